// Ways to make a batch from another.

import type { Value } from '@varve/model';
import { type Allocator, Encoding, EVERY_ROW, type Rows, Vector } from '../../segment/vector.js';
import { pick } from '../../segment/vector-copies.js';
import type { Batch, Operand } from './operator.js';

export const columnAt =
  (slot: number): Operand =>
  ({ columns }) =>
    columns[slot];

export function constantOperand(value: Value): Operand {
  const vector = Vector.constant(value);
  return () => vector;
}

/** A batch of so many rows, side by side, with no columns yet. */
export const denseBatch = (size: number): Batch => ({ rows: EVERY_ROW, size, columns: [], isLast: false });

/** The same rows, as the only batch of an inner pipeline, which may narrow it and add to it. */
export const copyOf = ({ columns }: Batch, { rows, size }: Rows): Batch => ({
  rows,
  size,
  columns: columns.slice(),
  isLast: true,
});

/**
 * The beginning of a join's output: a row for each of `owners`, which are rows of the input.
 * @param carry The slots of the input that are still needed.
 */
export function repeatRows(
  input: Batch,
  owners: Int32Array,
  size: number,
  carry: readonly number[],
  buffers: Allocator,
): Batch {
  const output = denseBatch(size);
  for (const slot of carry) output.columns[slot] = pick(input.columns[slot], owners, size, buffers);
  return output;
}

/** The slot in which an inner pipeline's rows say which outer row, or which call of a rule, they are working for. */
export const OWNER_SLOT = 0;

const ROW_NUMBERS = Vector.numeric(Encoding.Long, Float64Array.from(EVERY_ROW));

/** What an inner pipeline starts from: some rows, their numbers, and the arguments in the slots of its parameters. */
export function argumentBatch({ rows, size }: Rows, args: readonly Vector[], parameters: readonly number[]): Batch {
  const columns = [ROW_NUMBERS];
  for (let i = 0; i < args.length; i++) columns[parameters[i]] = args[i];
  return { rows, size, columns, isLast: true };
}
