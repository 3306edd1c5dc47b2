// When two rows are the same, however their vectors hold them, and a hash that is the same for such rows.
import {
  Double,
  equalByValue,
  hashValue,
  isNumeric,
  isPlainObject,
  mixHash,
  printEdn,
  sameValue,
  toNumber,
  type Value,
} from '@varve/model';
import type { Vector } from '../../../segment/vector.js';
import { areDifferentLookupRefs } from '../../../snapshot/entities.js';
import { Snapshot } from '../../../snapshot/snapshot.js';
import type { QueryContext } from '../../bind/sources.js';

/** Many rows may share one large value, which is then hashed once. */
const largeHashes = new WeakMap<object, number>();
const lastLongText = { text: '', hash: 0 };

function isLarge(value: object): boolean {
  if (Array.isArray(value) || value instanceof Uint8Array) return value.length > 32;
  return value instanceof Set || value instanceof Map || isPlainObject(value);
}

/** A small whole number stands for itself. */
const hashOfNumber = (number: number): number => ((number | 0) === number ? number | 0 : hashValue(number));

function hashOfValue(value: Value): number {
  if (typeof value === 'string') {
    if (value.length <= 1024) return hashValue(value);
    if (value !== lastLongText.text) Object.assign(lastLongText, { text: value, hash: hashValue(value) });
    return lastLongText.hash;
  }
  if (isNumeric(value)) return hashOfNumber(toNumber(value));
  if (value instanceof Date) return hashOfNumber(value.getTime());
  if (typeof value !== 'object' || value === null || !isLarge(value)) return hashValue(value);
  const hash = largeHashes.get(value) ?? hashValue(value);
  largeHashes.set(value, hash);
  return hash;
}

const hashOfCell = (vector: Vector, row: number): number =>
  vector.isNumeric ? hashOfNumber(vector.numbers[row]) : hashOfValue(vector.at(row));

/** Eight neighbouring ids in the last column get neighbouring slots, so ids that come in order mostly find theirs cached. */
export function hashOfRow(vectors: readonly Vector[], row: number): number {
  let hash = 0;
  for (let c = 0; c < vectors.length - 1; c++) hash = mixHash(hash, hashOfCell(vectors[c], row));
  const last = vectors.length > 0 ? hashOfCell(vectors[vectors.length - 1], row) : 0;
  return mixHash(hash, last >> 3) ^ (last & 7);
}

/** When a table takes two values for one. Each kind is at least as strict as equality by value, so all share one hash. */
export type Equality = (x: Value, y: Value) => boolean;

/** What makes rows a set, and what joins them: 1 and 1.0 are the same. But lookup refs that may name two entities of a source are not. */
export function equalInQuery({ sources }: QueryContext): Equality {
  return (x, y) => {
    if (!equalByValue(x, y)) return false;
    if (!Array.isArray(x) || x === y) return true;
    for (const source of sources.values())
      if (source instanceof Snapshot && areDifferentLookupRefs(source.schema, x, y)) return false;
    return true;
  };
}

/** Whether no function could tell them apart, as one can the look-alikes 1.0M and 1.00M, or 0 and -0. */
export const areIdentical: Equality = (x, y) => {
  if (typeof x !== 'object' || x === y) return Object.is(x, y);
  if (!sameValue(x, y)) return false;
  // That overlooks the sign of a zero, and what is inside a set or a map.
  const mayDiffer = x instanceof Double || Array.isArray(x) || x instanceof Set || x instanceof Map || isPlainObject(x);
  return !mayDiffer || printEdn(x) === printEdn(y);
};

export const equalityFor = (keepsLookAlikes: boolean | undefined, query: QueryContext): Equality =>
  keepsLookAlikes ? areIdentical : equalInQuery(query);

export function areSameRows(vectors: readonly Vector[], i: number, j: number, areSame: Equality): boolean {
  for (const vector of vectors) {
    const { numbers, isNumeric } = vector;
    if (isNumeric && Object.is(numbers[i], numbers[j])) continue;
    if ((isNumeric && numbers[i] !== numbers[j]) || !areSame(vector.at(i), vector.at(j))) return false;
  }
  return true;
}
