// The operators that find a pattern's datoms by entity or by value.
import { equalByValue } from '@varve/model';
import type { Snapshot } from '../../db/snapshot.js';
import { between, bound, prefix, type Range } from '../../index/order.js';
import { probe, type Visit } from '../../index/read.js';
import { narrowEntity } from '../../index/search.js';
import { sortedPositions } from '../../sorting/sort.js';
import type { Work } from '../../work.js';
import { type Column, pick } from '../run/relation.js';
import type { Collector } from './collector.js';

/** Passing over a datom costs about this many times less than finding a key. */
const MERGE_ADVANTAGE = 24;
/** The same where whole leaves are seen as they are, so that a merge goes straight from key to key. */
const LEAPING_ADVANTAGE = 2048;
/** A leaf holds more than that many of these, so leaping fetches no more leaves than there are keys. */
const SMALL_TYPES = new Set(['long', 'ref', 'double', 'float', 'instant', 'boolean', 'uuid']);

/** What a merge has found in one slice. It never waits while they are in use. */
const [MATCHED_ROWS, MATCHED_POSITIONS] = [new Int32Array(1024), new Int32Array(1024)];

/** For each of some input rows, the entity or the value or both that a datom must have. */
export interface Keys {
  /** Undefined where they are all the rows, in order. */
  readonly rows: ArrayLike<number> | undefined;
  readonly size: number;
  readonly a: number | undefined;
  readonly e: readonly number[] | undefined;
  readonly v: Column | undefined;
}

function inIndexOrder(keys: Keys): Keys {
  const order = keys.size > 1 ? sortedPositions(keys.e ?? keys.v ?? []) : undefined;
  if (!order) return keys;
  const { rows, e, v } = keys;
  return {
    ...keys,
    rows: rows ? pick(rows, order) : order,
    e: e && pick(e, order),
    v: v && pick(v, order),
  };
}

/** Lookup: one probe for each distinct key. */
function lookUp(db: Snapshot, { rows, size, a, e, v }: Keys, out: Collector, work: Work): Promise<void> {
  const starts: number[] = [0];
  for (let i = 1; i < size; i++) if ((e && e[i] !== e[i - 1]) || (v && !equalByValue(v[i], v[i - 1]))) starts.push(i);
  starts.push(size);
  const range = prefix(a === undefined ? 1 : e && v ? 3 : 2, { a });
  const key = range.low;
  const isOneEnough =
    out.needsOnlyOne || (e && a !== undefined && db.obeysSchema && !db.schema.attributeById(a).isMany);
  return probe(
    db.index(a === undefined ? 'eavt' : e ? 'aevt' : 'avet', a),
    work,
    starts.length - 1,
    (run) => {
      if (e) key.e = e[starts[run]];
      if (v) key.v = v[starts[run]];
      return range;
    },
    (run, block, from, to) => {
      const end = out.needsOnlyOne ? from + 1 : to;
      out.reserve((starts[run + 1] - starts[run]) * (end - from));
      for (let i = starts[run]; i < starts[run + 1]; i++) out.take(rows ? rows[i] : i, block, from, end);
      return !isOneEnough;
    },
  );
}

/**
 * Merge: walks the attribute once, beside the sorted entities. Patterns on one entity keep it sorted for the next.
 * @param widestGap Between two ids. Across a wider one it seeks, and so fetches no leaf that lies between.
 */
function merge(
  db: Snapshot,
  { rows, size, a, v }: Keys,
  e: readonly number[],
  widestGap: number,
  out: Collector,
  work: Work,
): Promise<void> {
  const starts = [0];
  for (let i = 1; i < size; i++) if (e[i] - e[i - 1] > widestGap) starts.push(i);
  starts.push(size);
  const rangeAt = (run: number): Range =>
    between(bound(2, { a, e: e[starts[run]] }), bound(2, { a, e: e[starts[run + 1] - 1] }));
  const isOneEnough = out.needsOnlyOne && !v;
  const span = { from: 0, to: 0 };
  let next = 0;
  const visit: Visit = (_, block, from, to) => {
    const last = block.e[to - 1];
    let i = next;
    let count = 0;
    for (; i < size && e[i] <= last; i++) {
      if (i === next || e[i] !== e[i - 1]) {
        span.from = from;
        span.to = to;
        narrowEntity(block, e[i], span);
      }
      const end = isOneEnough ? Math.min(span.to, span.from + 1) : span.to;
      for (let at = span.from; at < end; at++) {
        if (v && !equalByValue(v[i], block.valueAt(at))) continue;
        MATCHED_ROWS[count] = rows ? rows[i] : i;
        MATCHED_POSITIONS[count++] = at;
        if (count < MATCHED_ROWS.length) continue;
        out.takeEach(MATCHED_ROWS, block, MATCHED_POSITIONS, count);
        count = 0;
      }
    }
    out.takeEach(MATCHED_ROWS, block, MATCHED_POSITIONS, count);
    // The last entity's datoms may go on in the next slice.
    while (i > next && e[i - 1] === last) i--;
    next = i;
  };
  return probe(db.index('aevt', a), work, starts.length - 1, rangeAt, visit);
}

/** Whether reading the attribute is cut short at most so many times, by datoms of other tiers or of other times. */
function hasLongSlices(db: Snapshot, a: number, mostCuts: number): boolean {
  const counts = db.index('aevt', a).tiers.map(({ tree }) => tree.count);
  const inSmallerTiers = counts.reduce((x, y) => x + y, 0) - Math.max(0, ...counts);
  return db.lastT === db.basis.t && db.time.since < 0 && inSmallerTiers <= mostCuts;
}

/** Finds the datoms for each key, by whichever of lookup and merge is cheaper for so many keys. */
export function find(db: Snapshot, unsorted: Keys, out: Collector, work: Work): Promise<void> {
  const keys = inIndexOrder(unsorted);
  const { size, a, e, v } = keys;
  if (!e || a === undefined || size < MERGE_ADVANTAGE) return lookUp(db, keys, out, work);
  const { datoms, entities } = db.statistics.of(a);
  if (!v) out.expect(Math.min(Math.max(size, datoms), Math.ceil((size * datoms) / entities)));
  const spanned = Math.min(datoms, ((e[size - 1] - e[0] + 1) * datoms) / entities);
  const { type, isMany } = db.schema.attributeById(a);
  const advantage = SMALL_TYPES.has(type) && hasLongSlices(db, a, size) ? LEAPING_ADVANTAGE : MERGE_ADVANTAGE;
  // With both repeated entities and many values, a merge would compare every key with every value.
  const isCheaper = size * advantage >= spanned && !(v && isMany);
  return isCheaper
    ? merge(db, keys, e, (LEAPING_ADVANTAGE * entities) / Math.max(datoms, 1), out, work)
    : lookUp(db, keys, out, work);
}
