// Which tiers an index job merges. Merging all into one tree would rewrite every leaf each time when keys are random.

import { Block } from '../../segment/block.js';
import type { Span } from '../locate.js';
import { compareAt, firstWhere, gallop, type Order, WHOLE } from '../order.js';
import { type StoredTier, treeOf } from '../tiers.js';
import { segmentOf, type Tree, topOf, type WholeSegments } from '../tree.js';
import { leavesOf } from './leaves.js';

export interface MergeSettings {
  readonly segments: WholeSegments;
  readonly segmentBytes: number;
  /** Set during a large load. Tiers are then left to pile up, and the first job without it merges them. */
  readonly isBulk: boolean;
}

/** A merge may rewrite this many old facts for each new one. Tiers then grow about fivefold, so there are few. */
const REWRITE_RATIO = 4;
/** A bulk job merges once it has this many runs of about one size. More would slow the load's own lookups of keys. */
const BULK_FAN_IN = 6;
const MOST_BULK_TIERS = 24;

/** Notes the tree's leaves that a block's facts in [from, to) fall into. Reads branches only. */
async function noteTouched(
  order: Order,
  tree: Tree,
  block: Block,
  { from, to }: Span,
  touched: Map<string, number>,
  segments: WholeSegments,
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

/** How many of a tier's facts would be rewritten to take in a run. */
async function factsTouched(order: Order, tier: StoredTier, run: Tree, segments: WholeSegments): Promise<number> {
  const touched = new Map<string, number>();
  for await (const leaf of leavesOf(run, segments))
    await noteTouched(order, treeOf(tier), leaf, { from: 0, to: leaf.length }, touched, segments);
  return [...touched.values()].reduce((sum, count) => sum + count, 0);
}

/** A dozen leaves or so are always cheaper to rewrite than another tier is to read. */
const budgetFor = (newFacts: number, { segmentBytes }: MergeSettings): number =>
  REWRITE_RATIO * newFacts + segmentBytes;

/** Down to the oldest tier that is small beside all that is newer. */
function depthByRatio(newestFirst: readonly StoredTier[], newFacts: number, settings: MergeSettings): number {
  let [depth, newer] = [0, newFacts];
  for (const [i, { count }] of newestFirst.entries()) {
    if (count <= budgetFor(newer, settings)) depth = i + 1;
    newer += count;
  }
  return depth;
}

/** Size-tiered: a fact is rewritten once each time that its run grows `BULK_FAN_IN` times as large. */
function depthBySize(newestFirst: readonly StoredTier[], newFacts: number): number {
  for (let depth = 0, size = newFacts; ; ) {
    const larger = newestFirst.findIndex(({ count }, i) => i >= depth && count > 2 * size);
    const alike = newestFirst.slice(depth, larger < 0 ? undefined : larger);
    if (alike.length + 1 < BULK_FAN_IN) return depth;
    depth += alike.length;
    size = alike.reduce((sum, { count }) => sum + count, size);
  }
}

/**
 * How many of the newest tiers to merge with a run, or with each other if there is none.
 * @param tiers Oldest first.
 */
export async function mergeDepth(
  order: Order,
  tiers: readonly StoredTier[],
  run: Tree | undefined,
  settings: MergeSettings,
): Promise<number> {
  // A merge keeps whole subtrees as they are, so it could not leave out what is above a ceiling.
  const newestFirst = tiers.slice(tiers.findLastIndex(({ ceiling }) => ceiling !== undefined) + 1).reverse();
  const isBulk = settings.isBulk && newestFirst.length < MOST_BULK_TIERS;
  const newFacts = run?.count ?? 0;
  const depth = isBulk ? depthBySize(newestFirst, newFacts) : depthByRatio(newestFirst, newFacts, settings);
  const [newest] = newestFirst;
  if (depth > 0 || !newest || !run?.node) return depth;
  // New facts that lie together, as those of new entities do, leave most of a large tier as it is.
  const most = Math.min(budgetFor(newFacts, settings), isBulk ? newest.count / 2 : Number.POSITIVE_INFINITY);
  return Number((await factsTouched(order, newest, run, settings.segments)) <= most);
}
