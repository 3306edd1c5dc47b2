// The operators that find a pattern's datoms by entity or by value.
import { equalByValue } from '@varve/model';
import { narrowEntity } from '../../index/locate.js';
import { between, keyOf, prefix, type Range } from '../../index/order.js';
import { BATCH, Hits } from '../../index/read/hits.js';
import { Finder } from '../../index/read/point-lookup.js';
import { probe, type SliceVisitor } from '../../index/read/ranges.js';
import type { ExecutionContext } from '../../runtime/execution-context.js';
import type { Snapshot } from '../../snapshot/snapshot.js';
import { sortedPositions } from '../../sorting/sort.js';
import { type Column, pick } from '../run/relation.js';
import type { Collector } from './collector.js';

/** Passing over a datom costs about this many times less than finding a key. */
const MERGE_ADVANTAGE = 24;
/** About the fewest datoms in a leaf of small values. A merge seeks across a gap that wide, rather than fetch what lies in it. */
const LEAF_DATOMS = 2048;

/** More than any key has in the leaves of a gather. */
const MANY = 2 ** 29;

/** For each of some input rows, the entity or the value or both that a datom must have. */
export interface Keys {
  /** Undefined where they are all the rows, in order. */
  readonly rows: ArrayLike<number> | undefined;
  readonly size: number;
  readonly a: number | undefined;
  readonly e: readonly number[] | undefined;
  readonly v: Column | undefined;
}

function isOneEnough(db: Snapshot, { a, e }: Keys, out: Collector): boolean {
  return (
    out.needsOnlyOne || (e !== undefined && a !== undefined && db.obeysSchema && !db.schema.attributeById(a).isMany)
  );
}

function pickKeys(keys: Keys, positions: ArrayLike<number>): Keys {
  const { rows, a, e, v } = keys;
  return {
    rows: rows ? pick(rows, positions) : positions,
    size: positions.length,
    a,
    e: e && pick(e, positions),
    v: v && pick(v, positions),
  };
}

function inIndexOrder(keys: Keys): Keys {
  const order = keys.size > 1 ? sortedPositions(keys.e ?? keys.v ?? []) : undefined;
  return order ? pickKeys(keys, order) : keys;
}

/**
 * Gather: goes straight to each key, as the keys come, in the leaves that are at hand.
 * Gives the keys that it could not answer, which are those to sort and to fetch for.
 */
async function gather(
  finder: Finder,
  keys: Keys,
  enough: number,
  out: Collector,
  execution: ExecutionContext,
): Promise<Keys> {
  const left: number[] = [];
  const hits = new Hits();
  for (let next = 0; next < keys.size; ) {
    const start = next;
    next = findBatch(finder, keys, start, enough, hits, left);
    out.takeEach(hits, keys.rows);
    if (execution.spend(next - start)) await execution.pause();
  }
  return left.length === keys.size ? keys : pickKeys(keys, left);
}

/** Returns the key with which the next batch begins. */
function findBatch(
  finder: Finder,
  { size, a, e, v }: Keys,
  start: number,
  enough: number,
  hits: Hits,
  left: number[],
): number {
  const key = keyOf(e && v ? 3 : 2, { a });
  const ids = e && v ? undefined : (e ?? v);
  const end = Math.min(size, start + BATCH);
  let i = start;
  for (hits.clear(); i < end; ) {
    if (e) key.e = e[i];
    if (v) key.v = v[i];
    const count = finder.find(key, enough) ? Math.min(finder.size, enough) : MANY;
    if (count > BATCH) left.push(i);
    else if (hits.size + count > BATCH) break;
    else for (let n = 0; n < count; n++) hits.add(i, finder.blocks[n], finder.positions[n]);
    i = ids ? finder.findPlain(ids, i + 1, end, enough, hits) : i + 1;
  }
  return i;
}

