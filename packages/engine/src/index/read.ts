// The ways to read an index. Each runs without waiting while its segments are cached.

import { weightOf } from '../codec/weight.js';
import type { Work } from '../work.js';
import { Block, LARGE_VALUE_BYTES } from './block.js';
import type { Fact } from './fact.js';
import { Fetcher } from './fetcher.js';
import { type Bound, between, bound, compareFacts, isPast, type Range, WHOLE } from './order.js';
import { nodeOf } from './ranks.js';
import { type IndexView, Scan } from './scan.js';
import type { Tree } from './tree.js';

/** How many later ranges are searched for missing segments when one range has to wait. */
const LOOK_AHEAD_RANGES = 8192;

/** The ith range, or undefined to pass over it. The same object may be changed and given again. */
export type RangeAt = (i: number) => Range | undefined;

/** Takes one slice of the ith range. Returning `false` ends that range. */
export type Visit = (i: number, block: Block, from: number, to: number) => unknown;

function wantAhead(view: IndexView, fetcher: Fetcher, from: number, count: number, rangeAt: RangeAt): void {
  const scout = new Scan(view, fetcher);
  for (let i = from; i < Math.min(count, from + LOOK_AHEAD_RANGES) && !fetcher.isFull; i++) {
    const range = rangeAt(i);
    if (!range) continue;
    scout.open(range);
    scout.next();
  }
}

/** Reads many ranges, fetching together the segments that they lack. Quickest when they are in index order. */
export async function probe(view: IndexView, work: Work, count: number, rangeAt: RangeAt, visit: Visit): Promise<void> {
  const fetcher = new Fetcher(view.segments);
  const scan = new Scan(view, fetcher);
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
        await fetcher.fetch(work);
        continue;
      } else isOpen = false;
      fetcher.progressed();
      if (work.spend(isOpen ? 4 + scan.to - scan.from : 4)) await work.pause();
    }
  }
}

async function collect(view: IndexView, work: Work, range: Range): Promise<Fact[]> {
  const facts: Fact[] = [];
  await probe(
    view,
    work,
    1,
    () => range,
    (_, block, from, to) => block.facts(from, to, facts),
  );
  return facts;
}

/** One range, read a little at a time. */
export class FactStream {
  private readonly scan: Scan;

  constructor(view: IndexView, range: Range) {
    this.scan = new Scan(view, new Fetcher(view.segments));
    // A caller who wants the first few facts should not pay for many leaves. One who goes on gets more each time.
    this.scan.fetcher.readAhead = 0;
    this.scan.open(range);
  }

  /** None only at the end. It stops early after a leaf of large values, so that its caller can weigh them. */
  async take(count: number, work: Work): Promise<Fact[]> {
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
        if (work.spend(4 + scan.to - scan.from)) await work.pause();
      } else if (scan.isBlocked) {
        await scan.fetcher.fetch(work);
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

  async take(count: number, work: Work): Promise<Fact[]> {
    while (this.pending.length < count && this.remaining) {
      const { low, high, excludesHigh } = this.remaining;
      const edge = await this.lastEdge(this.remaining, work);
      const step = await collect(this.view, work, between(edge ?? low, high, excludesHigh));
      this.pending = step.concat(this.pending);
      this.remaining = edge && between(low, edge, true);
      if (step.some(({ v }) => weightOf(v) >= LARGE_VALUE_BYTES)) break;
    }
    return this.pending.splice(-count).reverse();
  }

  /** The last place inside the range where a leaf of some tier begins, moved back to the start of its fact. */
  private async lastEdge(range: Range, work: Work): Promise<Bound | undefined> {
    const { order, tiers } = this.view;
    const { low, high } = range;
    let edge: Fact | undefined;
    for (const tier of tiers) {
      for (let tree: Tree = tier.tree; tree.height > 0; ) {
        const node = await nodeOf(this.view, tree, work);
        const children = node instanceof Block ? [] : node.children;
        const child = children.findLast(({ first }) => !isPast(compareFacts(order, first, high, high.length), range));
        if (!child) break;
        if (!edge || compareFacts(order, child.first, edge) > 0) edge = child.first;
        tree = child;
      }
    }
    const start = edge && bound(WHOLE, { ...edge, stamp: Number.MAX_SAFE_INTEGER });
    return start && compareFacts(order, start, low, low.length) >= 0 ? start : undefined;
  }
}
