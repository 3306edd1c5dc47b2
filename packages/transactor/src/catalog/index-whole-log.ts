import type { ExecutionContext } from '@varve/engine';
import { EMPTY_LOG, Follower, type LogReader, type Root } from '@varve/query-node';
import { draftEntry } from '../commit/append.js';
import { buildRoot, leaveRootHint } from '../indexing/index-job.js';
import type { IndexTuning } from '../indexing/indexer.js';
import { appendNew } from './new-log.js';

/** Bounds the memory of entries that hold few datoms or none. */
const ENTRIES_PER_ROUND = 50_000;

/**
 * Builds every index of a log that is not finished yet, a memtable at a time, and announces the last root only.
 * It reads the entries back from storage, and so checks them too.
 */
export async function indexWholeLog(
  log: LogReader,
  last: number,
  tuning: IndexTuning,
  execution: ExecutionContext,
  onEntry?: (position: number) => void,
): Promise<void> {
  const follower = await execution.race(Follower.empty(log));
  // The next memtable is filled while a job works on the last.
  let job: Promise<Root> | undefined;
  const finishJob = async (): Promise<void> => {
    if (job) follower.adopt({ ...(await execution.race(job)), announced: 0 });
  };
  let [bytesAtJob, entriesSinceJob] = [0, 0];
  try {
    for await (const entry of log.entriesAfter(EMPTY_LOG, 16, last)) {
      execution.check();
      if (follower.db.store.recent.bytes - bytesAtJob >= tuning.recentBytes || entriesSinceJob >= ENTRIES_PER_ROUND) {
        await finishJob();
        job = buildRoot(follower, tuning, true);
        job.catch(() => undefined);
        [bytesAtJob, entriesSinceJob] = [follower.db.store.recent.bytes, 0];
      }
      follower.apply(await log.open(entry));
      entriesSinceJob++;
      onEntry?.(entry.header.position);
    }
  } catch (error) {
    await finishJob().catch(() => undefined);
    throw error;
  }
  await finishJob();
  const root = await execution.race(buildRoot(follower, tuning, false));
  await appendNew(log, await draftEntry(log, follower.tail, [], { kind: 'root', root }), execution);
  await execution.race(leaveRootHint(log, { ...root, announced: last + 1 }));
}