/** Lookup: one probe for each distinct key. */
function lookUp(db: Snapshot, keys: Keys, out: Collector, execution: ExecutionContext): Promise<void> {
  const { rows, size, a, e, v } = keys;
  const starts: number[] = [0];
  for (let i = 1; i < size; i++) if ((e && e[i] !== e[i - 1]) || (v && !equalByValue(v[i], v[i - 1]))) starts.push(i);
  starts.push(size);
  const range = prefix(a === undefined ? 1 : e && v ? 3 : 2, { a });
  const key = range.low;
  const wantsOne = isOneEnough(db, keys, out);
  return probe(
    db.index(a === undefined ? 'eavt' : e ? 'aevt' : 'avet', a),
    execution,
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
      return !wantsOne;
    },
  );
}

/**
 * Merge: walks the attribute once, beside the sorted entities.
 * @param widestGap Between two ids. Across a wider one it seeks, and so fetches no leaf that lies between.
 */
function merge(
  db: Snapshot,
  { rows, size, a, v }: Keys,
  e: readonly number[],
  widestGap: number,
  out: Collector,
  execution: ExecutionContext,
): Promise<void> {
  const starts = [0];
  for (let i = 1; i < size; i++) if (e[i] - e[i - 1] > widestGap) starts.push(i);
  starts.push(size);
  const rangeAt = (run: number): Range =>
    between(keyOf(2, { a, e: e[starts[run]] }), keyOf(2, { a, e: e[starts[run + 1] - 1] }));
  const wantsOne = out.needsOnlyOne && !v;
  const span = { from: 0, to: 0 };
  let next = 0;
  const visit: SliceVisitor = (_, block, from, to) => {
    const last = block.e[to - 1];
    let i = next;
    for (; i < size && e[i] <= last; i++) {
      if (i === next || e[i] !== e[i - 1]) {
        span.from = from;
        span.to = to;
        narrowEntity(block, e[i], span);
      }
      const end = wantsOne ? Math.min(span.to, span.from + 1) : span.to;
      out.reserve(end - span.from);
      for (let at = span.from; at < end; at++)
        if (!v || equalByValue(v[i], block.valueAt(at))) out.take(rows ? rows[i] : i, block, at, at + 1);
    }
    // The last entity's datoms may go on in the next slice.
    while (i > next && e[i - 1] === last) i--;
    next = i;
  };
  return probe(db.index('aevt', a), execution, starts.length - 1, rangeAt, visit);
}

/** Whichever of lookup and merge is cheaper for so many keys. */
function findInOrder(db: Snapshot, keys: Keys, out: Collector, execution: ExecutionContext): Promise<void> {
  const { size, a, e, v } = keys;
  if (!e || a === undefined || size < MERGE_ADVANTAGE) return lookUp(db, keys, out, execution);
  const { datoms, entities } = db.statistics.of(a);
  const spanned = Math.min(datoms, ((e[size - 1] - e[0] + 1) * datoms) / entities);
  // With both repeated entities and many values, a merge would compare every key with every value.
  const isCheaper = size * MERGE_ADVANTAGE >= spanned && !(v && db.schema.attributeById(a).isMany);
  return isCheaper
    ? merge(db, keys, e, (LEAF_DATOMS * entities) / Math.max(datoms, 1), out, execution)
    : lookUp(db, keys, out, execution);
}

/** Finds the datoms for each key. */
export async function find(db: Snapshot, keys: Keys, out: Collector, execution: ExecutionContext): Promise<void> {
  const { size, a, e, v } = keys;
  if (e && !v && a !== undefined && size >= MERGE_ADVANTAGE) {
    const { datoms, entities } = db.statistics.of(a);
    out.expect(Math.min(Math.max(size, datoms), Math.ceil((size * datoms) / Math.max(entities, 1))));
  }
  const finder = a === undefined ? undefined : Finder.of(db.index(e ? 'aevt' : 'avet', a), a);
  const left = finder ? await gather(finder, keys, isOneEnough(db, keys, out) ? 1 : MANY, out, execution) : keys;
  if (left.size > 0) await findInOrder(db, inIndexOrder(left), out, execution);
}
