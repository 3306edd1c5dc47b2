// One range of an index, read a little at a time, over any number of calls.

import type { ExecutionContext } from '../../runtime/execution-context.js';
import type { Task } from '../../runtime/task.js';
import type { Fact } from '../../segment/fact.js';
import { type Range, WHOLE } from '../order.js';
import { RangeReader, readRanges } from './range-reader.js';
import { fetching, splitRange } from './ranks.js';
import type { IndexView } from './visibility.js';

const MOST_READ_AHEAD = 16;
const LARGEST_PIECE = 128;

export class FactStream {
  private readonly reader: RangeReader;

  constructor(view: IndexView, range: Range) {
    this.reader = new RangeReader(view).open(1, () => range);
    // A caller who wants the first few facts should not pay for many leaves. One who goes on gets more each time.
    this.reader.fetcher.readAhead = 0;
  }

  /** None only at the end. It stops early after a leaf of large values, so that its caller can weigh them. */
  *take(count: number, execution: ExecutionContext): Task<Fact[]> {
    const { reader } = this;
    const { fetcher } = reader;
    const facts: Fact[] = [];
    while (facts.length < count) {
      if (reader.from < reader.to) {
        const to = Math.min(reader.to, reader.from + count - facts.length);
        reader.block.facts(reader.from, to, facts);
        reader.from = to;
        if (reader.block.hasLargeValues) break;
        continue;
      }
      const segmentsBefore = execution.segmentsRead;
      const state = reader.next(execution);
      if (state === false) break;
      if (state !== true) yield state;
      if (reader.to > 0 && execution.segmentsRead > segmentsBefore)
        fetcher.readAhead = Math.min(2 * fetcher.readAhead + 1, MOST_READ_AHEAD);
    }
    return facts;
  }
}

/** One range, read from its end. It cuts a piece off that end at a time, and reads each piece forward. */
export class ReverseFactStream {
  private remaining: Range | undefined;
  private pending: Fact[] = [];
  /** Pieces grow while their values are small. */
  private pieceFacts = 1;

  constructor(
    private readonly view: IndexView,
    range: Range,
  ) {
    this.remaining = range;
  }

  *take(count: number, execution: ExecutionContext): Task<Fact[]> {
    const { view } = this;
    for (let range = this.remaining; range && this.pending.length < count; range = this.remaining) {
      // A retraction must stay with the assertion that it hides, so a piece has all the versions of a fact.
      const cut = { keyLength: WHOLE - 1, isDescending: true };
      const { first, rest } = yield* fetching(view, execution, (fetcher) =>
        splitRange(view, fetcher, range, this.pieceFacts, cut),
      );
      const piece: Fact[] = [];
      let hasLargeValues = false;
      yield* readRanges(
        view,
        execution,
        1,
        () => first,
        (_, block, from, to) => {
          hasLargeValues ||= block.hasLargeValues;
          block.facts(from, to, piece);
        },
      );
      this.pending = piece.concat(this.pending);
      this.remaining = rest;
      this.pieceFacts = hasLargeValues ? 1 : Math.min(2 * this.pieceFacts, LARGEST_PIECE);
      if (hasLargeValues && this.pending.length > 0) break;
    }
    return this.pending.splice(-count).reverse();
  }
}
