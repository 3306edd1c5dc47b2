// Vectors that are made from others.

import type { Value } from '@varve/model';
import { type Allocator, Encoding, encodingOf, newColumn, numberOf, type Rows, Vector } from './vector.js';

/** One past the last position in use. */
export function extentOf({ rows, size }: Rows): number {
  let last = -1;
  for (let i = 0; i < size; i++) if (rows[i] > last) last = rows[i];
  return last + 1;
}

/** The values at some positions, side by side from position 0. */
export function pick(vector: Vector, positions: Int32Array, size: number, buffers: Allocator): Vector {
  if (vector.isConstant) return vector;
  const { encoding, numbers, codes, values } = vector;
  // An array of values takes as much memory as a buffer, and is counted as one.
  const buffer = buffers.take();
  if (encoding === Encoding.Plain) {
    const picked = newColumn(size);
    for (let i = 0; i < size; i++) picked[i] = values[positions[i]];
    return Vector.plain(picked);
  }
  if (encoding === Encoding.Dictionary) {
    const picked = buffer.integers;
    for (let i = 0; i < size; i++) picked[i] = codes[positions[i]];
    return Vector.dictionary(picked, values);
  }
  const picked = buffer.numbers;
  for (let i = 0; i < size; i++) picked[i] = numbers[positions[i]];
  return Vector.numeric(encoding, picked);
}

/** The values as a numeric vector, if those in use are all of one numeric type. Otherwise as they are. */
export function pack(values: readonly Value[], { rows, size }: Rows, buffers: Allocator): Vector {
  if (size === 1) return Vector.constant(values[rows[0]]);
  const encoding = encodingOf(values[rows[0]]);
  const { numbers } = buffers.take();
  if (encoding === Encoding.Plain) return Vector.plain(values);
  for (let i = 0; i < size; i++) {
    const value = values[rows[i]];
    if (encodingOf(value) !== encoding) return Vector.plain(values);
    numbers[rows[i]] = numberOf(value);
  }
  return Vector.numeric(encoding, numbers);
}

/** The values in use, in the order of the selection. */
export function listOf(vector: Vector, { rows, size }: Rows): Value[] {
  const values = newColumn(size);
  for (let i = 0; i < size; i++) values[i] = vector.at(rows[i]);
  return values;
}

/** The inverse of `listOf`. */
export function fromList(list: readonly Value[], selection: Rows): Vector {
  const { rows, size } = selection;
  const values = newColumn(extentOf(selection));
  for (let i = 0; i < size; i++) values[rows[i]] = list[i];
  return Vector.plain(values);
}

/** Each value as `convert` makes it. Gives back the vector if nothing changes. */
export function mapValues(vector: Vector, selection: Rows, convert: (value: Value) => Value): Vector {
  if (vector.isConstant) {
    const converted = convert(vector.values[0]);
    return converted === vector.values[0] ? vector : Vector.constant(converted);
  }
  const list = listOf(vector, selection);
  let isChanged = false;
  let previous: Value | undefined;
  for (let i = 0; i < list.length; i++) {
    const value = list[i];
    list[i] = value === previous ? list[i - 1] : convert(value);
    isChanged ||= list[i] !== value;
    previous = value;
  }
  return isChanged ? fromList(list, selection) : vector;
}

/** The rows, grouped by what `groupOf` makes of their values. Those for which it gives undefined are left out. */
export function groupRows<T>(vector: Vector, selection: Rows, groupOf: (value: Value) => T | undefined): [T, Rows][] {
  const { rows, size } = selection;
  if (vector.isConstant) {
    const group = groupOf(vector.values[0]);
    return group === undefined ? [] : [[group, { rows, size }]];
  }
  const groups = new Map<T, number[]>();
  for (let i = 0; i < size; i++) {
    const group = groupOf(vector.at(rows[i]));
    if (group !== undefined && !groups.get(group)?.push(rows[i])) groups.set(group, [rows[i]]);
  }
  return Array.from(groups, ([group, own]) => [group, { rows: Int32Array.from(own), size: own.length }]);
}

export function integersOf(vector: Vector, { rows, size }: Rows, out: Int32Array): Int32Array {
  for (let i = 0; i < size; i++) out[rows[i]] = vector.at(rows[i]) as number;
  return out;
}

export function vectorOfIntegers(integers: Int32Array, { rows, size }: Rows, out: Float64Array): Vector {
  for (let i = 0; i < size; i++) out[rows[i]] = integers[rows[i]];
  return Vector.numeric(Encoding.Long, out);
}
