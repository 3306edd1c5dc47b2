// The order of a result's rows.

import { compareByValue, compareValues, type Value } from '@varve/model';
import type { ExecutionContext } from '../../../runtime/execution-context.js';
import type { Task } from '../../../runtime/task.js';
import { BATCH_ROWS, EVERY_ROW, type Rows, Vector } from '../../../segment/vector.js';
import type { Ordering } from '../../parse/ast.js';

type Comparator = (i: number, j: number) => number;

/** Rows sorted between pauses. */
const RUN_LENGTH = 32_768;

function compareAt(vector: Vector, i: number, j: number): number {
  if (vector.isNumeric) {
    const { numbers } = vector;
    if (numbers[i] < numbers[j]) return -1;
    if (numbers[i] > numbers[j]) return 1;
    if (numbers[i] === numbers[j]) return 0;
  }
  return compareByValue(vector.at(i), vector.at(j));
}

/** Ties are broken by every column in turn, so that pages of one result fit together, on any node. */
function comparatorFor(columns: readonly Vector[], orderBy: readonly Ordering[]): Comparator {
  return (i, j) => {
    for (let key = 0; key < orderBy.length; key++) {
      const { column, isDescending } = orderBy[key];
      const order = compareAt(columns[column], i, j);
      if (order !== 0) return isDescending === order < 0 ? 1 : -1;
    }
    for (const column of columns) {
      const order = compareAt(column, i, j);
      if (order !== 0) return order;
    }
    return columns.reduce((order, column) => order || compareValues(column.at(i), column.at(j)), 0);
  };
}

/** Writes the rows to `out` in order. By insertion, since an index gives its rows nearly in order, or nearly in reverse. */
export function sortFew(
  columns: readonly Vector[],
  { rows, size }: Rows,
  orderBy: readonly Ordering[],
  out: Int32Array,
): void {
  const compare = comparatorFor(columns, orderBy);
  const isReversed = orderBy.length > 0 && orderBy[0].isDescending;
  for (let i = 0; i < size; i++) {
    const row = rows[isReversed ? size - 1 - i : i];
    let place = i;
    for (; place > 0 && compare(row, out[place - 1]) < 0; place--) out[place] = out[place - 1];
    out[place] = row;
  }
}

/** Top-k: keeps the best so far, and passes over a row with one comparison if it is worse than all of them. */
function* leastRows(
  { rows, size }: Rows,
  count: number,
  compare: Comparator,
  execution: ExecutionContext,
): Task<number[]> {
  let kept: number[] = [];
  let worst: number | undefined;
  for (let i = 0; i < size; i++) {
    const row = rows[i];
    if (worst === undefined || compare(row, worst) < 0) kept.push(row);
    if (kept.length >= 2 * count + 32) {
      kept = kept.sort(compare).slice(0, count);
      worst = kept[count - 1];
    }
    if (execution.spend(1)) yield execution.pause();
  }
  return kept.sort(compare).slice(0, count);
}

/** A merge sort of runs, since one call of `sort` on millions of rows would hold the event loop for seconds. */
function* sortRows(rows: number[], compare: Comparator, execution: ExecutionContext): Task<number[]> {
  if (execution.spend(rows.length)) yield execution.pause();
  if (rows.length <= RUN_LENGTH) return rows.sort(compare);
  const left = yield* sortRows(rows.slice(0, rows.length >> 1), compare, execution);
  const right = yield* sortRows(rows.slice(rows.length >> 1), compare, execution);
  for (let [i, j] = [0, 0]; i + j < rows.length; ) {
    const at = i + j;
    rows[at] = j === right.length || (i < left.length && compare(left[i], right[j]) <= 0) ? left[i++] : right[j++];
    if (execution.spend(1)) yield execution.pause();
  }
  return rows;
}

/** The first `count` of the rows, in order. */
export function* firstRows(
  columns: readonly Vector[],
  selection: Rows,
  orderBy: readonly Ordering[],
  count: number,
  execution: ExecutionContext,
): Task<number[]> {
  const { rows, size } = selection;
  const compare = comparatorFor(columns, orderBy);
  if (count === 0) return [];
  if (count <= Math.min(size / 4, RUN_LENGTH / 2)) return yield* leastRows(selection, count, compare, execution);
  return (yield* sortRows(Array.from(rows.subarray(0, size)), compare, execution)).slice(0, count);
}

/** The same for lists of any length. */
export function firstOfLists(
  lists: readonly (readonly Value[])[],
  orderBy: readonly Ordering[],
  count: number,
  execution: ExecutionContext,
): Task<number[]> {
  const size = lists[0].length;
  const rows = size <= BATCH_ROWS ? EVERY_ROW : new Int32Array(size).map((_, row) => row);
  return firstRows(lists.map(Vector.plain), { rows, size }, orderBy, count, execution);
}

/**
 * Writes to `best` the first `count` rows by one key, with any that tie with the last of them, and the others to `rest`.
 * Returns how many are in `best`. It suits a small count, since it keeps them in order by insertion.
 */
export function splitAtRank(
  key: Vector,
  { rows, size }: Rows,
  isDescending: boolean,
  count: number,
  best: Int32Array,
  rest: Int32Array,
): number {
  const sign = isDescending ? -1 : 1;
  for (let i = 0; i < size; i++) {
    const row = rows[isDescending ? size - 1 - i : i];
    let place = Math.min(i, count);
    for (; place > 0 && sign * compareAt(key, row, best[place - 1]) < 0; place--) best[place] = best[place - 1];
    best[place] = row;
  }
  const last = best[count - 1];
  let bestCount = 0;
  for (let i = 0; i < size; i++) {
    if (sign * compareAt(key, rows[i], last) <= 0) best[bestCount++] = rows[i];
    else rest[i - bestCount] = rows[i];
  }
  return bestCount;
}
