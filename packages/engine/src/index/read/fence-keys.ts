// The fence-key cache: which leaf or page of one tier holds which of an attribute's keys, or in EAVT which entities. It
// is learnt as keys are looked up, and holds for every view of time.

import { Block, NO_FACTS } from '../../segment/block.js';
import type { Directory } from '../../segment/directory.js';
import { newColumn, newDoubles } from '../../segment/vector.js';
import { narrowWithinAttribute, type Span, spanAttribute } from '../locate.js';
import { compareFacts, type Key, type Order } from '../order.js';
import { type Parent, type ReadableNode, type Segments, segmentOf, type Tree } from '../tree.js';

/** The attribute's part of one leaf. A number that lies strictly between its two fence keys has all its facts there. */
export interface FencedLeaf extends Readonly<Span> {
  readonly above: number;
  readonly below: number;
  /** Its own least and greatest keys, or an empty interval if it has none. */
  readonly first: number;
  readonly last: number;
  readonly leaf: Block;
  readonly directory: Directory | null;
}

/** What comes first in a fact's key besides the attribute, if that is a number. Otherwise NaN, which lies between no two others. */
function numberAt(order: Order, block: Block, i: number): number {
  if (order !== 'avet') return block.e[i];
  // A packed UUID takes long to unpack, and is no number.
  const key = block.uuids ? undefined : block.valueAt(i);
  return typeof key === 'number' ? key : Number.NaN;
}

const atHand = (tree: Tree, segments: Segments): ReadableNode | undefined =>
  tree.node ?? segments.atHand(segmentOf(tree));

const keysOf = (node: ReadableNode): Block => (node instanceof Block ? node : node.lasts);

const ALL_ATTRIBUTES = -1;

/** It refers to cached leaves, and so is emptied for good when the cache evicts anything. */
export class FenceKeys {
  /** The attribute's part of the top node. */
  private readonly topSpan: Span = { from: 0, to: 0 };
  isForgotten = false;
  private latest: FencedLeaf | undefined;
  /** Those that have been met, in order, and the upper fence key of each. */
  private readonly leaves = newColumn<FencedLeaf>(0);
  private readonly belows = newDoubles();

  private constructor(
    private top: ReadableNode,
    private readonly order: Order,
    private readonly segments: Segments,
    a: number,
  ) {
    spanAttribute(order, keysOf(top), a, this.topSpan);
  }

  /** Null if the tree has none of the attribute, and undefined if its top is not at hand. A stored tree's readers share one. */
  static of(tree: Tree, order: Order, segments: Segments, a: number): FenceKeys | null | undefined {
    const top = atHand(tree, segments);
    if (!top) return undefined;
    if (tree.node || !segments.notes) return FenceKeys.under(top, order, segments, a);
    const noted = (segments.notes.get(top) as FencesByAttribute | undefined) ?? new FencesByAttribute();
    segments.notes.set(top, noted);
    const key = order === 'eavt' ? ALL_ATTRIBUTES : a;
    if (!noted.has(key)) noted.set(key, FenceKeys.under(top, order, segments, a));
    return noted.get(key);
  }

  private static under(top: ReadableNode, order: Order, segments: Segments, a: number): FenceKeys | null {
    const fences = new FenceKeys(top, order, segments, a);
    const { from, to } = fences.topSpan;
    const mayHaveAttribute =
      from < to || (!(top instanceof Block) && from < top.lasts.length && top.firstOf(from).a <= a);
    return mayHaveAttribute ? fences : null;
  }

  forget(): void {
    this.isForgotten = true;
    this.top = NO_FACTS;
    this.latest = undefined;
    this.leaves.length = 0;
    this.belows.length = 0;
  }

  /** Among the leaves that have been met. */
  known(number: number): FencedLeaf | undefined {
    const { latest, leaves } = this;
    if (latest && number > latest.above && number < latest.below) return latest;
    const place = this.placeOf(number);
    if (place === leaves.length || !(number > leaves[place].above)) return undefined;
    this.latest = leaves[place];
    return this.latest;
  }

  /** Undefined if a segment is missing, if the key's facts are in more than one leaf, or if this has been forgotten. */
  descend(key: Key): FencedLeaf | undefined {
    if (this.isForgotten) return undefined;
    const { order, segments } = this;
    const span = { from: this.topSpan.from, to: this.topSpan.to };
    let node = this.top;
    let above = Number.NEGATIVE_INFINITY;
    let below = Number.POSITIVE_INFINITY;
    while (!(node instanceof Block)) {
      const parent: Parent = node;
      const { lasts } = parent;
      const { from, to } = span;
      narrowWithinAttribute(order, lasts, key, span);
      const slot = span.from;
      if (slot > from) above = numberAt(order, lasts, slot - 1);
      if (slot < to) below = numberAt(order, lasts, slot);
      const mayGoOn = span.to > slot && slot + 1 < lasts.length;
      if (mayGoOn && compareFacts(order, parent.firstOf(slot + 1), key, key.length) === 0) return undefined;
      const child = slot < lasts.length ? atHand(parent.childAt(slot), segments) : NO_FACTS;
      if (child) node = child;
      else if (compareFacts(order, parent.firstOf(slot), key, key.length) <= 0) return undefined;
      else [node, below] = [NO_FACTS, Number.NaN];
      spanAttribute(order, keysOf(node), key.a, span);
    }
    const { from, to } = span;
    const first = from < to ? numberAt(order, node, from) : below;
    const last = from < to ? numberAt(order, node, to - 1) : above;
    const directory = order === 'eavt' ? null : node.directoryOf(order, from, to);
    return this.keep({ above, below, first, last, leaf: node, from, to, directory });
  }

  private keep(fenced: FencedLeaf): FencedLeaf {
    if (!(fenced.above < fenced.below) || this.isForgotten) return fenced;
    const { leaves, belows } = this;
    const place = this.placeOf(fenced.above);
    this.latest = fenced;
    if (place < leaves.length && leaves[place].above === fenced.above) return fenced;
    for (let i = leaves.length; i > place; i--) {
      leaves[i] = leaves[i - 1];
      belows[i] = belows[i - 1];
    }
    leaves[place] = fenced;
    belows[place] = fenced.below;
    return fenced;
  }

  /** The first leaf that reaches past the number. The search has no branch on what it reads, since keys come in any order. */
  private placeOf(number: number): number {
    const { belows } = this;
    if (belows.length === 0) return 0;
    let place = 0;
    for (let count = belows.length, half = count >> 1; half > 0; count -= half, half = count >> 1)
      place += half & -Number(belows[place + half - 1] <= number);
    return place + Number(belows[place] <= number);
  }
}

class FencesByAttribute extends Map<number, FenceKeys | null> {
  forget(): void {
    for (const fences of this.values()) fences?.forget();
  }
}
