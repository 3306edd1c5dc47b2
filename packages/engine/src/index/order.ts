import { compareByValue, compareValues, type IndexName, type Value } from '@varve/model';
import type { Block } from '../segment/block.js';
import type { Fact } from '../segment/fact.js';

/** Every order ends with the stamp, newest first, so a retraction comes just before the assertion that it undoes. */
export type Order = IndexName;

/** The four indexes of datoms, `text` for the words of fulltext values, and `log` for where transactions are. */
export const INDEX_ORDERS = {
  eavt: 'eavt',
  aevt: 'aevt',
  avet: 'avet',
  vaet: 'vaet',
  text: 'avet',
  log: 'avet',
} as const satisfies Record<string, Order>;

export type Index = keyof typeof INDEX_ORDERS;
export const INDEXES = Object.keys(INDEX_ORDERS) as Index[];

/** A length that takes in all of a fact's components. */
export const WHOLE = 4;

/** The first `length` components of a key, in some order. Mutable, so that a run of probes can reuse one. */
export interface Key {
  e: number;
  a: number;
  v: Value;
  stamp: number;
  length: number;
}

export function keyOf(length: number, { e = 0, a = 0, v = null, stamp = 0 }: Partial<Fact> = {}): Key {
  return { e, a, v, stamp, length };
}

/** Makes the key that of a block's ith fact. */
export function aim(key: Key, block: Block, i: number): Key {
  key.e = block.e[i];
  key.a = block.a[i];
  key.v = block.valueAt(i);
  key.stamp = block.stamp[i];
  return key;
}

/** From `low` to `high`. Each is included unless it says otherwise. */
export interface Range {
  readonly low: Key;
  readonly high: Key;
  readonly excludesLow: boolean;
  readonly excludesHigh: boolean;
}

export function between(low: Key, high: Key, excludesHigh = false): Range {
  return { low, high, excludesLow: false, excludesHigh };
}

export function prefix(length: number, components?: Partial<Fact>): Range {
  const key = keyOf(length, components);
  return between(key, key);
}

/** The one attribute that a range has, if it has only one. */
export function attributeOf(order: Order, { low, high }: Range): number | undefined {
  const length = order.indexOf('a') + 1;
  return Math.min(low.length, high.length) >= length && compareFacts(order, low, high, length) === 0
    ? low.a
    : undefined;
}

/** Compares on the first `length` components. A value that comes last compares by value, so 1 finds 1.0 too. */
function compare(order: Order, e: number, a: number, v: Value, key: Fact, length: number): number {
  if (length === 0) return 0;
  if (order === 'avet') {
    if (a !== key.a || length === 1) return a - key.a;
    return length === 2 ? compareByValue(v, key.v) : compareValues(v, key.v) || e - key.e;
  }
  if (order === 'vaet') {
    if (v !== key.v || length === 1) return (v as number) - (key.v as number);
    return a !== key.a || length === 2 ? a - key.a : e - key.e;
  }
  const major = order === 'aevt' ? a - key.a : e - key.e;
  if (major !== 0 || length === 1) return major;
  const minor = order === 'aevt' ? e - key.e : a - key.a;
  if (minor !== 0 || length === 2) return minor;
  return length === 3 ? compareByValue(v, key.v) : compareValues(v, key.v);
}

export function compareFacts(order: Order, fact: Fact, key: Fact, length = WHOLE): number {
  return compare(order, fact.e, fact.a, fact.v, key, length) || (length === WHOLE ? key.stamp - fact.stamp : 0);
}

export function compareAt(order: Order, block: Block, i: number, key: Fact, length: number): number {
  const byKey = compare(order, block.e[i], block.a[i], block.valueAt(i), key, length);
  return byKey || (length === WHOLE ? key.stamp - block.stamp[i] : 0);
}

/** Compares two blocks' whole facts, and reads their values only if those decide. */
export function compareRows(order: Order, x: Block, i: number, y: Block, j: number): number {
  const byEntity = x.e[i] - y.e[j];
  const byAttribute = x.a[i] - y.a[j];
  const leading =
    order === 'eavt'
      ? byEntity || byAttribute
      : order === 'aevt'
        ? byAttribute || byEntity
        : order === 'avet'
          ? byAttribute
          : 0;
  return (
    leading || x.taggedValues().compare(i, y.taggedValues(), j) || byAttribute || byEntity || y.stamp[j] - x.stamp[i]
  );
}

/** Whether something that compares so with the range's `low` lies before the range. */
export function isBefore(comparison: number, range: Range): boolean {
  return comparison < 0 || (comparison === 0 && range.excludesLow);
}

/** Whether something that compares so with the range's `high` lies past the range. */
export function isPast(comparison: number, range: Range): boolean {
  return comparison > 0 || (comparison === 0 && range.excludesHigh);
}

/** The first position in [low, high) where `isReached` holds, given that it then goes on holding; else `high`. */
export function firstWhere(low: number, high: number, isReached: (position: number) => boolean): number {
  let from = low;
  let to = high;
  while (from < to) {
    const middle = (from + to) >>> 1;
    if (isReached(middle)) to = middle;
    else from = middle + 1;
  }
  return from;
}

/**
 * The first position from `start` whose fact is at the key or, with `skipEqual`, after it.
 * Strides double from `start`, so a near answer takes few comparisons. That makes sorted probes a merge.
 */
export function gallop(
  order: Order,
  block: Block,
  start: number,
  key: Fact,
  length: number,
  skipEqual: boolean,
): number {
  let from = start;
  let to = block.length;
  let stride = 1;
  while (from < to) {
    const probe = Math.min(from + stride - 1, (from + to) >>> 1);
    const comparison = compareAt(order, block, probe, key, length);
    if (comparison > 0 || (comparison === 0 && !skipEqual)) to = probe;
    else from = probe + 1;
    if (from > start + 1) stride = Math.min(8 * stride, to);
  }
  return from;
}
