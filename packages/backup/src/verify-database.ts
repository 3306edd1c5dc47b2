// Checks a live database: the log by its hash chain, the segments by their checksums, and each index against the log.

import {
  allTiers,
  ByteReader,
  type ExecutionContext,
  type Fact,
  factsFor,
  INDEXES,
  type Index,
  LOG_BY_REQUEST,
  missingBlobOf,
  readBlock,
  Schema,
  Statistics,
} from '@varve/engine';
import { FIRST_USER_ID } from '@varve/model';
import {
  type Committed,
  damaged,
  type Entry,
  isCommitted,
  Kind,
  LogEnd,
  type LogReader,
  type Root,
} from '@varve/query-node';
import type { Databases } from '@varve/transactor';
import { pMapIterable } from 'p-map';
import { Fingerprints } from './fingerprints.js';
import { toProblem } from './location.js';
import type { LongTaskOptions, Problem, Verification } from './types.js';
import { SegmentCheck } from './verify-segments.js';

const ENTRIES_AT_ONCE = 16;

function fingerprintsOf(facts: readonly Fact[]): Fingerprints {
  const fingerprints = new Fingerprints();
  for (const fact of facts) fingerprints.add(fact);
  return fingerprints;
}

/** What a root should hold, worked out from the entries. */
class Replay {
  readonly fingerprints = Object.fromEntries(INDEXES.map((index) => [index, new Fingerprints()])) as Record<
    Index,
    Fingerprints
  >;
  schema = Schema.EMPTY;
  last: Committed | undefined;
  hash = '';

  add({ header: { position }, hash, outcomes }: Entry): void {
    this.hash = hash;
    for (const outcome of outcomes) {
      const committed = isCommitted(outcome) ? outcome : undefined;
      const facts = committed?.facts ?? [];
      this.last = committed ?? this.last;
      this.schema = this.schema.with(facts);
      const logged = { position, requestId: outcome.requestId, isRefusal: !committed };
      for (const index of INDEXES) {
        const indexed = factsFor(index, { t: this.last?.t ?? 0, facts, schema: this.schema, logged });
        for (const fact of indexed) this.fingerprints[index].add(fact);
      }
    }
  }
}

/** All that a root refers to, as it was read. */
interface Stored {
  readonly root: Root;
  readonly check: SegmentCheck;
  readonly schema: Fact[] | undefined;
  readonly statistics: Statistics | undefined;
}

class DatabaseCheck {
  private readonly problems = new Map<string, Problem>();

  constructor(
    private readonly log: LogReader,
    private readonly execution: ExecutionContext,
    private readonly onProgress: LongTaskOptions['onProgress'],
  ) {}

  async run(): Promise<Verification> {
    const end = await this.execution.race(LogEnd.start(this.log)).catch(this.note);
    if (!end) return { t: 0, objects: 1, problems: [...this.problems.values()] };
    await this.catchUp(end);
    const stored = await this.readNewestRoot(end);
    const replay = await this.readLog(end);
    if (stored && replay) this.compare(stored, replay, end);
    const objects = end.tail.position + 1 + (stored ? stored.check.segments + 2 : 0);
    return { t: end.tail.t, objects, problems: [...this.problems.values()] };
  }

  private readonly note = (error: unknown): undefined => {
    const problem = toProblem(error);
    this.problems.set(problem.object, problem);
  };

  private catchUp(end: LogEnd): Promise<void> {
    return this.execution.race(end.catchUp().then(() => end.checkNothingFollows())).catch(this.note);
  }

  /** Begins again if the root is superseded and collected meanwhile. */
  private async readNewestRoot(end: LogEnd): Promise<Stored | undefined> {
    const {
      log: { services },
      execution,
    } = this;
    for (let { root } = end; root; { root } = end) {
      const check = new SegmentCheck(services, execution);
      const keep = (error: unknown): undefined => void check.errors.push(error);
      const schema = await execution
        .race(services.blobs.read(Kind.Schema, root.schema))
        .then((bytes) => readBlock(new ByteReader(bytes)).facts(), keep);
      const statistics = await execution
        .race(services.blobs.read(Kind.Statistics, root.statistics))
        .then((bytes) => Statistics.decode(bytes, root.t), keep);
      await check.run(root, (fraction) => this.onProgress?.({ stage: 'checking', fraction: fraction / 2 }));
      if (check.errors.some(missingBlobOf)) await this.catchUp(end);
      if (end.root !== root) continue;
      for (const error of check.errors) this.note(error);
      return { root, check, schema, statistics };
    }
    return undefined;
  }

