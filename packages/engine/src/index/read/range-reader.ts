import type { ExecutionContext } from '../../runtime/execution-context.js';
import { runTask, type Task, type Wait } from '../../runtime/task.js';
import { Block, NO_FACTS } from '../../segment/block.js';
import type { Fact } from '../../segment/fact.js';
import type { Range } from '../order.js';
import { Fetcher } from './fetcher.js';
import { MergeIterator } from './merge-iterator.js';
import { applyFilter, type DatomFilter, type IndexView } from './visibility.js';

/** How many later ranges are searched for missing segments when one range has to wait. */
const LOOK_AHEAD_RANGES = 8192;
/** Facts that are shown to a filter at a time, so that a reader who wants few does not pay for a whole leaf. */
const FILTERED_AT_ONCE = 32;

/** The ith range, or undefined to pass over it. The same object may be changed and given again. */
export type RangeAt = (i: number) => Range | undefined;

/** Tells the fetcher which segments the ranges begin in, as far as that can be known without a fetch. */
export function wantRanges(view: IndexView, fetcher: Fetcher, from: number, to: number, rangeAt: RangeAt): void {
  const scout = new MergeIterator({ ...view, mayLackFacts: undefined, onRead: undefined }, fetcher);
  for (let i = from; i < to && !fetcher.isFull; i++) {
    const range = rangeAt(i);
    if (!range) continue;
    scout.open(range);
    scout.next();
  }
}

/** Reads the visible facts of some ranges, in turn, and fetches together the segments that they lack. */
export class RangeReader {
  /** The current slice, which is never empty, and the number of its range. */
  block = NO_FACTS;
  from = 0;
  to = 0;
  index = -1;

  private readonly iterator: MergeIterator;
  private count = 0;
  private rangeAt: RangeAt | undefined;
  private isInRange = false;
  /** What a filter let pass, while it waits to become the current slice. */
  private passed: Fact[] | undefined;

  constructor(
    private readonly view: IndexView,
    readonly fetcher = new Fetcher(view.segments),
  ) {
    this.iterator = new MergeIterator(view, fetcher);
  }

  /** It is quickest when the ranges are in index order. */
  open(count: number, rangeAt: RangeAt): this {
    this.count = count;
    this.rangeAt = rangeAt;
    this.index = -1;
    this.skipRange();
    return this;
  }

  /** Leaves the rest of the current range unread. */
  skipRange(): void {
    this.isInRange = false;
    this.iterator.from = this.iterator.to;
  }

  /** True at a slice, and false at the end. After a wait, call it again. */
  next(execution: ExecutionContext): boolean | Wait {
    const { iterator, view } = this;
    for (;;) {
      if (this.passed && this.takePassed(this.passed)) return true;
      if (execution.spend(4)) return execution.pause();
      if (iterator.from < iterator.to) {
        if (!view.filter) return this.takeSlice(execution);
        const filtering = runTask(this.filterSome(view.filter, execution));
        if (filtering) return filtering;
      } else if (!this.isInRange) {
        if (this.index + 1 >= this.count) return false;
        const range = this.rangeAt?.(++this.index);
        if (range) iterator.open(range);
        this.isInRange = range !== undefined;
      } else {
        const hasSlice = iterator.next();
        if (iterator.isBlocked) return this.fetch(execution);
        this.isInRange = hasSlice;
        this.fetcher.progressed();
      }
    }
  }

  private takeSlice(execution: ExecutionContext): true {
    const { iterator } = this;
    this.block = iterator.block;
    this.from = iterator.from;
    this.to = iterator.to;
    iterator.from = iterator.to;
    execution.spend(this.to - this.from);
    return true;
  }

  private *filterSome(filter: DatomFilter, execution: ExecutionContext): Task<void> {
    const { iterator } = this;
    const to = Math.min(iterator.to, iterator.from + FILTERED_AT_ONCE);
    this.passed = yield* applyFilter(filter, iterator.block.facts(iterator.from, to), execution);
    iterator.from = to;
  }

  private takePassed(facts: readonly Fact[]): boolean {
    this.passed = undefined;
    if (facts.length === 0) return false;
    this.block = Block.of(facts, this.iterator.block.hasLargeValues);
    this.from = 0;
    this.to = facts.length;
    return true;
  }

  private fetch(execution: ExecutionContext): Wait {
    const { view, fetcher, index } = this;
    const rangeAt = this.rangeAt as RangeAt;
    wantRanges(view, fetcher, index + 1, Math.min(this.count, index + LOOK_AHEAD_RANGES), rangeAt);
    // The ranges may share one object, which must be the current one again.
    rangeAt(index);
    return fetcher.fetch(execution);
  }
}

/** Takes one slice of the ith range. Returning `false` ends that range. */
export type SliceVisitor = (i: number, block: Block, from: number, to: number) => unknown;

export function* readRanges(
  view: IndexView,
  execution: ExecutionContext,
  count: number,
  rangeAt: RangeAt,
  visit: SliceVisitor,
): Task<void> {
  const reader = new RangeReader(view).open(count, rangeAt);
  for (let state = reader.next(execution); state; state = reader.next(execution)) {
    if (state !== true) yield state;
    else if (visit(reader.index, reader.block, reader.from, reader.to) === false) reader.skipRange();
  }
}
