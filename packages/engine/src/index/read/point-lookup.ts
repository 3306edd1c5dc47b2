// Finds the facts of one key at a time, under one attribute of AEVT or AVET, in segments that are at hand. The keys may
// come in any order, and the facts come in none, so unlike a `Scan` it has no tiers to merge.
import { sameValue, type Value } from '@varve/model';
import { type Block, newColumn } from '../../segment/block.js';
import { type Fact, isAssertion } from '../../segment/fact.js';
import { narrowValues, narrowWithinAttribute, type Span } from '../locate.js';
import { between, type Key, type Order } from '../order.js';
import { numberOf, Shelves } from './fence-keys.js';
import type { Hits } from './hits.js';
import type { IndexView } from './merge-iterator.js';
import { firstSeen, needsSifting, type Tier } from './visibility.js';

/** Each is compared with every assertion of its key. */
const MOST_RETRACTIONS = 8;

/** A key with more facts in a leaf is left to a reader that copies slices. */
const MOST_TAKEN = 400;

/** A key may come many times, and is sifted each time. One with more facts is left to a reader that sorts the keys. */
const MOST_SIFTED = 96;

const isAllSeen = (tier: Tier, leaf: Block): boolean => !leaf.hasRetractions && !needsSifting(tier, leaf);

/** Whether the leaf is of AEVT's past, and all that is wanted of it is what held at one time. */
const isAsOf = (order: Order, tier: Tier, leaf: Block): boolean =>
  order === 'aevt' && tier.hasSuperseded && tier.oldestStamp <= leaf.oldestStamp;

export class Finder {
  /** The facts that `find` found last. */
  readonly blocks = newColumn<Block>(1);
  readonly positions = newColumn<number>(1);
  size = 0;
  private retractions: Fact[] | undefined;
  /** The oldest tier of the past, if no other tier sees anything later, which might undo what held in it. Or -1. */
  private readonly finalPast: number;

  private constructor(
    private readonly view: IndexView,
    /** Those that have the attribute, each with its shelves. */
    private readonly tiers: readonly Tier[],
    private readonly shelves: readonly Shelves[],
  ) {
    const past = tiers.findIndex(({ hasSuperseded }) => hasSuperseded);
    const isFinal = past >= 0 && tiers.every(({ newestStamp }) => newestStamp <= tiers[past].newestStamp);
    this.finalPast = isFinal ? past : -1;
  }

  /** Undefined for a view that only a `Scan` can read, and while the top of a tier is missing. */
  static of(view: IndexView, a: number): Finder | undefined {
    if (view.isHistory || view.mayLackFacts) return undefined;
    const tiers: Tier[] = [];
    const all: Shelves[] = [];
    for (const tier of view.tiers) {
      const shelves = Shelves.of(tier.tree, view.order, view.segments, a);
      if (shelves === undefined) return undefined;
      if (shelves === null) continue;
      tiers.push(tier);
      all.push(shelves);
    }
    return new Finder(view, tiers, all);
  }

  /**
   * Finds the facts that begin with the key, which in AVET has no entity. False if it cannot tell what they are.
   * @param enough It may leave out those past this many.
   */
  find(key: Key, enough: number): boolean {
    const { tiers } = this;
    const { order, onRead } = this.view;
    onRead?.(between(key, key));
    const number = numberOf(order, key.e, key.v);
    let isWhole = true;
    this.size = 0;
    this.retractions = undefined;
    for (let i = tiers.length - 1; i >= 0; i--) {
      const tier = tiers[i];
      const span = this.shelves[i];
      const shelf = span.known(number) ?? span.descend(key);
      if (!shelf) return false;
      const { leaf, directory } = shelf;
      if (this.size >= enough && !leaf.hasRetractions && !this.retractions) {
        isWhole = false;
        continue;
      }
      if (directory && Number.isInteger(number)) {
        span.from = directory.startOf(number);
        span.to = directory.startOf(number + 1);
        if (key.length > 2 && span.from < span.to) narrowValues(leaf, key.v, true, span);
      } else {
        span.from = shelf.from;
        span.to = shelf.to;
        narrowWithinAttribute(order, leaf, key, span);
      }
      const { from, to } = span;
      const timeline = key.length === 2 && isAsOf(order, tier, leaf) ? leaf.timeline : null;
      const isPlain = isAllSeen(tier, leaf);
      if (timeline) {
        const at = timeline.at(from, to, tier.newestStamp);
        if (at >= 0) this.add(leaf, at);
      } else if (!isPlain && to - from > MOST_SIFTED) return false;
      else if (!isPlain) this.sift(tier, leaf, span);
      else if (Math.min(to - from, enough) > MOST_TAKEN) return false;
      else {
        isWhole &&= to - from <= enough;
        for (let at = from; at < to && at - from < enough; at++) this.add(leaf, at);
      }
    }
    return this.retractions === undefined || (isWhole && this.hide(this.retractions));
  }

  /**
   * Finds keys for as long as each is an id on a known shelf and one tier has the answer, and returns the first that is
   * not. That is the usual case, and takes a fraction of the time of `find`.
   */
  findPlain(keys: readonly Value[], start: number, end: number, enough: number, hits: Hits): number {
    const { tiers, view } = this;
    const place = tiers.length === 1 ? 0 : enough === 1 ? this.finalPast : -1;
    if (place < 0 || view.onRead) return start;
    const tier = tiers[place];
    let i = start;
    while (i < end) {
      const id = keys[i];
      const shelf = typeof id === 'number' ? this.shelves[place].known(id) : undefined;
      if (!shelf?.directory) break;
      const { leaf, directory } = shelf;
      const timeline = isAsOf(view.order, tier, leaf) ? leaf.timeline : null;
      const before = i;
      if (timeline) i = timeline.findEach(keys, i, end, shelf, directory, tier.newestStamp, hits);
      else if (isAllSeen(tier, leaf)) i = directory.findEach(keys, i, end, shelf, enough, hits);
      if (i === before) break;
      hits.endRun(leaf);
    }
    return i;
  }

  private add(leaf: Block, at: number): void {
    this.blocks[this.size] = leaf;
    this.positions[this.size++] = at;
  }

  private sift(tier: Tier, leaf: Block, { from, to }: Span): void {
    for (let at = firstSeen(tier, leaf, from, to); at < to; at = firstSeen(tier, leaf, at + 1, to)) {
      if (isAssertion(leaf.stamp[at])) this.add(leaf, at);
      else {
        this.retractions ??= [];
        if (this.retractions.push(leaf.factAt(at)) > MOST_RETRACTIONS) return;
      }
    }
  }

  /** Drops each assertion that a later retraction undid. False if there are too many to look through. */
  private hide(retractions: readonly Fact[]): boolean {
    if (retractions.length > MOST_RETRACTIONS) return false;
    const { blocks, positions, size } = this;
    this.size = 0;
    for (let i = 0; i < size; i++) {
      const [leaf, at] = [blocks[i], positions[i]];
      const undoes = ({ e, v, stamp }: Fact): boolean =>
        stamp > leaf.stamp[at] && e === leaf.e[at] && sameValue(v, leaf.valueAt(at));
      if (!retractions.some(undoes)) this.add(leaf, at);
    }
    return true;
  }
}
