// Sorting that can pause, and that compares only what a radix sort cannot tell apart.

import { compareByValue, type Value } from '@varve/model';
import { atOnce, STRIDE, type Steps } from '../runtime/steps.js';
import { radixOrder } from './radix.js';
import { isExactKey, roughKeys } from './rough-keys.js';

type Compare<T> = (x: T, y: T) => number;

const FEW = 24;

function insertionSort<T>(items: T[], from: number, to: number, compare: Compare<T>): void {
  for (let i = from + 1; i < to; i++) {
    const item = items[i];
    let at = i;
    for (; at > from && compare(items[at - 1], item) > 0; at--) items[at] = items[at - 1];
    if (at < i) items[at] = item;
  }
}

/** Merges the sorted runs on either side of `middle`. */
function* mergeRuns<T>(
  items: T[],
  from: number,
  middle: number,
  to: number,
  compare: Compare<T>,
  stride = STRIDE,
): Steps<void> {
  const left = items.slice(from, middle);
  for (let i = 0, j = middle, at = from; i < left.length; at++) {
    items[at] = j === to || compare(left[i], items[j]) <= 0 ? left[i++] : items[j++];
    if (at % stride === 0) yield;
  }
}

/** Stable. Items that are in order already take one comparison each. */
function* mergeSort<T>(items: T[], from: number, to: number, compare: Compare<T>): Steps<void> {
  for (let start = from; start < to; start += FEW) {
    insertionSort(items, start, Math.min(start + FEW, to), compare);
    if (start % (16 * FEW) < FEW) yield;
  }
  for (let width = FEW; width < to - from; width *= 2) {
    for (let middle = from + width; middle < to; middle += 2 * width) {
      if (compare(items[middle - 1], items[middle]) > 0)
        yield* mergeRuns(items, middle - width, middle, Math.min(middle + width, to), compare);
    }
  }
}

/** Sorts stably and in place, and yields after every comparison, for items where one may take long. */
export function* sortCostlyInSteps<T>(items: T[], compare: Compare<T>): Steps<T[]> {
  for (let width = 1; width < items.length; width *= 2) {
    for (let middle = width; middle < items.length; middle += 2 * width)
      yield* mergeRuns(items, middle - width, middle, Math.min(middle + width, items.length), compare, 1);
  }
  return items;
}

function endOfTie(keys: Float64Array, order: Int32Array | undefined, from: number): number {
  const key = keys[order ? order[from] : from];
  let to = from + 1;
  while (to < keys.length && keys[order ? order[to] : to] === key) to++;
  return to;
}

/** Sorts short ties from `start`, for about a stride. Returns where it stopped, which is `start` if that tie is long. */
function sortShortTies<T>(
  items: T[],
  keys: Float64Array,
  order: Int32Array | undefined,
  start: number,
  compare: Compare<T>,
): number {
  let from = start;
  while (from < items.length && from < start + STRIDE) {
    const to = endOfTie(keys, order, from);
    if (to - from > FEW) break;
    insertionSort(items, from, to, compare);
    from = to;
  }
  return from;
}

function permuted<T>(items: readonly T[], order: Int32Array): T[] {
  const result = items.slice();
  for (let i = 0; i < order.length; i++) result[i] = items[order[i]];
  return result;
}

/**
 * The items in order, stably. It may reorder and return the array that it is given.
 * @param leadOf The value that `compare` looks at first.
 */
export function* sortInSteps<T>(items: T[], leadOf: (item: T) => Value, compare: Compare<T>): Steps<T[]> {
  if (items.length <= FEW) return sortFew(items, compare);
  return yield* sortByKeys(items, yield* roughKeys(items, leadOf), compare);
}

/**
 * As `sortInSteps`, given each item's rough key. It may change the keys.
 * @param compare Left out if the keys say all.
 */
export function* sortByKeys<T>(items: T[], keys: Float64Array, compare?: Compare<T>): Steps<T[]> {
  const order = items.length > 1 ? yield* radixOrder(keys) : undefined;
  yield;
  const sorted = order ? permuted(items, order) : items;
  for (let from = 0; compare && from < sorted.length; ) {
    yield;
    let to = sortShortTies(sorted, keys, order, from, compare);
    if (to === from) {
      to = endOfTie(keys, order, from);
      yield* mergeSort(sorted, from, to, compare);
    }
    from = to;
  }
  return sorted;
}

function sortFew<T>(items: T[], compare: Compare<T>): T[] {
  insertionSort(items, 0, items.length, compare);
  return items;
}

/** As `sortInSteps`, without pausing. */
export function sortBy<T>(items: T[], leadOf: (item: T) => Value, compare: Compare<T>): T[] {
  return items.length <= FEW ? sortFew(items, compare) : atOnce(sortInSteps(items, leadOf, compare));
}

/** Positions of `values` in ascending order of value, or undefined if they are in order already. */
export function sortedPositions(values: readonly Value[]): ArrayLike<number> | undefined {
  const { length } = values;
  let isSorted = true;
  for (let i = 1; i < length && isSorted; i++) {
    const x = values[i - 1];
    const y = values[i];
    isSorted = typeof x === 'number' && typeof y === 'number' ? x <= y : compareByValue(x, y) <= 0;
  }
  if (isSorted) return undefined;
  if (length > FEW && values.every(isExactKey)) {
    const keys = new Float64Array(length);
    for (let i = 0; i < length; i++) keys[i] = values[i];
    return atOnce(radixOrder(keys));
  }
  const positions: number[] = [];
  for (let i = 0; i < length; i++) positions.push(i);
  return sortBy(
    positions,
    (i) => values[i],
    (i, j) => compareByValue(values[i], values[j]),
  );
}
