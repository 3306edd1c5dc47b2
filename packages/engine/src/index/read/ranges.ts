// The ways to read an index. Each runs without waiting while its segments are cached.

import type { ExecutionContext } from '../../runtime/execution-context.js';
import { weightOf } from '../../runtime/weight.js';
import { Block, LARGE_VALUE_BYTES } from '../../segment/block.js';
import type { Fact } from '../../segment/fact.js';
import { between, compareFacts, isPast, type Key, keyOf, type Range, WHOLE } from '../order.js';
import type { Tree } from '../tree.js';
import { Fetcher } from './fetcher.js';
import { type IndexView, MergeIterator } from './merge-iterator.js';
import { nodeOf } from './ranks.js';

/** How many later ranges are searched for missing segments when one range has to wait. */
const LOOK_AHEAD_RANGES = 8192;

/** The ith range, or undefined to pass over it. The same object may be changed and given again. */
export type RangeAt = (i: number) => Range | undefined;

/** Takes one slice of the ith range. Returning `false` ends that range. */
export type SliceVisitor = (i: number, block: Block, from: number, to: number) => unknown;

function wantAhead(view: IndexView, fetcher: Fetcher, from: number, count: number, rangeAt: RangeAt): void {
  const scout = new MergeIterator(view, fetcher);
  for (let i = from; i < Math.min(count, from + LOOK_AHEAD_RANGES) && !fetcher.isFull; i++) {
    const range = rangeAt(i);
    if (!range) continue;
    scout.open(range);
    scout.next();
  }
}

/** Reads many ranges, fetching together the segments that they lack. Quickest when they are in index order. */
export async function probe(
  view: IndexView,
  execution: ExecutionContext,
  count: number,
  rangeAt: RangeAt,
  visit: SliceVisitor,
): Promise<void> {
  const fetcher = new Fetcher(view.segments);
  const scan = new MergeIterator(view, fetcher);
  for (let i = 0; i < count; i++) {
    const range = rangeAt(i);
    if (!range) continue;
    scan.open(range);
    for (let isOpen = true; isOpen; ) {
      if (scan.next()) {
        isOpen = scan.from === scan.to || visit(i, scan.block, scan.from, scan.to) !== false;
      } else if (scan.isBlocked) {
        wantAhead(view, fetcher, i + 1, count, rangeAt);
        rangeAt(i);
        await fetcher.fetch(execution);
        continue;
      } else isOpen = false;
      fetcher.progressed();
      if (execution.spend(isOpen ? 4 + scan.to - scan.from : 4)) await execution.pause();
    }
  }
}

async function collect(view: IndexView, execution: ExecutionContext, range: Range): Promise<Fact[]> {
  const facts: Fact[] = [];
  await probe(
    view,
    execution,
    1,
    () => range,
    (_, block, from, to) => block.facts(from, to, facts),
  );
  return facts;
}

/** One range, read a little at a time. */
export class FactStream {
  private readonly scan: MergeIterator;

  constructor(view: IndexView, range: Range) {
    this.scan = new MergeIterator(view, new Fetcher(view.segments));
    // A caller who wants the first few facts should not pay for many leaves. One who goes on gets more each time.
    this.scan.fetcher.readAhead = 0;
    this.scan.open(range);
  }

  /** None only at the end. It stops early after a leaf of large values, so that its caller can weigh them. */
  async take(count: number, execution: ExecutionContext): Promise<Fact[]> {
    const { scan } = this;
    const facts: Fact[] = [];
    while (facts.length < count) {
      if (scan.from < scan.to) {
        const to = Math.min(scan.to, scan.from + count - facts.length);
        scan.block.facts(scan.from, to, facts);
        scan.from = to;
        if (scan.block.hasLargeValues) break;
      } else if (scan.next()) {
        scan.fetcher.progressed();
        if (execution.spend(4 + scan.to - scan.from)) await execution.pause();
      } else if (scan.isBlocked) {
        await scan.fetcher.fetch(execution);
        if (facts.length > 0 || scan.to > 0) scan.fetcher.readAhead = Math.min(2 * scan.fetcher.readAhead + 1, 16);
      } else break;
    }
    return facts;
  }
}

/** One range, read from its end. It steps back about a leaf at a time and reads each step forward. */
export class ReverseFactStream {
  private remaining: Range | undefined;
  private pending: Fact[] = [];

  constructor(
    private readonly view: IndexView,
    range: Range,
  ) {
    this.remaining = range;
  }

  async take(count: number, execution: ExecutionContext): Promise<Fact[]> {
    while (this.pending.length < count && this.remaining) {
      const { low, high, excludesHigh } = this.remaining;
      const edge = await this.lastEdge(this.remaining, execution);
      const step = await collect(this.view, execution, between(edge ?? low, high, excludesHigh));
      this.pending = step.concat(this.pending);
      this.remaining = edge && between(low, edge, true);
      if (step.some(({ v }) => weightOf(v) >= LARGE_VALUE_BYTES)) break;
    }
    return this.pending.splice(-count).reverse();
  }

  /** The last place inside the range where a leaf of some tier begins, moved back to the start of its fact. */
  private async lastEdge(range: Range, execution: ExecutionContext): Promise<Key | undefined> {
    const { order, tiers } = this.view;
    const { low, high } = range;
    let edge: Fact | undefined;
    for (const tier of tiers) {
      for (let tree: Tree = tier.tree; tree.height > 0; ) {
        const node = await nodeOf(this.view, tree, execution);
        const children = node instanceof Block ? [] : node.children;
        const child = children.findLast(({ first }) => !isPast(compareFacts(order, first, high, high.length), range));
        if (!child) break;
        if (!edge || compareFacts(order, child.first, edge) > 0) edge = child.first;
        tree = child;
      }
    }
    const start = edge && keyOf(WHOLE, { ...edge, stamp: Number.MAX_SAFE_INTEGER });
    return start && compareFacts(order, start, low, low.length) >= 0 ? start : undefined;
  }
}
