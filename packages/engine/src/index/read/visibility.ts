// Which datoms a database value can see. Every read asks here, and the rule has three steps:
//
// 1. A tier shows only the facts whose stamps lie in its window of time.
// 2. Unless the reader wants history, a retraction hides itself and the assertion that it undid.
// 3. What is left must pass the value's filter, if it has one. A filter therefore never brings back a retracted datom.

import { sameValue } from '@varve/model';
import type { ExecutionContext } from '../../runtime/execution-context.js';
import { type Task, wait } from '../../runtime/task.js';
import type { Block } from '../../segment/block.js';
import { type Fact, isAssertion } from '../../segment/fact.js';
import type { Span } from '../locate.js';
import type { Order, Range } from '../order.js';
import type { Segments, Tree } from '../tree.js';

/** Facts with a stamp outside these are not part of the value that is being read. */
export interface TimeWindow {
  readonly oldestStamp: number;
  readonly newestStamp: number;
}

/** One of the sorted runs that together make an index. */
export interface Tier extends TimeWindow {
  readonly tree: Tree;
  /** Set for a tier of the past, where each retraction stands just before its assertion, unless the reader wants history. */
  readonly hasSuperseded: boolean;
}

export type DatomFilter = (fact: Fact, execution: ExecutionContext) => boolean | Promise<boolean>;

/** One index as one database value sees it. */
export interface IndexView {
  readonly order: Order;
  readonly tiers: readonly Tier[];
  /** Gives retractions, and the assertions that they undid. */
  readonly isHistory: boolean;
  readonly filter?: DatomFilter;
  readonly segments: Segments;
  /** Whether indexing may have dropped facts of the range that should be seen. */
  readonly mayLackFacts?: (range: Range) => boolean;
  readonly onRead?: (range: Range) => void;
  /** What `PointLookup` has prepared for each attribute. */
  lookups?: Map<number, unknown>;
}

export function isInWindow({ oldestStamp, newestStamp }: TimeWindow, stamp: number): boolean {
  return stamp >= oldestStamp && stamp <= newestStamp;
}

/** Whether `nextCandidate` would pass over none of the leaf's facts. */
export function areAllCandidates(tier: Tier, leaf: Block): boolean {
  return !tier.hasSuperseded && isInWindow(tier, leaf.oldestStamp) && isInWindow(tier, leaf.newestStamp);
}

/**
 * Step 1: the first fact in [start, to) that could be seen, or `to`. It also passes over a superseded version whose two
 * facts are both in the window. It reads only stamps, and so takes about a nanosecond for each version.
 */
export function nextCandidate(tier: Tier, leaf: Block, start: number, to: number): number {
  const { oldestStamp, newestStamp, hasSuperseded } = tier;
  if (leaf.oldestStamp > newestStamp || leaf.newestStamp < oldestStamp) return to;
  const stamps = leaf.stamp;
  let i = start;
  if (hasSuperseded && leaf.alternates && i < to && !isAssertion(stamps[i])) {
    // Multiplying tells whether both lie on one side, with no branch that the processor would guess wrongly.
    const boundary = newestStamp + 0.5;
    while (i + 1 < to && (stamps[i] - boundary) * (stamps[i + 1] - boundary) > 0) i += 2;
  }
  while (i < to) {
    const stamp = stamps[i];
    if (!isInWindow(tier, stamp)) i++;
    else if (hasSuperseded && !isAssertion(stamp) && i + 1 < to && isAssertion(stamps[i + 1])) i += 2;
    else break;
  }
  return i;
}

/** Step 2. It must be shown the facts of all the tiers in index order, where a fact's versions come newest first. */
export class VisibilityFilter {
  /** The last retraction passed, and how many assertions of its fact are still to be hidden. */
  private retraction: Fact | undefined;
  private toHide = 0;

  constructor(private readonly isHistory: boolean) {}

  reset(): void {
    this.toHide = 0;
  }

  /** Narrows a span of a leaf to its first run of visible facts. What comes after that run has not been looked at. */
  narrow(tier: Tier, leaf: Block, span: Span): void {
    const { isHistory } = this;
    if (this.toHide === 0 && (isHistory || !leaf.hasRetractions) && areAllCandidates(tier, leaf)) return;
    const limit = span.to;
    let { from } = span;
    while (from < limit && this.hides(tier, leaf, from)) from++;
    let to = Math.min(from + 1, limit);
    while (to < limit && isInWindow(tier, leaf.stamp[to]) && (isHistory || isAssertion(leaf.stamp[to]))) to++;
    span.from = from;
    span.to = to;
  }

  private hides(tier: Tier, leaf: Block, i: number): boolean {
    const stamp = leaf.stamp[i];
    if (!isInWindow(tier, stamp)) return true;
    if (this.isHistory) return false;
    const { retraction } = this;
    const isSameFact =
      this.toHide > 0 &&
      retraction?.e === leaf.e[i] &&
      retraction.a === leaf.a[i] &&
      sameValue(retraction.v, leaf.valueAt(i));
    if (isAssertion(stamp)) {
      this.toHide = isSameFact ? this.toHide - 1 : 0;
      return isSameFact;
    }
    // More than one is pending only in the text index, where two values of an entity can share a word.
    this.toHide = isSameFact ? this.toHide + 1 : 1;
    this.retraction = leaf.factAt(i);
    return true;
  }
}

/** Whether steps 2 and 3 hide nothing of a key whose candidates include no retraction. */
export const showsCandidatesAsTheyAre = ({ filter }: IndexView): boolean => filter === undefined;

/** A filter is the user's code, and may take any time, so the clock is read every few calls. */
const FILTER_EFFORT = 128;

/** Step 3. */
export function* applyFilter(filter: DatomFilter, facts: readonly Fact[], execution: ExecutionContext): Task<Fact[]> {
  const passed: Fact[] = [];
  for (const fact of facts) {
    const verdict = filter(fact, execution);
    if (verdict instanceof Promise ? yield* wait(verdict) : verdict) passed.push(fact);
    if (execution.spend(FILTER_EFFORT)) yield execution.pause();
  }
  return passed;
}
