// Which trees an index job merges. Merging all into one tree would rewrite every leaf each time when keys are random.

import { paced } from '../../runtime/steps.js';
import { Block } from '../../segment/block.js';
import { type Addition, sortedRun } from '../additions.js';
import type { Span } from '../locate.js';
import { compareAt, firstWhere, gallop, INDEX_ORDERS, type Index, type Order, WHOLE } from '../order.js';
import { type StoredIndex, type StoredTier, treeOf } from '../tiers.js';
import { type Segments, segmentOf, type Tree, topOf } from '../tree.js';
import { CompactionFilter } from './compaction-filter.js';
import { type Leaves, leavesOf, zipped } from './leaves.js';
import { mergeTrees } from './merge-trees.js';
import { type SegmentSink, TreeWriter } from './tree-writer.js';

export interface IndexJob {
  readonly t: number;
  readonly segments: Segments;
  readonly sink: SegmentSink;
  keepsHistory(attribute: number): boolean;
}

/** A merge may rewrite this many old facts for each new one. Tiers then grow about fivefold, so there are few. */
const REWRITE_RATIO = 4;

/** Notes the tree's leaves that a block's facts in [from, to) fall into. Reads branches only. */
async function noteTouched(
  order: Order,
  tree: Tree,
  block: Block,
  { from, to }: Span,
  touched: Map<string, number>,
  segments: Segments,
): Promise<void> {
  const node = tree.height > 0 ? await topOf(tree, segments) : undefined;
  if (!node || node instanceof Block) return void touched.set(segmentOf(tree).name, tree.count);
  const { children } = node;
  for (let start = from; start < to; ) {
    const slot = firstWhere(
      0,
      children.length - 1,
      (i) => compareAt(order, block, start, children[i].last, WHOLE) <= 0,
    );
    const end =
      slot === children.length - 1 ? to : Math.min(to, gallop(order, block, start, children[slot].last, WHOLE, true));
    await noteTouched(order, children[slot], block, { from: start, to: end }, touched, segments);
    start = end;
  }
}

/** @param newer What would be merged into the tree: a run alone, or a run and then some tiers. */
async function isWorthMerging(order: Order, older: Tree, newer: readonly Tree[], job: IndexJob): Promise<boolean> {
  // A dozen leaves or so are always cheaper to rewrite than another tier is to read.
  const budget = REWRITE_RATIO * newer.reduce((sum, { count }) => sum + count, 0) + job.sink.segmentBytes;
  if (older.count <= budget) return true;
  if (newer.some(({ node }) => !node)) return false;
  const touched = new Map<string, number>();
  for await (const leaf of leavesOf(newer[0], job.segments))
    await noteTouched(order, older, leaf, { from: 0, to: leaf.length }, touched, job.segments);
  return [...touched.values()].reduce((sum, count) => sum + count, 0) <= budget;
}

type MergeStep = (older: Tree | undefined, newer: Leaves) => Promise<Tree | undefined>;

/** Puts a run on top of the tiers, and merges it with as many as is cheap. That takes one pass, so no fact is written twice. */
async function stack(
  order: Order,
  tiers: readonly StoredTier[],
  run: Tree | undefined,
  job: IndexJob,
  merge: MergeStep,
): Promise<StoredTier[]> {
  const kept = [...tiers];
  if (!run) return kept;
  const newestFirst = [run];
  // A merge keeps whole subtrees as they are, so it could not leave out what is above a ceiling.
  for (let below = kept.at(-1); below && below.ceiling === undefined; below = kept.at(-1)) {
    if (!(await isWorthMerging(order, treeOf(below), newestFirst, job))) break;
    newestFirst.push(treeOf(below));
    kept.pop();
  }
  const oldest = newestFirst.length > 1 ? newestFirst.pop() : undefined;
  const newer = newestFirst
    .map((tree) => leavesOf(tree, job.segments))
    .reduce((all, older) => zipped(order, older, all));
  const top = oldest || run.node ? await merge(oldest, newer) : run;
  return top ? [...kept, { segment: segmentOf(top), height: top.height, count: top.count, t: job.t }] : kept;
}

/** Writes the segments that add recent facts to one index, and returns its new tiers. Old segments are untouched. */
export async function extendIndex(
  index: Index,
  stored: StoredIndex | undefined,
  additions: readonly Addition[],
  job: IndexJob,
): Promise<StoredIndex> {
  const order = INDEX_ORDERS[index];
  const recent = await paced(sortedRun(index, additions), job.sink.pace);
  const supersededRuns: (Tree | undefined)[] = [];
  const present = await stack(order, stored?.present ?? [], recent, job, async (older, newer) => {
    const [current, superseded] = [new TreeWriter(job.sink), new TreeWriter(job.sink)];
    const compactionFilter = new CompactionFilter(order, current, superseded, job.keepsHistory);
    await mergeTrees(order, older, newer, job.segments, compactionFilter);
    compactionFilter.flush();
    supersededRuns.push(await superseded.finishInMemoryIfSmall());
    return current.finish();
  });

  let past = stored?.past ?? [];
  for (const run of supersededRuns) {
    past = await stack(order, past, run, job, async (older, newer) => {
      const writer = new TreeWriter(job.sink);
      await mergeTrees(order, older, newer, job.segments, writer);
      return writer.finish();
    });
  }
  return { present, past };
}
