// What the counts in branches can tell about a range, without reading it. Facts that cannot be seen count too.
import type { Value } from '@varve/model';
import type { ExecutionContext } from '../../runtime/execution-context.js';
import { Block } from '../../segment/block.js';
import type { Fact } from '../../segment/fact.js';
import { locate } from '../locate.js';
import { compareFacts, isPast, type Key, keyOf, type Range } from '../order.js';
import { type Node, segmentOf, slotOfRank, type Tree } from '../tree.js';
import type { Fetcher } from './fetcher.js';
import type { IndexView } from './merge-iterator.js';

/** Gives a promise only if it must be fetched. */
export function nodeOf({ segments }: IndexView, tree: Tree, execution: ExecutionContext): Node | Promise<Node> {
  const node = tree.node ?? segments.cached(segmentOf(tree));
  if (node) return node;
  execution.noteFetch(segmentOf(tree).name);
  return execution.race(segments.load(segmentOf(tree)));
}

/** How many of the tree's facts come before the key or, with `isAfter`, before whatever follows it. */
function rankOf(view: IndexView, fetcher: Fetcher, top: Tree, key: Key, isAfter: boolean): number | undefined {
  for (let tree = top, rank = 0; ; ) {
    const node = fetcher.peek(tree);
    if (!node) return undefined;
    const slot = placeIn(view, node, key, isAfter);
    if (node instanceof Block) return rank + slot;
    rank += node.starts[slot];
    if (slot === node.children.length) return rank;
    tree = node.children[slot];
  }
}

function factAtRank(fetcher: Fetcher, tree: Tree, rank: number): Fact | undefined {
  const node = fetcher.peek(tree);
  if (!node || node instanceof Block) return node?.factAt(rank);
  const slot = slotOfRank(node, rank);
  return factAtRank(fetcher, node.children[slot], rank - node.starts[slot]);
}

/** Where the key falls among a leaf's facts or a branch's children. */
function placeIn({ order }: IndexView, node: Node, key: Key, isAfter: boolean): number {
  const span = { from: 0, to: 0 };
  locate(order, node instanceof Block ? node : node.lasts, key, span);
  return isAfter ? span.to : span.from;
}

/** About how many facts a range has. Of one that covers several children, those at its ends count half, and are not read. */
export async function estimateCount(view: IndexView, execution: ExecutionContext, range: Range): Promise<number> {
  const { low, high } = range;
  const countIn = async (tree: Tree): Promise<number> => {
    const node = await nodeOf(view, tree, execution);
    const from = placeIn(view, node, low, false);
    const end = Math.max(from, placeIn(view, node, high, !range.excludesHigh));
    if (node instanceof Block) return end - from;
    const { children, starts } = node;
    const isReached =
      end < children.length && !isPast(compareFacts(view.order, children[end].first, high, high.length), range);
    const to = isReached ? end + 1 : end;
    if (to - from > 2) return starts[to] - starts[from] - (children[from].count + children[to - 1].count) / 2;
    return sum(await Promise.all(children.slice(from, to).map(countIn)));
  };
  return sum(await Promise.all(view.tiers.map(({ tree }) => countIn(tree))));
}

const sum = (counts: number[]): number => counts.reduce((total, count) => total + count, 0);

/** The part of a range of AVET that runs from one of its ends to a value, with every fact that has that value. */
export interface Edge {
  readonly value: Value;
  readonly count: number;
}

export interface End {
  readonly isHigh: boolean;
  /** Whether the facts that have the range's limit at this end are left out. */
  readonly isOpen: boolean;
}

/** The narrowest edge that has n facts in one tier. Null if no tier has so many in the range, and undefined until a fetch. */
export function edgeOf(
  view: IndexView,
  fetcher: Fetcher,
  range: Range,
  n: number,
  { isHigh, isOpen }: End,
): Edge | null | undefined {
  const { order, tiers } = view;
  const { low, high } = range;
  const inward = isHigh ? -1 : 1;
  const outermost = isHigh ? high : low;
  const excludesOutermost = isOpen && outermost.length > 1;
  let count = 0;
  let nearest: Fact | undefined;
  for (const { tree } of tiers) {
    const end = rankOf(view, fetcher, tree, outermost, isHigh !== excludesOutermost);
    if (end === undefined) return undefined;
    count -= inward * end;
    const rank = isHigh ? end - n : end + n - 1;
    if (rank < 0 || rank >= tree.count) continue;
    const fact = factAtRank(fetcher, tree, rank);
    if (!fact) return undefined;
    const isOutside =
      compareFacts(order, fact, low, low.length) < 0 || isPast(compareFacts(order, fact, high, high.length), range);
    if (!isOutside && (!nearest || inward * compareFacts(order, fact, nearest) < 0)) nearest = fact;
  }
  if (!nearest) return null;
  const limit = keyOf(2, nearest);
  for (const { tree } of tiers) {
    const rank = rankOf(view, fetcher, tree, limit, !isHigh);
    if (rank === undefined) return undefined;
    count += inward * rank;
  }
  return { value: nearest.v, count };
}