  /** Undefined if any entry that the root holds is bad. */
  private async readLog({ tail, root }: LogEnd): Promise<Replay | undefined> {
    const { log, execution } = this;
    function* positions(): Generator<number> {
      for (let position = 0; position <= tail.position; position++) yield position;
    }
    const read = async (position: number): Promise<[number, Entry | undefined]> => [
      position,
      await execution.race(log.get(position).then((entry) => log.open(entry))).catch(this.note),
    ];
    let replay: Replay | undefined = new Replay();
    let before: { hash: string; t: number } | undefined = { hash: '', t: -1 };
    for await (const [position, entry] of pMapIterable(positions(), read, { concurrency: ENTRIES_AT_ONCE })) {
      const isSound = entry !== undefined && this.follows(entry, before);
      before = entry && { hash: entry.hash, t: entry.header.t };
      if (position <= (root?.position ?? -1)) {
        if (isSound) replay?.add(entry);
        else replay = undefined;
      }
      this.onProgress?.({ stage: 'checking', fraction: 0.5 + (position + 1) / (tail.position + 1) / 2 });
    }
    return replay;
  }

  private follows({ header, outcomes }: Entry, before: { hash: string; t: number } | undefined): boolean {
    if (!before) return true;
    const committed = outcomes.filter(isCommitted);
    const isCounted = header.t === before.t + committed.length && committed.every(({ t }, i) => t === before.t + 1 + i);
    if (isCounted && header.previous === before.hash) return true;
    this.note(damaged(this.log.describe(header.position), 'does not follow the entry before it'));
    return false;
  }

  private compare({ root, check, schema, statistics }: Stored, replay: Replay, { genesis }: LogEnd): void {
    const disagree = (what: string, about = ''): undefined =>
      this.note(damaged(`The ${what} of the log ${this.log.databaseId}`, `does not agree with its entries${about}`));
    const { t, nextEntityId, facts } = replay.last as Committed;
    if (
      root.hash !== replay.hash ||
      root.t !== t ||
      root.nextEntityId !== nextEntityId ||
      root.instant !== Number(facts[0].v)
    )
      disagree('root');
    if (schema && fingerprintsOf(schema).differences(fingerprintsOf(replay.schema.history()), () => true).length > 0)
      disagree('schema');
    // A branch of the past has its parent's later counts, as estimates.
    const isExact = allTiers(root.indexes).every(({ ceiling }) => ceiling === undefined);
    if (
      statistics &&
      isExact &&
      replay.schema.attributes().some(({ id }) => statistics.datomsOf(id) !== replay.fingerprints.eavt.countOf(id))
    )
      disagree('count of datoms');

    const forgetful = replay.schema.forgetful();
    const keepsHistory = (a: number): boolean =>
      a < FIRST_USER_ID || (genesis.settings.keepHistory && !forgetful.has(a));
    for (const [index, found] of check.fingerprints) {
      const differing = found
        .differences(replay.fingerprints[index], keepsHistory)
        // A branch's segments may know of refusals that its parent logged after they parted.
        .filter((a) => !(index === 'log' && a === LOG_BY_REQUEST && genesis.ancestry));
      const names = differing.map((a) => replay.schema.identOf(a) ?? a).join(', ');
      if (differing.length > 0) disagree(`${index} index`, index === 'log' ? '' : ` about ${names}`);
    }
  }
}

export async function verifyLive(
  databases: Databases,
  name: string,
  execution: ExecutionContext,
  { onProgress }: LongTaskOptions = {},
): Promise<Verification> {
  return new DatabaseCheck(await databases.logNamed(name, execution), execution, onProgress).run();
}
