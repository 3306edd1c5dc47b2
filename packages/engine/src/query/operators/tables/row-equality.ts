// When two rows are the same, however their vectors hold them, and a hash that is the same for such rows.
import { equalByValue, hashValue, isNumeric, isPlainObject, mixHash, toNumber, type Value } from '@varve/model';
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

/**
 * Equality is by value, so 1 and 1.0 are the same. But lookup refs that may name two entities of a source are not.
 * @param sources Those of the query, if the rows may hold lookup refs that are still to be resolved.
 */
export function areSameCells(x: Value, y: Value, sources: QueryContext['sources'] | undefined): boolean {
  if (!equalByValue(x, y)) return false;
  if (!sources || !Array.isArray(x) || x === y) return true;
  for (const source of sources.values())
    if (source instanceof Snapshot && areDifferentLookupRefs(source.schema, x, y)) return false;
  return true;
}

export function areSameRows(
  vectors: readonly Vector[],
  i: number,
  j: number,
  sources: QueryContext['sources'],
): boolean {
  for (const vector of vectors) {
    const { numbers } = vector;
    const isSame = vector.isNumeric
      ? numbers[i] === numbers[j] || Object.is(numbers[i], numbers[j])
      : areSameCells(vector.at(i), vector.at(j), sources);
    if (!isSame) return false;
  }
  return true;
}
