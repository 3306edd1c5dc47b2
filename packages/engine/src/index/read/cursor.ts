import { Block, NO_FACTS } from '../../segment/block.js';
import { locate, type Span } from '../locate.js';
import { compareFacts, isPast, type Order, type Range } from '../order.js';
import { type Parent, type ReadableNode, slotOfRank } from '../tree.js';
import type { Fetcher } from './fetcher.js';
import { areAllCandidates, nextCandidate, type Tier } from './visibility.js';

export enum Place {
  Unknown,
  /** At a fact in the range that may not be seen. Looking further waits until a reader asks for more. */
  Unchecked,
  /** At a fact in the range. */
  AtFact,
  /** At the end of a leaf, with more of the range perhaps in the next. */
  BetweenLeaves,
  Done,
}

/** When a read of the past keeps meeting hidden versions in a leaf with so many facts left, it copies the others out once. */
const MOVES_BEFORE_COPY = 8;
const FACTS_TO_COPY = 128;

/** Walks one tier over one range at a time. It keeps its leaf between ranges, so the next is found nearby. */
export class Cursor implements Span {
  /** The leaf, or a copy of those of its facts that could be seen. */
  block = NO_FACTS;
  /** What is left of the range within `block`. */
  from = 0;
  to = 0;
  place = Place.Done;
  /** Whether `block` may have facts that are outside the tier's stamps, or are superseded. */
  isSkipping = false;
  private leaf = NO_FACTS;
  /** How many facts of the tree come before `leaf`. */
  private leafStart = 0;
  private isLastLeaf = false;
  /** Where it is once `block` is used up. */
  private placeAfter = Place.Done;
  private moves = 0;

  constructor(
    readonly tier: Tier,
    private readonly order: Order,
    private readonly fetcher: Fetcher,
  ) {}

  moveTo(position: number): void {
    this.from = position;
    this.place = position >= this.to ? this.placeAfter : this.isSkipping ? Place.Unchecked : Place.AtFact;
  }

  /** Gets to a fact that could be seen, or to the end of a leaf. False if a segment must be fetched first. */
  settle(range: Range): boolean {
    const isAtHand =
      this.place === Place.Unknown
        ? this.seekNearby(range) || this.descend(range, -1)
        : this.place !== Place.BetweenLeaves || this.descend(range, this.leafStart + this.leaf.length);
    if (this.place === Place.Unchecked) this.skipHidden();
    return isAtHand;
  }

  private skipHidden(): void {
    this.from = nextCandidate(this.tier, this.leaf, this.from, this.to);
    if (++this.moves === MOVES_BEFORE_COPY && this.to - this.from >= FACTS_TO_COPY) this.copyCandidates();
    this.place = this.from < this.to ? Place.AtFact : this.placeAfter;
  }

  /** Copies out what could be seen. Among many versions that is single facts, each of which would be a slice. */
  private copyCandidates(): void {
    const seen: number[] = [];
    for (let i = this.from; i < this.to; i = nextCandidate(this.tier, this.leaf, i + 1, this.to)) seen.push(i);
    this.block = this.leaf.pick(seen);
    this.from = 0;
    this.to = seen.length;
    this.isSkipping = false;
  }

  private seekNearby(range: Range): boolean {
    const { leaf } = this;
    if (leaf === NO_FACTS) return false;
    this.locateStart(leaf, range);
    const { from } = this;
    return (from > 0 || this.leafStart === 0) && (from < leaf.length || this.isLastLeaf) && this.enter(range);
  }

  /** Finds the fact that has `rank` before it or, given -1, the first leaf that the range could be in. */
  private descend(range: Range, rank: number): boolean {
    const { fetcher, tier } = this;
    let node = fetcher.peek(tier.tree);
    let start = 0;
    while (node && !(node instanceof Block)) {
      const branch: Parent = node;
      const slot = rank < 0 ? this.slotOfKey(branch, range) : slotOfRank(branch, rank - start);
      node = slot < branch.lasts.length ? this.childAtHand(branch, slot, rank < 0 ? undefined : range) : undefined;
      // Looking in a child that is at hand costs less than comparing with its first fact.
      if (!node && !this.reaches(branch, slot, range)) {
        this.place = Place.Done;
        return true;
      }
      start += branch.starts[slot];
      node ??= fetcher.peek(branch.childAt(slot));
      if (!node) this.wantFollowing(branch, slot, range);
    }
    if (!node) return false;
    this.leaf = node;
    this.leafStart = start;
    this.isLastLeaf = start + node.length === tier.tree.count;
    this.locateStart(node, range);
    // The cache may have made one leaf of the pages that were being read.
    this.from = Math.max(this.from, rank - start);
    return this.enter(range);
  }

  /** @param scanned The range, if it has come through the child before. It may then go through all of this one. */
  private childAtHand(branch: Parent, slot: number, scanned: Range | undefined): ReadableNode | undefined {
    const child = branch.childAt(slot);
    return child.node ?? this.fetcher.atHand(child, scanned !== undefined && this.reaches(branch, slot + 1, scanned));
  }

  private locateStart(block: Block, { low, excludesLow }: Range): void {
    locate(this.order, block, low, this);
    if (excludesLow) this.from = this.to;
  }

  private slotOfKey(branch: Parent, range: Range): number {
    this.locateStart(branch.lasts, range);
    return this.from;
  }

  private reaches(branch: Parent, slot: number, range: Range): boolean {
    if (slot >= branch.lasts.length) return false;
    return !isPast(compareFacts(this.order, branch.firstOf(slot), range.high, range.high.length), range);
  }

  private wantFollowing(branch: Parent, slot: number, range: Range): void {
    const { fetcher } = this;
    if (branch.childAt(slot).height > 0) return;
    for (let next = slot + 1; next <= slot + fetcher.readAhead && this.reaches(branch, next, range); next++) {
      if (!fetcher.isFull) fetcher.peek(branch.childAt(next));
    }
  }

  /** The span is that of the range's low key. */
  private enter({ low, high, excludesHigh }: Range): true {
    const { from, leaf, tier } = this;
    if (high !== low) locate(this.order, leaf, high, this);
    this.to = Math.max(from, excludesHigh ? this.from : this.to);
    this.block = leaf;
    this.isSkipping = !areAllCandidates(tier, leaf);
    this.placeAfter = this.to === leaf.length && !this.isLastLeaf ? Place.BetweenLeaves : Place.Done;
    this.moves = 0;
    this.moveTo(from);
    return true;
  }
}
