// Where one attribute's keys lie in one tier of AEVT or AVET, learnt as they are asked for. It holds for every view of time.
import { Block, NO_FACTS } from '../../segment/block.js';
import type { Directory, Limits } from '../../segment/directory.js';
import { narrowAttribute, narrowWithinAttribute, type Span } from '../locate.js';
import { compareFacts, type Key, type Order } from '../order.js';
import { type Node, type Segments, segmentOf, type Tree } from '../tree.js';

/** The attribute's part of one leaf. */
export interface Shelf extends Readonly<Span>, Limits {
  readonly leaf: Block;
  readonly directory: Directory | null;
}

/** So that a reader of very many keys does not keep its leaves from the cache's bound. */
const MOST_SHELVES = 64;

/** What follows the attribute in a key, if that is a number. Otherwise NaN, which lies between no two others. */
export function numberOf(order: Order, e: number, v: unknown): number {
  return order === 'aevt' ? e : typeof v === 'number' ? v : Number.NaN;
}

const atHand = (tree: Tree, segments: Segments): Node | undefined => tree.node ?? segments.cached(segmentOf(tree));

function spanAttribute(node: Node, a: number, span: Span): void {
  const keys = node instanceof Block ? node : node.lasts;
  span.from = 0;
  span.to = keys.length;
  if (keys.length > 0) narrowAttribute(keys, a, span);
}

export class Shelves implements Span {
  /** What is left of a search. */
  from = 0;
  to = 0;
  private readonly topFrom: number;
  private readonly topTo: number;
  private latest: Shelf | undefined;
  /** In the order of their keys. */
  private met: Shelf[] | undefined;

  private constructor(
    private readonly top: Node,
    private readonly order: Order,
    private readonly segments: Segments,
    a: number,
  ) {
    spanAttribute(top, a, this);
    this.topFrom = this.from;
    this.topTo = this.to;
  }

  /**
   * Null if the tree has none of the attribute, and undefined if its top is not at hand. Those of a stored tree are
   * shared by all its readers, so each knows the leaves that the others met.
   */
  static of(tree: Tree, order: Order, segments: Segments, a: number): Shelves | null | undefined {
    const top = atHand(tree, segments);
    if (!top) return undefined;
    const notes = tree.node ? undefined : (segments.notes as Map<Node, Map<number, Shelves | null>> | undefined);
    const noted = notes?.get(top);
    let shelves = noted?.get(a);
    if (shelves === undefined) {
      shelves = Shelves.under(top, order, segments, a);
      notes?.set(top, (noted ?? new Map()).set(a, shelves));
    }
    return shelves;
  }

  private static under(top: Node, order: Order, segments: Segments, a: number): Shelves | null {
    const shelves = new Shelves(top, order, segments, a);
    const { from, to } = shelves;
    const isInsideChild = !(top instanceof Block) && from < top.children.length && top.children[from].first.a <= a;
    return from < to || isInsideChild ? shelves : null;
  }

  /** Among those that have been met. */
  known(number: number): Shelf | undefined {
    const { latest, met } = this;
    if (latest && number > latest.above && number < latest.below) return latest;
    const shelf = met?.[placeAmong(met, number)];
    if (!shelf || !(number > shelf.above && number < shelf.below)) return undefined;
    this.latest = shelf;
    return shelf;
  }

  /** Undefined if a segment is missing, or if the key's facts are in more than one leaf. */
  descend(key: Key): Shelf | undefined {
    const { order, segments } = this;
    let node = this.top;
    let above = Number.NEGATIVE_INFINITY;
    let below = Number.POSITIVE_INFINITY;
    this.from = this.topFrom;
    this.to = this.topTo;
    while (!(node instanceof Block)) {
      const { lasts, children } = node;
      const { from, to } = this;
      narrowWithinAttribute(order, lasts, key, this);
      const slot = this.from;
      if (slot > from) above = numberOf(order, lasts.e[slot - 1], lasts.valueAt(slot - 1));
      if (slot < to) below = numberOf(order, lasts.e[slot], lasts.valueAt(slot));
      const following = this.to > slot ? children[slot + 1] : undefined;
      if (following && compareFacts(order, following.first, key, key.length) === 0) return undefined;
      const child = slot < children.length ? atHand(children[slot], segments) : NO_FACTS;
      if (child) node = child;
      else if (compareFacts(order, children[slot].first, key, key.length) <= 0) return undefined;
      else [node, below] = [NO_FACTS, Number.NaN];
      spanAttribute(node, key.a, this);
    }
    const { from, to } = this;
    return this.keep({ leaf: node, from, to, directory: node.directoryOf(order, from, to), above, below });
  }

  private keep(shelf: Shelf): Shelf {
    const { latest } = this;
    if (!(shelf.above < shelf.below)) return shelf;
    this.latest = shelf;
    if (!latest) return shelf;
    if (!this.met || this.met.length === MOST_SHELVES) this.met = [latest];
    const { met } = this;
    const place = placeAmong(met, shelf.above);
    if (met[place]?.above === shelf.above) return shelf;
    for (let i = met.length; i > place; i--) met[i] = met[i - 1];
    met[place] = shelf;
    return shelf;
  }
}

/** The first shelf that reaches past the number. */
function placeAmong(shelves: readonly Shelf[], number: number): number {
  let low = 0;
  let high = shelves.length;
  while (low < high) {
    const middle = (low + high) >>> 1;
    if (shelves[middle].below > number) high = middle;
    else low = middle + 1;
  }
  return low;
}
