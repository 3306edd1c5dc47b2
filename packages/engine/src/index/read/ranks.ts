// What the counts in branches can tell about a range, without reading it. Facts that cannot be seen count too.

import type { ExecutionContext } from '../../runtime/execution-context.js';
import type { Task } from '../../runtime/task.js';
import { Block } from '../../segment/block.js';
import type { Fact } from '../../segment/fact.js';
import { locate } from '../locate.js';
import { compareFacts, isBefore, isPast, type Key, keyOf, type Range } from '../order.js';
import { type ReadableNode, slotOfRank, type Tree } from '../tree.js';
import { Fetcher } from './fetcher.js';
import type { IndexView } from './visibility.js';

/** Tries again after each fetch, until the attempt has all the segments that it needs. */
export function* fetching<T>(
  { segments }: Pick<IndexView, 'segments'>,
  execution: ExecutionContext,
  attempt: (fetcher: Fetcher) => T | undefined,
): Task<T> {
  for (const fetcher = new Fetcher(segments); ; ) {
    const result = attempt(fetcher);
    if (result !== undefined) return result;
    yield fetcher.fetch(execution);
  }
}

const span = { from: 0, to: 0 };

/** Where the key falls among a leaf's facts or a branch's children. */
function placeIn({ order }: IndexView, node: ReadableNode, key: Key, isAfter: boolean): number {
  locate(order, node instanceof Block ? node : node.lasts, key, span);
  return isAfter ? span.to : span.from;
}

/** How many of the tree's facts come before the key or, with `isAfter`, before whatever follows it. NaN until a fetch. */
function rankOf(view: IndexView, fetcher: Fetcher, top: Tree, key: Key, isAfter: boolean): number {
  for (let tree = top, rank = 0; ; ) {
    const node = fetcher.peek(tree);
    if (!node) return Number.NaN;
    const slot = placeIn(view, node, key, isAfter);
    if (node instanceof Block) return rank + slot;
    rank += node.starts[slot];
    if (slot === node.lasts.length) return rank;
    tree = node.childAt(slot);
    if (compareFacts(view.order, node.firstOf(slot), key, key.length) >= Number(isAfter)) return rank;
  }
}

function factAtRank(fetcher: Fetcher, tree: Tree, rank: number): Fact | undefined {
  const node = fetcher.peek(tree);
  if (!node || node instanceof Block) return node?.factAt(rank);
  const slot = slotOfRank(node, rank);
  return factAtRank(fetcher, node.childAt(slot), rank - node.starts[slot]);
}

/** NaN until a fetch. Of a range that covers several children, those at its ends count half, and are not read. */
function countIn(view: IndexView, fetcher: Fetcher, tree: Tree, range: Range): number {
  const node = fetcher.peek(tree);
  if (!node) return Number.NaN;
  const { low, high } = range;
  const from = placeIn(view, node, low, range.excludesLow);
  const end = Math.max(from, placeIn(view, node, high, !range.excludesHigh));
  if (node instanceof Block) return end - from;
  const { starts } = node;
  const isReached =
    end < node.lasts.length && !isPast(compareFacts(view.order, node.firstOf(end), high, high.length), range);
  const to = isReached ? end + 1 : end;
  if (to - from > 2) return (starts[to] + starts[to - 1] - starts[from + 1] - starts[from]) / 2;
  let count = 0;
  for (let slot = from; slot < to; slot++) count += countIn(view, fetcher, node.childAt(slot), range);
  return count;
}

/** About how many facts a range has. Undefined until a fetch. */
export function estimateCount(view: IndexView, fetcher: Fetcher, range: Range): number | undefined {
  const count = view.tiers.reduce((sum, { tree }) => sum + countIn(view, fetcher, tree, range), 0);
  return Number.isNaN(count) ? undefined : count;
}

/** A range, cut in two. */
export interface Split {
  /** The part at the end that is read first, and how many facts it has. */
  readonly first: Range;
  readonly count: number;
  readonly rest: Range | undefined;
}

/**
 * Cuts from one end of a range the least that has `count` facts in some tier. Undefined until a fetch.
 * @param keyLength Facts that agree on so many components stay together.
 */
export function splitRange(
  view: IndexView,
  fetcher: Fetcher,
  range: Range,
  count: number,
  { keyLength, isDescending }: { readonly keyLength: number; readonly isDescending: boolean },
): Split | undefined {
  const { order, tiers } = view;
  const { low, high, excludesLow, excludesHigh } = range;
  const inward = isDescending ? -1 : 1;
  let outerRanks = 0;
  let nearest: Fact | undefined;
  for (const { tree } of tiers) {
    const outer = isDescending
      ? rankOf(view, fetcher, tree, high, !excludesHigh)
      : rankOf(view, fetcher, tree, low, excludesLow);
    if (Number.isNaN(outer)) return undefined;
    outerRanks += outer;
    const rank = isDescending ? outer - count : outer + count - 1;
    if (rank < 0 || rank >= tree.count) continue;
    const fact = factAtRank(fetcher, tree, rank);
    if (!fact) return undefined;
    const isOutside =
      isBefore(compareFacts(order, fact, low, low.length), range) ||
      isPast(compareFacts(order, fact, high, high.length), range);
    if (!isOutside && (!nearest || inward * compareFacts(order, fact, nearest) < 0)) nearest = fact;
  }
  if (!nearest) return { first: range, count, rest: undefined };
  const cut = keyOf(keyLength, nearest);
  let innerRanks = 0;
  for (const { tree } of tiers) innerRanks += rankOf(view, fetcher, tree, cut, !isDescending);
  if (Number.isNaN(innerRanks)) return undefined;
  const lower = { low, high: cut, excludesLow, excludesHigh: isDescending };
  const upper = { low: cut, high, excludesLow: !isDescending, excludesHigh };
  return {
    first: isDescending ? upper : lower,
    count: inward * (innerRanks - outerRanks),
    rest: isDescending ? lower : upper,
  };
}
