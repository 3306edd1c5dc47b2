import { valueExpired } from '@varve/model';
import { NO_FACTS } from '../../segment/block.js';
import { aim, compareAt, gallop, keyOf, prefix, type Range, WHOLE } from '../order.js';
import { Cursor, Place } from './cursor.js';
import type { Fetcher } from './fetcher.js';
import { type IndexView, VisibilityFilter } from './visibility.js';

const EVERYTHING = prefix(0);
/** Holds one cursor's fact while it is compared with another's. */
const HEAD = keyOf(WHOLE);

/**
 * Merges an index's tiers, and gives the facts of a range as slices of leaves, copying nothing. It leaves the value's
 * filter to `RangeReader`. It never waits: when it lacks a segment it says so, and goes on once that is fetched.
 */
export class MergeIterator {
  /** The current slice. */
  block = NO_FACTS;
  from = 0;
  to = 0;
  /** Why `next` gave false: true if the fetcher has segments to fetch, false at the end of the range. */
  isBlocked = false;

  private readonly cursors: readonly Cursor[];
  private readonly visibility: VisibilityFilter;
  private range = EVERYTHING;

  constructor(
    private readonly view: IndexView,
    fetcher: Fetcher,
  ) {
    this.cursors = view.tiers.map((tier) => new Cursor(tier, view.order, fetcher));
    this.visibility = new VisibilityFilter(view.isHistory);
  }

  open(range: Range): void {
    if (this.view.mayLackFacts?.(range)) throw valueExpired();
    this.view.onRead?.(range);
    this.range = range;
    this.visibility.reset();
    for (const cursor of this.cursors) cursor.place = Place.Unknown;
  }

  /** Moves to the next slice. It may be empty, where a leaf had nothing visible, so that callers get to yield. */
  next(): boolean {
    let least: Cursor | undefined;
    let runnerUp: Cursor | undefined;
    let isAnyBetweenLeaves = false;
    this.isBlocked = false;
    for (const cursor of this.cursors) {
      if (!cursor.settle(this.range)) this.isBlocked = true;
      else if (cursor.place !== Place.AtFact) isAnyBetweenLeaves ||= cursor.place === Place.BetweenLeaves;
      else if (!least || this.precedes(cursor, least)) {
        runnerUp = least;
        least = cursor;
      } else if (!runnerUp || this.precedes(cursor, runnerUp)) runnerUp = cursor;
    }
    if (this.isBlocked) return false;
    if (isAnyBetweenLeaves) this.from = this.to;
    else if (least) this.take(least, runnerUp ? this.lastBefore(least, runnerUp) : least.to);
    return isAnyBetweenLeaves || least !== undefined;
  }

  private precedes(x: Cursor, y: Cursor): boolean {
    const { order } = this.view;
    // The entity nearly always decides, and then no value need be read.
    const isByEntity = order === 'eavt' || (order === 'aevt' && x.block.a[x.from] === y.block.a[y.from]);
    const byEntity = isByEntity ? x.block.e[x.from] - y.block.e[y.from] : 0;
    return byEntity !== 0 ? byEntity < 0 : compareAt(order, x.block, x.from, aim(HEAD, y.block, y.from), WHOLE) < 0;
  }

  /** How far the least cursor may go before it is the other's turn. */
  private lastBefore({ block, from, to, tier, isSkipping }: Cursor, other: Cursor): number {
    // In the past, what can be seen is nearly always one fact among many versions.
    if (from + 1 === to || (isSkipping && tier.hasSuperseded)) return from + 1;
    return Math.min(to, gallop(this.view.order, block, from + 1, aim(HEAD, other.block, other.from), WHOLE, true));
  }

  /** Makes the slice the cursor's first run of visible facts before `limit`, and moves it on. */
  private take(cursor: Cursor, limit: number): void {
    this.block = cursor.block;
    this.from = cursor.from;
    this.to = limit;
    this.visibility.narrow(cursor.tier, cursor.block, this);
    cursor.moveTo(this.to);
  }
}
