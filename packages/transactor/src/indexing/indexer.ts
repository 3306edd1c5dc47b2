import { ExecutionContext, missingBlobOf } from '@varve/engine';
import { MEBIBYTE } from '@varve/model';
import { type Follower, Sealed } from '@varve/query-node';
import type { BackPressure } from '../commit/committer.js';
import { EventRequest } from '../commit/requests.js';
import { buildRoot, leaveRootHint } from './index-job.js';

export interface IndexTuning {
  /** A leaf's size before compression. */
  readonly segmentBytes: number;
  /** A job starts when the datoms that are not in segments take this much memory, or fill this many entries. */
  readonly recentBytes: number;
  readonly recentEntries: number;
}

/**
 * A 64 KiB leaf is fetched from S3 in about the time of a small one, and decodes in about a millisecond.
 * The other two bound what a process must read from the log when it starts.
 */
export const DEFAULT_TUNING: IndexTuning = { segmentBytes: 64 * 1024, recentBytes: 32 * MEBIBYTE, recentEntries: 1000 };

/** Transactions wait once this many jobs' worth of datoms are in memory. */
export const BACKLOG_JOBS = 3;
const PAUSE_AFTER_FAILURE_MS = 1000;

/** Decides when one database is indexed, and runs one job at a time. */
export class Indexer implements BackPressure {
  private job: Promise<void> | undefined;
  private notBefore = 0;

  constructor(
    private readonly follower: Follower,
    private readonly announce: (request: EventRequest) => Promise<boolean>,
    private readonly tuning: IndexTuning,
  ) {}

  noteCommit(): void {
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
    this.runJob().catch((error: unknown) => {
      follower.log.services.report('indexing', error);
      this.notBefore = host.now() + PAUSE_AFTER_FAILURE_MS;
    });
  }

  untilCaughtUp(): Promise<void> | undefined {
    const { follower } = this;
    const isBehind = follower.db.store.recent.bytes >= BACKLOG_JOBS * this.tuning.recentBytes;
    return isBehind && !follower.seal ? this.runJob() : undefined;
  }

  async indexThrough(t: number, execution: ExecutionContext): Promise<void> {
    while ((this.follower.root?.t ?? -1) < t) await execution.race(this.runJob());
  }

  async untilIdle(): Promise<void> {
    await this.job?.catch(() => undefined);
  }

  /** Joins the job that is running, if there is one. */
  private runJob(): Promise<void> {
    this.job ??= this.index().finally(() => {
      this.job = undefined;
    });
    return this.job;
  }

  private async index(): Promise<void> {
    const { follower } = this;
    const { root: base, tail, log } = follower;
    // The blobs that it wrote or kept are safe from collection only under the root and the epoch that it began with.
    const isStillValid = (now: Follower): boolean => now.root === base && now.tail.epoch === tail.epoch;
    const root = await buildRoot(follower, this.tuning.segmentBytes).catch(async (error: unknown) => {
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
