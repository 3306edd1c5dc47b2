// The stored trees that make up each index.

import type { Index } from './order.js';
import type { SegmentRef, Segments, Tree } from './tree.js';

/** A stored tree, as a root lists it. */
export interface StoredTier {
  readonly segment: SegmentRef;
  readonly height: number;
  readonly count: number;
  /** The t of the job that wrote it. It holds nothing later. */
  readonly t: number;
  /** Set in a tier that is shared with another log. What it holds after this t is not part of this database. */
  readonly ceiling?: number;
}

/** Tiers are oldest first. Each fact is in exactly one. */
export interface StoredIndex {
  /** Assertions, and retractions whose assertions are in older tiers. */
  readonly present: readonly StoredTier[];
  /** Assertions that were retracted, with their retractions. */
  readonly past: readonly StoredTier[];
}

export type StoredIndexes = Readonly<Partial<Record<Index, StoredIndex>>>;

export function treeOf({ segment, height, count }: StoredTier): Tree {
  return { height, count, node: undefined, segment };
}

export function allTiers(indexes: StoredIndexes): StoredTier[] {
  return Object.values(indexes).flatMap(({ present, past }) => [...present, ...past]);
}

/** So that opening a database takes few reads, however many tiers it has. */
const MOST_TOPS_FETCHED = 3;

/** Fetches the branches with which nearly every read begins. It never fails: a read that needs one will. */
export async function fetchTops(indexes: StoredIndexes, segments: Segments): Promise<void> {
  const tiers = [indexes.avet, indexes.aevt, indexes.eavt].flatMap((index) => index?.present ?? []);
  const tops = tiers.filter(({ height }) => height > 0).slice(0, MOST_TOPS_FETCHED);
  await Promise.allSettled(tops.map(({ segment }) => segments.load(segment)));
}

/** The same segments, with all that came after t hidden for good. */
export function withCeiling(indexes: StoredIndexes, t: number): StoredIndexes {
  const cap = (tier: StoredTier): StoredTier => ((tier.ceiling ?? tier.t) > t ? { ...tier, ceiling: t } : tier);
  return Object.fromEntries(
    Object.entries(indexes).map(([index, { present, past }]) => [
      index,
      { present: present.map(cap), past: past.map(cap) },
    ]),
  );
}
