// Finds the facts of one key at a time, under one attribute, in leaves that are at hand. The keys may come
// in any order and the facts come in none, so it has no tiers to merge. It declines any key for which that would matter.

import type { Directory } from '../../segment/directory.js';
import { isAssertion } from '../../segment/fact.js';
import { narrowValues, narrowWithinAttribute, type Span } from '../locate.js';
import { between, type Key } from '../order.js';
import { type FencedLeaf, FenceKeys } from './fence-keys.js';
import type { Hits } from './hits.js';
import { areAllCandidates, type IndexView, nextCandidate, showsCandidatesAsTheyAre, type Tier } from './visibility.js';

/** A key may come many times. One with more versions is left to a reader that sorts the keys, and so reads each once. */
const MOST_VERSIONS = 96;

export enum Outcome {
  Found,
  /** Its facts do not fit in what is left of the batch. */
  NoRoom,
  Declined,
}

const hasOnlyVisible = (tier: Tier, { leaf }: FencedLeaf): boolean =>
  !leaf.hasRetractions && areAllCandidates(tier, leaf);

const span: Span = { from: 0, to: 0 };

/** A reader must ask for it again after each wait, since the cache may have evicted its leaves. */
export class PointLookup {
  /** After `moveTo`: every id between these two has all its facts in this leaf. Undefined if they have none. */
  private lone: FencedLeaf | undefined;
  private above = 0.5;
  private below = 0.5;

  private constructor(
    private readonly view: IndexView,
    /** Those that have the attribute, and the fence keys of each. */
    private readonly tiers: readonly Tier[],
    private readonly fences: readonly FenceKeys[],
  ) {}

  /** Undefined for a view that only a `RangeReader` can read, and while the top of a tier is missing. */
  static of(view: IndexView, a: number): PointLookup | undefined {
    if (view.isHistory || view.mayLackFacts || !showsCandidatesAsTheyAre(view)) return undefined;
    const known = view.lookups?.get(a) as PointLookup | undefined;
    if (known && !known.isForgotten) return known;
    const tiers: Tier[] = [];
    const all: FenceKeys[] = [];
    for (const tier of view.tiers) {
      const fences = FenceKeys.of(tier.tree, view.order, view.segments, a);
      if (fences === undefined) return undefined;
      if (fences === null) continue;
      tiers.push(tier);
      all.push(fences);
    }
    const lookup = new PointLookup(view, tiers, all);
    view.lookups ??= new Map();
    view.lookups.set(a, lookup);
    return lookup;
  }

  private get isForgotten(): boolean {
    for (let i = 0; i < this.fences.length; i++) if (this.fences[i].isForgotten) return true;
    return false;
  }

  /** Adds the facts that begin with the key, which in AVET has no entity. It adds all of them or none. */
  find(key: Key, owner: number, isOneEnough: boolean, hits: Hits): Outcome {
    const { tiers, fences } = this;
    const { order, onRead } = this.view;
    onRead?.(between(key, key));
    const number = order !== 'avet' ? key.e : typeof key.v === 'number' ? key.v : Number.NaN;
    const start = hits.size;
    let outcome = Outcome.Found;
    for (let i = 0; i < tiers.length && outcome === Outcome.Found; i++) {
      const fenced = fences[i].known(number) ?? fences[i].descend(key);
      if (fenced) {
        this.locate(fenced, key, number);
        if (span.from < span.to)
          outcome = addVisible(tiers[i], fenced, owner, isOneEnough ? start + 1 : Infinity, hits);
      } else outcome = Outcome.Declined;
    }
    if (outcome !== Outcome.Found) hits.truncate(start);
    return outcome;
  }

