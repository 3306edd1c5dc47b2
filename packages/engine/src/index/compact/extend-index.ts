import { INDEX_ORDERS, type Index, type Order } from '../order.js';
import { type StoredIndex, type StoredTier, treeOf } from '../tiers.js';
import { segmentOf, type Tree } from '../tree.js';
import { CompactionFilter } from './compaction-filter.js';
import { type Leaves, leavesOf, merged } from './leaves.js';
import { type MergeSettings, mergeDepth } from './merge-policy.js';
import { mergeTrees } from './merge-trees.js';
import { type SegmentSink, TreeWriter } from './tree-writer.js';

export interface IndexJob extends MergeSettings, SegmentSink {
  readonly t: number;
  keepsHistory(attribute: number): boolean;
}

type MergeStep = (older: Tree | undefined, newer: Leaves) => Promise<Tree | undefined>;

/** Puts a run on top of the tiers, and merges it with as many as is cheap. That takes one pass, so no fact is written twice. */
async function stack(
  order: Order,
  tiers: readonly StoredTier[],
  run: Tree | undefined,
  job: IndexJob,
  merge: MergeStep,
): Promise<readonly StoredTier[]> {
  const depth = await mergeDepth(order, tiers, run, job);
  if (!run && depth < 2) return tiers;
  const kept = tiers.slice(0, tiers.length - depth);
  const [oldest, ...between] = tiers.slice(kept.length).map(treeOf);
  const newer = (run ? [...between, run] : between).map((tree) => leavesOf(tree, job.segments));
  const top = oldest || run?.node ? await merge(oldest, merged(order, newer)) : run;
  return top ? [...kept, { segment: segmentOf(top), height: top.height, count: top.count, t: job.t }] : kept;
}

/** Writes the segments that add a run of recent facts to one index, and returns its new tiers. Old segments are untouched. */
export async function extendIndex(
  index: Index,
  stored: StoredIndex | undefined,
  run: Tree | undefined,
  job: IndexJob,
): Promise<StoredIndex> {
  const order = INDEX_ORDERS[index];
  let supersededRun: Tree | undefined;
  const present = await stack(order, stored?.present ?? [], run, job, async (older, newer) => {
    const [current, superseded] = [new TreeWriter(job), new TreeWriter(job)];
    const compactionFilter = new CompactionFilter(order, current, superseded, job.keepsHistory);
    await mergeTrees(order, older, newer, job.segments, compactionFilter);
    compactionFilter.flush();
    supersededRun = await superseded.finishInMemoryIfSmall();
    return current.finish();
  });
  const past = await stack(order, stored?.past ?? [], supersededRun, job, async (older, newer) => {
    const writer = new TreeWriter(job);
    await mergeTrees(order, older, newer, job.segments, writer);
    return writer.finish();
  });
  return { present, past };
}
