// A value's rough key is a whole number that never falls as values rise. Sorting by it leaves only ties to compare.
import { Uuid, type Value } from '@varve/model';
import { STRIDE, type Steps } from '../runtime/steps.js';
import { Tag, type TaggedValues } from '../segment/tagged-values.js';
import { UUID_WORDS, wordOf } from '../segment/uuids.js';

const LARGEST_KEY = 2 ** 52 - 1;
const CHARACTERS = 6;
const LARGEST_CODE = 255;

/** Gives NaN for a value of another kind than it is for. */
type KeyOf = (value: Value) => number;

export const isExactKey = (value: Value): value is number =>
  Number.isInteger(value) && Math.abs(value as number) <= LARGEST_KEY;

const clamped = (whole: number): number => Math.max(-LARGEST_KEY, Math.min(whole, LARGEST_KEY));
const numberKey: KeyOf = (value) => (typeof value === 'number' ? clamped(Math.floor(value)) : Number.NaN);
const instantKey: KeyOf = (value) => (value instanceof Date ? numberKey(value.getTime()) : Number.NaN);
const uuidKey: KeyOf = (value) => (value instanceof Uuid ? wordOf(value, 0) : Number.NaN);

/** A few characters from `start`. One that does not fit in a byte says nothing of those after it. */
function textKey(value: Value, start: number): number {
  if (typeof value !== 'string') return Number.NaN;
  let key = 0;
  let code = 0;
  for (let i = start; i < start + CHARACTERS; i++) {
    if (code < LARGEST_CODE) code = i < value.length ? Math.min(value.charCodeAt(i), LARGEST_CODE) : 0;
    key = key * (LARGEST_CODE + 1) + code;
  }
  return key;
}

function sharedLength(text: string, other: Value, atMost: number): number {
  if (typeof other !== 'string') return 0;
  const end = Math.min(atMost, other.length);
  let length = 0;
  while (length < end && text.charCodeAt(length) === other.charCodeAt(length)) length++;
  return length;
}

function* keyFor<T>(items: readonly T[], valueIn: (item: T) => Value): Steps<KeyOf> {
  const first = valueIn(items[0]);
  if (typeof first !== 'string')
    return first instanceof Uuid ? uuidKey : first instanceof Date ? instantKey : numberKey;
  let shared = Math.min(first.length, 256);
  for (let i = 1; i < items.length && shared > 0; i++) {
    shared = sharedLength(first, valueIn(items[i]), shared);
    if (i % STRIDE === 0) yield;
  }
  return (value) => textKey(value, shared);
}

/** Of at least one item. Unless all are numbers, strings, instants or UUIDs alike, all the keys are 0. */
export function* roughKeys<T>(items: readonly T[], valueIn: (item: T) => Value): Steps<Float64Array> {
  const keyOf = yield* keyFor(items, valueIn);
  const keys = new Float64Array(items.length);
  const fill = (from: number, to: number): boolean => {
    for (let i = from; i < to; i++) {
      const key = keyOf(valueIn(items[i]));
      if (Number.isNaN(key)) return false;
      keys[i] = key;
    }
    return true;
  };
  for (let from = 0; from < items.length; from += STRIDE) {
    if (!fill(from, Math.min(from + STRIDE, items.length))) return keys.fill(0);
    yield;
  }
  return keys;
}

const float = new Float32Array(1);
const floatBits = new Int32Array(float.buffer);

/** The bits of the nearest float, which tell fractions apart. Both zeros have one key, and NaN the last. */
function doubleKey(double: number): number {
  float[0] = Math.abs(double);
  return Number.isNaN(double) ? 2 ** 31 : Math.sign(double) * floatBits[0];
}

/** As `roughKeys`, for some rows of a column, which it need not make into objects. */
export function* roughKeysAt(values: TaggedValues, rows: readonly number[]): Steps<Float64Array> {
  const { tags, numbers, words } = values;
  const tag = tags[rows[0]];
  if (tag === Tag.Object || rows.some((row) => tags[row] !== tag))
    return yield* roughKeys(rows, (row) => values.at(row));
  const keys = new Float64Array(rows.length);
  for (let i = 0; i < rows.length; i++) {
    const row = rows[i];
    keys[i] =
      tag === Tag.Uuid ? words[UUID_WORDS * row] : tag === Tag.Double ? doubleKey(numbers[row]) : clamped(numbers[row]);
  }
  return keys;
}