  /**
   * Finds ids for as long as one leaf's directory has all the answer for each. That is the usual case, and takes a fraction
   * of the time of `find`. Returns the first of the rows that it did not answer.
   */
  findIds(ids: Float64Array, rows: Int32Array, start: number, end: number, isOneEnough: boolean, hits: Hits): number {
    let i = start;
    while (i < end && !this.view.onRead && this.moveTo(ids[rows[i]])) {
      const before = i;
      i = this.lone ? this.findInLone(ids, rows, i, end, isOneEnough, hits) : i + 1;
      if (i === before) break;
    }
    this.lone = undefined;
    return i;
  }

  /** False unless the id's leaves are known, and at most one could have it, which has a directory and hides nothing. */
  private moveTo(id: number): boolean {
    const { tiers, fences } = this;
    let lone: FencedLeaf | undefined;
    let above = Number.NEGATIVE_INFINITY;
    let below = Number.POSITIVE_INFINITY;
    for (let i = 0; i < fences.length; i++) {
      const fenced = fences[i].known(id);
      if (!fenced) return false;
      const isBefore = id < fenced.first;
      const isAfter = id > fenced.last;
      if (!isBefore && !isAfter) {
        if (lone || !fenced.directory || !hasOnlyVisible(tiers[i], fenced)) return false;
        lone = fenced;
      }
      const lower = isAfter ? fenced.last : fenced.above;
      const upper = isBefore ? fenced.first : fenced.below;
      if (lower > above) above = lower;
      if (upper < below) below = upper;
    }
    this.lone = lone;
    this.above = above;
    this.below = below;
    return true;
  }

  private findInLone(
    ids: Float64Array,
    rows: Int32Array,
    start: number,
    end: number,
    isOneEnough: boolean,
    hits: Hits,
  ): number {
    const { above, below } = this;
    const { leaf } = this.lone as FencedLeaf;
    const directory = (this.lone as FencedLeaf).directory as Directory;
    const { positions, owners, capacity } = hits;
    let { size } = hits;
    let i = start;
    for (; i < end && size < capacity; i++) {
      const row = rows[i];
      const id = ids[row];
      if (!(id > above && id < below)) break;
      const rank = directory.rankOf(id);
      if (rank < 0) continue;
      const from = directory.startOfRank(rank);
      const to = isOneEnough ? from + 1 : directory.startOfRank(rank + 1);
      if (size + to - from > capacity) break;
      for (let at = from; at < to; at++) {
        positions[size] = at;
        owners[size++] = row;
      }
    }
    if (size > hits.size) hits.endRun(leaf, size);
    return i;
  }

  private locate({ leaf, directory, from, to }: FencedLeaf, key: Key, number: number): void {
    if (directory && Number.isInteger(number)) {
      span.from = directory.startOf(number);
      span.to = directory.startOf(number + 1);
      if (key.length > 2 && span.from < span.to) narrowValues(leaf, key.v, true, span);
    } else {
      span.from = from;
      span.to = to;
      narrowWithinAttribute(this.view.order, leaf, key, span);
    }
  }
}

/** Adds the candidates in the span, until there are `enough` hits. A retraction among them needs the tiers merged. */
function addVisible(tier: Tier, fenced: FencedLeaf, owner: number, enough: number, hits: Hits): Outcome {
  const { leaf } = fenced;
  const { from, to } = span;
  if (hasOnlyVisible(tier, fenced)) {
    const count = Math.min(to - from, enough - hits.size);
    if (hits.size + count > hits.capacity) return Outcome.NoRoom;
    if (count > 0) hits.add(owner, leaf, from, from + count);
    return Outcome.Found;
  }
  if (to - from > MOST_VERSIONS) return Outcome.Declined;
  for (let at = nextCandidate(tier, leaf, from, to); at < to; at = nextCandidate(tier, leaf, at + 1, to)) {
    if (!isAssertion(leaf.stamp[at])) return Outcome.Declined;
    if (hits.size >= enough) continue;
    if (hits.size === hits.capacity) return Outcome.NoRoom;
    hits.add(owner, leaf, at, at + 1);
  }
  return Outcome.Found;
}
