import { sameValue, valueExpired } from '@varve/model';
import { type Block, NO_FACTS } from '../../segment/block.js';
import { type Fact, isAssertion } from '../../segment/fact.js';
import { aim, compareAt, gallop, keyOf, type Order, prefix, type Range, WHOLE } from '../order.js';
import type { Segments } from '../tree.js';
import { Cursor, Place } from './cursor.js';
import type { Fetcher } from './fetcher.js';
import type { Tier } from './visibility.js';

/** One index as one database value sees it. */
export interface IndexView {
  readonly order: Order;
  readonly tiers: readonly Tier[];
  /** Gives retractions, and the assertions that they undid. */
  readonly isHistory: boolean;
  readonly segments: Segments;
  /** Whether indexing may have dropped facts of the range that should be seen. */
  readonly mayLackFacts?: (range: Range) => boolean;
  readonly onRead?: (range: Range) => void;
}

const EVERYTHING = prefix(0);
/** Holds one cursor's fact while it is compared with another's. */
const HEAD = keyOf(WHOLE);

/**
 * Merges an index's tiers and gives the visible facts of a range as slices of leaves, copying nothing.
 * It never waits: when it lacks a segment it says so, and goes on from the same place once that is fetched.
 */
export class MergeIterator {
  /** The current slice. */
  block = NO_FACTS;
  from = 0;
  to = 0;
  /** Why `next` gave false: true if the fetcher has work to do, false at the end of the range. */
  isBlocked = false;

  private readonly cursors: readonly Cursor[];
  private range = EVERYTHING;
  /** The last retraction passed, and how many assertions of its fact are still to be hidden. */
  private retraction: Fact | undefined;
  private toHide = 0;

  constructor(
    private readonly view: IndexView,
    readonly fetcher: Fetcher,
  ) {
    this.cursors = view.tiers.map((tier) => new Cursor(tier, view.order, fetcher));
  }

  open(range: Range): void {
    if (this.view.mayLackFacts?.(range)) throw valueExpired();
    this.view.onRead?.(range);
    this.range = range;
    this.toHide = 0;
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
  private lastBefore({ block, from, to, tier, isSifting }: Cursor, other: Cursor): number {
    // There, what can be seen is nearly always one fact among many versions.
    if (from + 1 === to || (isSifting && tier.hasSuperseded)) return from + 1;
    return Math.min(to, gallop(this.view.order, block, from + 1, aim(HEAD, other.block, other.from), WHOLE, true));
  }

  /** Makes the slice the cursor's first run of visible facts before `limit`, and moves it on. */
  private take(cursor: Cursor, limit: number): void {
    const { block, tier } = cursor;
    const { isHistory } = this.view;
    let { from } = cursor;
    let to = limit;
    if (cursor.isSifting || this.toHide > 0 || (block.hasRetractions && !isHistory)) {
      while (from < limit && this.skips(block, from, tier)) from++;
      for (to = Math.min(from + 1, limit); to < limit; to++) {
        const stamp = block.stamp[to];
        if (stamp > tier.newestStamp || stamp < tier.oldestStamp || !(isHistory || isAssertion(stamp))) break;
      }
    }
    this.block = block;
    this.from = from;
    this.to = to;
    cursor.moveTo(to);
  }

  /** Whether the fact is invisible. Facts come newest first, so each retraction hides the next like assertion. */
  private skips(block: Block, i: number, { oldestStamp, newestStamp }: Tier): boolean {
    const stamp = block.stamp[i];
    if (stamp > newestStamp || stamp < oldestStamp) return true;
    if (this.view.isHistory) return false;
    const { retraction } = this;
    const isSameFact =
      this.toHide > 0 &&
      retraction?.e === block.e[i] &&
      retraction.a === block.a[i] &&
      sameValue(retraction.v, block.valueAt(i));
    if (isAssertion(stamp)) {
      this.toHide = isSameFact ? this.toHide - 1 : 0;
      return isSameFact;
    }
    // More than one is pending only in the text index, where two values of an entity can share a word.
    this.toHide = isSameFact ? this.toHide + 1 : 1;
    this.retraction = block.factAt(i);
    return true;
  }
}
