// A column of whole numbers, bit-packed within a frame of reference. See docs/format-segments.md.

import type { ByteReader, ByteWriter } from './bytes.js';

/** Numbers within ± this can be packed: their differences, and the differences of those, are still exact. */
export const MOST_PACKED = 2 ** 50;

const HAS_DIFFERENCES = 128;
/** Wider numbers are packed in several planes, so that 32-bit arithmetic does for each. */
const PLANE_BITS = 24;
const PLANE_SCALE = 2 ** PLANE_BITS;

function widthOf(most: number): number {
  return most < 2 ** 32 ? 32 - Math.clz32(most) : 64 - Math.clz32(most / 2 ** 32);
}

function greatestCommonDivisor(x: number, y: number): number {
  return y === 0 ? x : greatestCommonDivisor(y, x % y);
}

let offsets = new Float64Array(256);

function writePlane(out: ByteWriter, count: number, width: number, scale: number): void {
  let at = out.extend((count * width + 7) >> 3);
  const { buffer } = out;
  const mask = (1 << width) - 1;
  let pending = 0;
  let bits = 0;
  for (let i = 0; i < count; i++) {
    pending |= ((offsets[i] * scale) & mask) << bits;
    for (bits += width; bits >= 8; bits -= 8) {
      buffer[at++] = pending;
      pending >>>= 8;
    }
  }
  if (bits > 0) buffer[at] = pending;
}

/** Writes at least one number. It packs the numbers themselves or their differences, whichever span less. */
export function writePacked(out: ByteWriter, column: Float64Array, from: number, to: number): void {
  let least = column[from];
  let most = least;
  let leastStep = Number.POSITIVE_INFINITY;
  let mostStep = Number.NEGATIVE_INFINITY;
  let factor = 0;
  for (let i = from + 1; i < to; i++) {
    const number = column[i];
    const step = number - column[i - 1];
    if (number < least) least = number;
    if (number > most) most = number;
    if (step < leastStep) leastStep = step;
    if (step > mostStep) mostStep = step;
    if (factor !== 1 && step !== 0 && !Number.isInteger(step / factor))
      factor = greatestCommonDivisor(Math.abs(step), factor);
  }
  const hasDifferences = most > least && mostStep - leastStep < most - least;
  const base = hasDifferences ? leastStep : least;
  const width = most > least ? widthOf(((hasDifferences ? mostStep : most) - base) / factor) : 0;
  out.byte(hasDifferences ? width | HAS_DIFFERENCES : width);
  if (hasDifferences) out.signed(column[from]);
  out.signed(base);
  if (width === 0) return;

  out.unsigned(factor);
  const start = hasDifferences ? from + 1 : from;
  if (offsets.length < to - start) offsets = new Float64Array(2 * (to - start));
  for (let i = start; i < to; i++)
    offsets[i - start] = (column[i] - (hasDifferences ? column[i - 1] : 0) - base) / factor;
  for (let left = width, scale = 1; left > 0; left -= PLANE_BITS, scale /= PLANE_SCALE)
    writePlane(out, to - start, Math.min(left, PLANE_BITS), scale);
}

function addPlane(
  input: ByteReader,
  column: Float64Array,
  from: number,
  to: number,
  width: number,
  scale: number,
): void {
  let at = input.skip(((to - from) * width + 7) >> 3);
  const { buffer } = input;
  const mask = (1 << width) - 1;
  let pending = 0;
  let bits = 0;
  for (let i = from; i < to; i++) {
    for (; bits < width; bits += 8) pending |= buffer[at++] << bits;
    column[i] += (pending & mask) * scale;
    pending >>>= width;
    bits -= width;
  }
}

/** Fills [from, to) of the column. */
export function readPacked(input: ByteReader, column: Float64Array, from: number, to: number): void {
  const mode = input.byte();
  const width = mode & ~HAS_DIFFERENCES;
  const start = mode === width ? from : from + 1;
  if (start > from) column[from] = input.signed();
  const base = input.signed();
  for (let i = start; i < to; i++) column[i] = base;
  for (let left = width, scale = width > 0 ? input.unsigned() : 0; left > 0; left -= PLANE_BITS, scale *= PLANE_SCALE)
    addPlane(input, column, start, to, Math.min(left, PLANE_BITS), scale);
  if (start > from) for (let i = start; i < to; i++) column[i] += column[i - 1];
}
