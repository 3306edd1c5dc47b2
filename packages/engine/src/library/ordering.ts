// Sorting and removing duplicates. Both go by comparison, since values can be chosen so that their hashes all collide.
import { compareByValue, equalByValue, type Value } from '@varve/model';
import { STRIDE } from '../runtime/steps.js';
import { sortCostlyInSteps, sortInSteps } from '../sorting/sort.js';
import type { CallSteps } from './built-in.js';
import { SLOT_BYTES } from './memory.js';
import { isSmall } from './small.js';

/** So few are compared each with each, which is quicker than sorting them. */
const FEW = 8;

/** Stable. It may reorder the array that it is given. */
function sortBy<T>(items: T[], valueIn: (item: T) => Value, areSmall: boolean): CallSteps<T[]> {
  const compare = (x: T, y: T): number => compareByValue(valueIn(x), valueIn(y));
  return areSmall ? sortInSteps(items, valueIn, compare) : sortCostlyInSteps(items, compare);
}

/** A sort holds two lists of its items. */
const bytesToSort = ({ length }: readonly unknown[]): number => 2 * length * SLOT_BYTES;

export function* sortedInSteps(values: readonly Value[]): CallSteps<Value[]> {
  yield bytesToSort(values);
  return yield* sortBy([...values], (value) => value, values.every(isSmall));
}

/** The first of each group of items whose keys are equal, in the order given. */
export function* firstOfEach<T>(items: readonly T[], keyOf: (item: T) => Value): CallSteps<T[]> {
  const keyAt = (position: number): Value => keyOf(items[position]);
  const areSmall = items.every((item) => isSmall(keyOf(item)));
  if (areSmall && items.length <= FEW)
    return items.filter((item, i) => items.findIndex((other) => equalByValue(keyOf(other), keyOf(item))) === i);
  yield bytesToSort(items);
  const sorted = yield* sortBy(
    items.map((_, position) => position),
    keyAt,
    areSmall,
  );
  let repeats: Uint8Array | undefined;
  for (let i = 1; i < sorted.length; i++) {
    if (equalByValue(keyAt(sorted[i - 1]), keyAt(sorted[i]))) {
      repeats ??= new Uint8Array(items.length);
      repeats[sorted[i]] = 1;
    }
    if (!areSmall || i % STRIDE === 0) yield;
  }
  return items.filter((_, position) => !repeats?.[position]);
}

export const distinctInSteps = (values: readonly Value[]): CallSteps<Value[]> => firstOfEach(values, (value) => value);
