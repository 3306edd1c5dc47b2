// Frees what no database needs. It is safe beside any other work, and beside other collectors. See docs/collection.md.
import type { ExecutionContext } from '@varve/engine';
import { BLOBS_PREFIX, Collected, isDamage, isIndexedThrough, type LogEnd, parseBlobName } from '@varve/query-node';
import pMap from 'p-map';
import type { Databases } from '../catalog/databases.js';
import { DeadLog } from './dead-log.js';
import { fence } from './fence.js';
import { type CollectionSettings, MarkPhase } from './mark-phase.js';

export const COLLECT_EVERY_MS = 3_600_000;
export const GRACE_MS = 24 * 3_600_000;

const REMOVED_AT_ONCE = 1000;
const READS_AT_ONCE = 16;

export interface Collection {
  readonly objects: number;
  readonly bytes: number;
  /** The names that the logs had whose entries were shrunk. */
  readonly logs: string[];
  readonly unnamed: string[];
  readonly problems: string[];
}

interface Listed {
  readonly name: string;
  readonly size: number;
}

interface Garbage extends Listed {
  /** Its log, if an entry could still bring it in there. */
  readonly unfenced?: LogEnd;
}

async function isPartInUse({ log, tail }: LogEnd, name: string, position: number): Promise<boolean> {
  try {
    const entry = await log.find(position);
    return entry ? (entry.header.parts ?? []).some((part) => part.name === name) : position <= tail.position;
  } catch (error) {
    if (isDamage(error) || error instanceof Collected) return true;
    throw error;
  }
}

async function asGarbage(
  blob: Listed,
  markPhase: MarkPhase,
  { keepSince }: CollectionSettings,
): Promise<Garbage | undefined> {
  const parsed = parseBlobName(blob.name);
  if (!parsed || markPhase.marked.has(blob.name)) return undefined;
  const { databaseId, epoch, position, writtenAt } = parsed;
  if (markPhase.dead.has(databaseId))
    return position !== undefined && position <= (markPhase.inherited.get(databaseId) ?? 0) ? undefined : blob;
  const end = markPhase.live.get(databaseId);
  if (!end || writtenAt >= keepSince || (position !== undefined && (await isPartInUse(end, blob.name, position))))
    return undefined;
  return epoch < end.tail.epoch || end.seal ? blob : { ...blob, unfenced: end };
}

async function findGarbage(
  databases: Databases,
  settings: CollectionSettings,
  execution: ExecutionContext,
): Promise<{ markPhase: MarkPhase; garbage: Garbage[] }> {
  const markPhase = await MarkPhase.run(databases, settings, execution);
  const garbage: Garbage[] = [];
  const consider = async (blob: Listed): Promise<void> => {
    execution.check();
    const found = await asGarbage(blob, markPhase, settings);
    if (found) garbage.push(found);
  };
  await pMap(databases.services.storage.blobs.list(BLOBS_PREFIX), consider, { concurrency: READS_AT_ONCE });
  return { markPhase, garbage };
}

interface CollectRequest {
  /** The grace period, in milliseconds. */
  readonly olderThan: number;
  readonly dryRun?: boolean;
  /** Is told the id of each log in use that has transactions which are not in segments. */
  readonly onUnindexed?: (id: string) => void;
}

export async function collect(
  databases: Databases,
  { olderThan, dryRun = false, onUnindexed }: CollectRequest,
  execution: ExecutionContext,
): Promise<Collection> {
  const settings = {
    keepSince: olderThan === 0 ? Number.POSITIVE_INFINITY : execution.host.now() - olderThan,
    isDryRun: dryRun,
  };
  let { markPhase, garbage } = await findGarbage(databases, settings, execution);
  const problems: string[] = [];
  const unfenced = new Set(garbage.flatMap((blob) => blob.unfenced ?? []));
  if (!dryRun && unfenced.size > 0) {
    const raise = (end: LogEnd): Promise<void> =>
      fence(end, execution).catch((error: unknown) => {
        if (isDamage(error)) problems.push(error.message);
        else if (!(error instanceof Collected)) throw error;
      });
    await pMap(unfenced, raise, { concurrency: READS_AT_ONCE });
    // A job may have announced some of it before the fence.
    ({ markPhase, garbage } = await findGarbage(databases, settings, execution));
    garbage = garbage.filter((blob) => !blob.unfenced);
  }

  for (const [id, { tail, root, seal }] of markPhase.live)
    if (!seal && !isIndexedThrough(tail.t, root)) onUnindexed?.(id);

  const dead: DeadLog[] = [];
  for (const record of markPhase.dead.values())
    dead.push(new DeadLog(databases, record, markPhase.inherited.get(record.id) ?? 0, execution));
  const hasEntries = await pMap(dead, (log) => log.hasEntriesToShrink(), { concurrency: READS_AT_ONCE });
  const toShrink = dead.filter((_, i) => hasEntries[i]);
  if (!dryRun) {
    // A dead branch that is still open would take its parent's stubs for damage.
    for (const log of toShrink) await log.close();
    for (const log of toShrink) await log.shrink();
    for (let from = 0; from < garbage.length; from += REMOVED_AT_ONCE)
      await execution.race(
        databases.services.storage.blobs.remove(garbage.slice(from, from + REMOVED_AT_ONCE).map(({ name }) => name)),
      );
  }
  const bytes = garbage.reduce((sum, { size }) => sum + size, 0);
  return {
    objects: garbage.length,
    bytes,
    logs: toShrink.map(({ record }) => record.name),
    unnamed: markPhase.unnamed,
    problems: [...markPhase.problems, ...problems],
  };
}
