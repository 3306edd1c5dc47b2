// Finds the facts of one key at a time, under one attribute of AEVT or AVET, in leaves that are cached. The keys may come
// in any order and the facts come in none, so it has no tiers to merge. It declines any key for which that would matter.

import { isAssertion } from '../../segment/fact.js';
import { narrowValues, narrowWithinAttribute, type Span } from '../locate.js';
import { between, type Key } from '../order.js';
import { type FencedLeaf, FenceKeys, numberAt } from './fence-keys.js';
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

export class PointLookup {
  /** After `find`: a leaf that has all the facts of every number between these two, if there is one. */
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
    const tiers: Tier[] = [];
    const all: FenceKeys[] = [];
    for (const tier of view.tiers) {
      const fences = FenceKeys.of(tier.tree, view.order, view.segments, a);
      if (fences === undefined) return undefined;
      if (fences === null) continue;
      tiers.push(tier);
      all.push(fences);
    }
    return new PointLookup(view, tiers, all);
  }

  /** Adds the facts that begin with the key, which in AVET has no entity. It adds all of them or none. */
  find(key: Key, owner: number, isOneEnough: boolean, hits: Hits): Outcome {
    const { tiers, fences } = this;
    const { order, onRead } = this.view;
    onRead?.(between(key, key));
    const number = order === 'aevt' ? key.e : typeof key.v === 'number' ? key.v : Number.NaN;
    const start = hits.size;
    let outcome = Outcome.Found;
    this.lone = undefined;
    this.above = key.length === 2 ? Number.NEGATIVE_INFINITY : Number.NaN;
    this.below = Number.POSITIVE_INFINITY;
    for (let i = 0; i < tiers.length && outcome === Outcome.Found; i++) {
      const fenced = fences[i].known(number) ?? fences[i].descend(key);
      if (fenced) {
        this.locate(fenced, key, number);
        this.narrowInterval(tiers[i], fenced);
        if (span.from < span.to)
          outcome = addVisible(tiers[i], fenced, owner, isOneEnough ? start + 1 : Infinity, hits);
      } else outcome = Outcome.Declined;
    }
    if (outcome !== Outcome.Found) hits.truncate(start);
    return outcome;
  }

  /**
   * Goes on after a `find` that succeeded, for as long as a directory has all the answer for each id. That is the usual
   * case, and takes a fraction of the time of `find`. Returns the first of the rows that it did not answer.
   */
  findFollowing(
    ids: Float64Array,
    rows: Int32Array,
    start: number,
    end: number,
    isOneEnough: boolean,
    hits: Hits,
  ): number {
    const { tiers, fences } = this;
    if (this.view.onRead) return start;
    let { lone, above, below } = this;
    let i = start;
    while (lone?.directory) {
      const before = hits.size;
      i = lone.directory.findEach(ids, rows, i, end, above, below, isOneEnough, hits);
      if (hits.size > before) hits.endRun(lone.leaf);
      const next = i < end && tiers.length === 1 ? fences[0].known(ids[rows[i]]) : undefined;
      if (!next || next === lone || !hasOnlyVisible(tiers[0], next)) break;
      lone = next;
      above = next.above;
      below = next.below;
    }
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

  /** A tier with nothing of this key has nothing between its neighbours either. */
  private narrowInterval(tier: Tier, fenced: FencedLeaf): void {
    const { order } = this.view;
    let { above, below } = fenced;
    if (span.from === span.to) {
      if (span.from > fenced.from) above = numberAt(order, fenced.leaf, span.from - 1);
      if (span.to < fenced.to) below = numberAt(order, fenced.leaf, span.to);
    } else if (this.lone || !hasOnlyVisible(tier, fenced)) above = Number.NaN;
    else this.lone = fenced;
    this.above = Math.max(this.above, above);
    this.below = Math.min(this.below, below);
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
