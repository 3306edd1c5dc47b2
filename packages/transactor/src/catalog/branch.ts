// A new log that reads its parent's earlier entries as its own, and begins on its parent's segments.
import { allTiers, type ExecutionContext, lastTUpTo, withCeiling } from '@varve/engine';
import { conflict, invalidArgument, limitExceeded, type TimePoint, timeOrderedId, toPoint } from '@varve/model';
import {
  type Ancestor,
  basisAt,
  EMPTY_LOG,
  type Follower,
  type Genesis,
  Kind,
  LogEnd,
  type LogReader,
  outcomesThrough,
  type Root,
  type Seal,
  Sealed,
  type StoredEntry,
} from '@varve/query-node';
import type { NameState, Naming } from '@varve/wire';
import { type Draft, draftEntry, draftStored } from '../commit/append.js';
import { appendEvent } from '../commit/append-event.js';
import { encodeSchema } from '../indexing/index-job.js';
import type { Databases } from './databases.js';
import { indexWholeLog } from './index-whole-log.js';
import { appendNew, buildLog, type FinishedLog } from './new-log.js';
import { makeOnce } from './take-name.js';

/** The list of them must fit in a record. */
const MAX_ANCESTORS = 1000;
/** Tiers under a ceiling are never merged, so they pile up in branches of branches, and every read pays for each. */
const MAX_CAPPED_TIERS = 100;

/** Where a branch leaves its parent. */
interface Fork {
  readonly parent: Follower;
  readonly t: number;
  /** The parent's entry that has t. If it has later transactions too, the branch gets a shorter one of its own. */
  readonly entry: StoredEntry;
}

async function findFork(
  databases: Databases,
  from: string,
  asOf: TimePoint | undefined,
  execution: ExecutionContext,
): Promise<Fork> {
  const parent = (await databases.find(from, execution))?.follower;
  if (!parent) throw await execution.race(databases.catalog.notFound(from));
  const { db, tail } = parent;
  const t = await lastTUpTo(db, asOf ?? tail.t, execution);
  if (t < 0) throw invalidArgument(`The database ${from} has no transaction as early as asOf.`);
  if (t > tail.t) throw invalidArgument(`The database ${from} has no transaction ${t} yet. Its latest is ${tail.t}.`);
  return { parent, t, entry: await execution.race(parent.log.entryOf(t, tail.position)) };
}

function ancestryOf({ parent, t, entry: { header } }: Fork): Ancestor[] {
  const { ancestry = [] } = parent.genesis;
  if (ancestry.length >= MAX_ANCESTORS)
    throw limitExceeded(
      'ancestors',
      MAX_ANCESTORS,
      'The database is a branch of too many branches. A restored backup of it has no ancestors',
    );
  const last = header.t === t ? header.position : header.position - 1;
  return [...ancestry, { id: parent.log.databaseId, last }].map((each) => ({
    ...each,
    last: Math.min(each.last, last),
  }));
}

async function shortenedEntry(log: LogReader, { parent, t, entry }: Fork): Promise<Draft | undefined> {
  const { header } = entry;
  if (header.t === t) return undefined;
  const outcomes = outcomesThrough(t, (await parent.log.open(entry)).outcomes);
  return draftEntry(log, { ...EMPTY_LOG, position: header.position - 1, hash: header.previous }, outcomes);
}

/** False if the parent's segments may have dropped values that were current at t, or would be slow to read. */
function canShare({ parent: { root, db, genesis }, t }: Fork): boolean {
  if (!root || root.t <= t) return true;
  const capped = allTiers(withCeiling(root.indexes, t)).filter(({ ceiling }) => ceiling !== undefined);
  return genesis.settings.keepHistory && db.schema.forgetful().size === 0 && capped.length <= MAX_CAPPED_TIERS;
}

/** The parent's root, as it would be if it held nothing after the fork. */
async function sharedRoot(
  log: LogReader,
  { parent, t, entry }: Fork,
  hash: string,
  execution: ExecutionContext,
): Promise<Root | undefined> {
  if (!parent.root) return undefined;
  const { announced: _, ...root } = { ...parent.root, supersedes: 0 };
  const { position } = entry.header;
  if (root.position < position) return root;
  const { nextEntityId, instant, schema } = await basisAt(parent, t, execution);
  const owner = { databaseId: log.databaseId, epoch: 0 };
  const stored =
    root.schema.t === schema.t
      ? root.schema
      : await execution.race(log.services.blobs.write(Kind.Schema, encodeSchema(schema), owner));
  return {
    ...root,
    position,
    hash,
    t,
    nextEntityId,
    instant,
    indexes: withCeiling(root.indexes, t),
    schema: { ...stored, t: schema.t },
  };
}

async function fill(
  databases: Databases,
  log: LogReader,
  fork: Fork,
  genesis: Genesis,
  execution: ExecutionContext,
): Promise<void> {
  const { parent, entry } = fork;
  // The branch is registered by now. So a collector that sees any root after the pin sees the branch too.
  const end = await execution.race(LogEnd.read(parent.log));
  if (!(await appendEvent(end, { kind: 'pin', branch: log.databaseId }, execution))) throw new Sealed(end.seal as Seal);
  const [shortened, body] = await execution.race(
    Promise.all([
      shortenedEntry(log, fork),
      parent.log.get(0).then((first) => parent.log.bodyOf(first)),
      parent.catchUp(),
    ]),
  );
  const { hash } = shortened ?? entry;
  const isShared = canShare(fork);
  const root = isShared ? await sharedRoot(log, fork, hash, execution) : undefined;
  await appendNew(log, await draftStored(log, EMPTY_LOG, { t: 0, body, event: { ...genesis, root } }), execution);
  if (shortened) await appendNew(log, shortened, execution);
  if (!isShared) await indexWholeLog(log, entry.header.position, databases.tuning, execution);
}

export async function branchDatabase(
  databases: Databases,
  request: Naming & { from: string; asOf?: TimePoint },
  execution: ExecutionContext,
): Promise<{ t: number }> {
  const { from, name, asOf, requestId } = request;
  const point = asOf === undefined ? undefined : toPoint(asOf, 'asOf');
  const build = async (state: NameState): Promise<FinishedLog> => {
    const fork = await findFork(databases, from, point, execution);
    const [lineage, ancestry] = [timeOrderedId(execution.host), ancestryOf(fork)];
    const genesis: Genesis = { kind: 'genesis', lineage, settings: fork.parent.genesis.settings, ancestry };
    const registration = { name, lineage, ancestry, requestId, branchedAt: fork.t };
    try {
      return await buildLog(databases, registration, execution, (log) =>
        fill(databases, log, fork, genesis, execution).then(() => state),
      );
    } catch (error) {
      // The parent was deleted or replaced meanwhile.
      if (error instanceof Sealed) return build(state);
      throw error;
    }
  };
  const { branchedAt: t } = (await makeOnce(databases, request, execution, build)) ?? {};
  if (t === undefined)
    throw conflict(
      'varve/db-exists',
      `There is a database named ${name} already. Choose another name for the branch, or delete that one.`,
      { name },
    );
  await execution.race(databases.keys.publish(name));
  return { t };
}
