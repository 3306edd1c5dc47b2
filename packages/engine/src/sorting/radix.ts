import type { Steps } from '../runtime/steps.js';

/** With wider digits, the counts and the places that they point to outgrow the processor's cache. */
const MOST_DIGIT_BITS = 14;

const bitsOf = (count: number): number => Math.ceil(Math.log2(count + 1));

/** One stable pass, by the digit `(key * scale) & mask`. False if all have the same digit, and nothing was done. */
function distribute(
  keys: Float64Array,
  scale: number,
  starts: Int32Array,
  from: Int32Array | undefined,
  to: Int32Array,
): boolean {
  const { length } = keys;
  const mask = starts.length - 1;
  starts.fill(0);
  for (let i = 0; i < length; i++) starts[(keys[i] * scale) & mask]++;
  if (starts[(keys[0] * scale) & mask] === length) return false;
  for (let digit = 0, start = 0; digit <= mask; digit++) {
    const count = starts[digit];
    starts[digit] = start;
    start += count;
  }
  for (let i = 0; i < length; i++) {
    const position = from ? from[i] : i;
    to[starts[(keys[position] * scale) & mask]++] = position;
  }
  return true;
}

/** Makes the least key 0, and returns the greatest. Returns 0 if they are in order already. */
function rebase(keys: Float64Array): number {
  let least = keys[0];
  let most = keys[0];
  let isSorted = true;
  for (let i = 1; i < keys.length; i++) {
    const key = keys[i];
    if (key >= most) most = key;
    else {
      isSorted = false;
      if (key < least) least = key;
    }
  }
  if (isSorted) return 0;
  for (let i = 0; i < keys.length; i++) keys[i] -= least;
  return most - least;
}

/**
 * The keys' positions in ascending order, with equal keys as they came, or undefined if that is the order they have.
 * @param keys Whole numbers within ±2^52. They may all be changed by the same amount.
 */
export function* radixOrder(keys: Float64Array): Steps<Int32Array | undefined> {
  const keyBits = bitsOf(rebase(keys));
  if (keyBits === 0) return undefined;
  const passes = Math.ceil(keyBits / Math.min(bitsOf(keys.length) + 1, MOST_DIGIT_BITS));
  const starts = new Int32Array(2 ** Math.ceil(keyBits / passes));
  let order: Int32Array | undefined;
  let spare: Int32Array | undefined;
  for (let pass = 0, scale = 1; pass < passes; pass++, scale /= starts.length) {
    yield;
    spare ??= new Int32Array(keys.length);
    if (distribute(keys, scale, starts, order, spare)) [order, spare] = [spare, order];
  }
  return order;
}
