import { ExecutionContext, missingBlobOf } from '@varve/engine';
import { MEBIBYTE } from '@varve/model';
import { type Follower, isIndexedThrough, Sealed } from '@varve/query-node';
import type { BackPressure } from '../commit/committer.js';
import { EventRequest } from '../commit/requests.js';
import { IdleTail } from './idle-tail.js';
import { buildRoot, type JobSettings, leaveRootHint } from './index-job.js';

export interface IndexTuning extends JobSettings {
  /** A job starts when the datoms that are not in segments take this much memory, or fill this many entries. */
  readonly recentBytes: number;
  readonly recentEntries: number;
  /** How long a tail of one entry may lie idle before it is indexed. A longer one waits less. Infinite for never. */
  readonly idleMs: number;
}

/**
 * A 64 KiB leaf is fetched from S3 in about the time of a small one.
 * The others bound what a process must read from the log when it starts.
 */
export const DEFAULT_TUNING: IndexTuning = {
  segmentBytes: 64 * 1024,
  format: 2,
  recentBytes: 32 * MEBIBYTE,
  recentEntries: 1000,
  idleMs: 300_000,
};

/** Transactions wait once this many jobs' worth of datoms are in memory. */
export const BACKLOG_JOBS = 3;
const PAUSE_AFTER_FAILURE_MS = 1000;
/** Datoms that fill memory again within this long of the last job's end are taken for a large load. */
const BULK_WITHIN_MS = 5000;

/** Decides when one database is indexed, and runs one job at a time. */
export class Indexer implements BackPressure {
  private job: Promise<void> | undefined;
  private notBefore = 0;
  private lastJobEndedAt = Number.NEGATIVE_INFINITY;
  private readonly idleTail: IdleTail;
  private tailJob: Promise<void> | undefined;

  constructor(
    private readonly follower: Follower,
    private readonly announce: (request: EventRequest) => Promise<boolean>,
    private readonly tuning: IndexTuning,
  ) {
    this.idleTail = new IdleTail(follower, tuning.idleMs, () => void this.indexOwnTail());
  }

  noteCommit(): void {
    this.idleTail.noteCommit();
    const { follower, tuning } = this;
    const isDue =
      follower.db.store.recent.bytes >= tuning.recentBytes || follower.unindexedEntries >= tuning.recentEntries;
    if (isDue) this.startJob();
  }

  /** Does nothing while a job is running, or has just failed. */
  startJob(): void {
    const { follower } = this;
    const { host } = follower.log.services.environment;
    if (this.job || host.now() < this.notBefore) return;
    // Nobody waits for this job. If jobs go on failing, back pressure brings the error to a caller.
    this.runJob(this.isLoading).catch((error: unknown) => {
      follower.log.services.report('indexing', error);
      this.notBefore = host.now() + PAUSE_AFTER_FAILURE_MS;
    });
  }

  untilCaughtUp(): Promise<void> | undefined {
    const { follower } = this;
    const isBehind = follower.db.store.recent.bytes >= BACKLOG_JOBS * this.tuning.recentBytes;
    return isBehind && !follower.seal ? this.runJob(this.isLoading) : undefined;
  }

  async indexThrough(t: number, execution: ExecutionContext): Promise<void> {
    while (!isIndexedThrough(t, this.follower.root)) await execution.race(this.runJob());
  }

  /** Waits for the job that is running. It indexes what is left of this process's writes, if they fill so many entries or end a large load. */
  async finish(leastEntries: number): Promise<void> {
    this.idleTail.stop();
    await this.tailJob;
    await this.job?.catch(() => undefined);
    const { root, unindexedEntries } = this.follower;
    if (this.idleTail.isOwn && (unindexedEntries >= leastEntries || root?.isBulk)) await this.indexOwnTail();
  }

  private get isLoading(): boolean {
    const { db, log } = this.follower;
    const sinceLastJobMs = Math.abs(log.services.environment.host.now() - this.lastJobEndedAt);
    return db.store.recent.bytes >= this.tuning.recentBytes && sinceLastJobMs < BULK_WITHIN_MS;
  }

  /** It never fails, since nothing is lost if the tail stays as it is. */
  private indexOwnTail(): Promise<void> {
    const { follower, idleTail } = this;
    const index = async (): Promise<void> => {
      await this.job?.catch(() => undefined);
      await follower.catchUp();
      if (idleTail.isOwn) await this.runJob();
    };
    this.tailJob ??= index()
      .catch((error: unknown) =>
        error instanceof Sealed ? undefined : follower.log.services.report('indexing', error),
      )
      .finally(() => {
        this.tailJob = undefined;
      });
    return this.tailJob;
  }

  /** Joins the job that is running, if there is one. */
  private runJob(isBulk = false): Promise<void> {
    this.job ??= this.index(isBulk).finally(() => {
      this.job = undefined;
      this.lastJobEndedAt = this.follower.log.services.environment.host.now();
    });
    return this.job;
  }

  private async index(isBulk: boolean): Promise<void> {
    const { follower } = this;
    const { root: base, tail, log } = follower;
    // The blobs that it wrote or kept are safe from collection only under the root and the epoch that it began with.
    const isStillValid = (now: Follower): boolean => now.root === base && now.tail.epoch === tail.epoch;
    const root = await buildRoot(follower, this.tuning, isBulk).catch(async (error: unknown) => {
      if (missingBlobOf(error)) await follower.catchUp();
      if (follower.seal) throw new Sealed(follower.seal);
      if (isStillValid(follower)) throw error;
    });
    if (!root) return;
    await this.announce(
      new EventRequest({ kind: 'root', root }, isStillValid, ExecutionContext.internal(log.services.environment)),
    );
    log.services.counters.indexJobs++;
    if (follower.root) await leaveRootHint(log, follower.root).catch(() => undefined);
  }
}
