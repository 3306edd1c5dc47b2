// The order of a result's rows.
import { compareByValue, compareValues, type Value } from '@varve/model';
import type { ExecutionContext } from '../../../runtime/execution-context.js';
import type { Task } from '../../../runtime/task.js';
import type { Ordering } from '../../parse/ast.js';

type Comparator = (i: number, j: number) => number;

/** Rows sorted between pauses. */
const RUN_LENGTH = 32_768;
const FEW_ROWS = 24;

/** Ties are broken by every column in turn, so that pages of one result fit together, on any node. */
function comparatorFor(columns: readonly (readonly Value[])[], orderBy: readonly Ordering[]): Comparator {
  const keys = [...orderBy.map(({ column }) => columns[column]), ...columns];
  const signs = keys.map((_, k) => (orderBy[k]?.isDescending ? -1 : 1));
  return (i, j) => {
    for (let k = 0; k < keys.length; k++) {
      const order = compareByValue(keys[k][i], keys[k][j]);
      if (order !== 0) return signs[k] * order;
    }
    return columns.reduce((order, column) => order || compareValues(column[i], column[j]), 0);
  };
}

/** By insertion, since an index gives its rows nearly in order, or nearly in reverse. */
function sortFew(size: number, isReversed: boolean, compare: Comparator): number[] {
  const rows: number[] = [];
  for (let i = 0; i < size; i++) {
    const row = isReversed ? size - 1 - i : i;
    let place = i;
    for (; place > 0 && compare(row, rows[place - 1]) < 0; place--) rows[place] = rows[place - 1];
    rows[place] = row;
  }
  return rows;
}

/** Top-k: keeps the best so far, and passes over a row with one comparison if it is worse than all of them. */
function* leastRows(size: number, count: number, compare: Comparator, execution: ExecutionContext): Task<number[]> {
  let kept: number[] = [];
  let worst: number | undefined;
  for (let row = 0; row < size; row++) {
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

/** The first `count` rows, in order. */
export function* firstRows(
  columns: readonly (readonly Value[])[],
  orderBy: readonly Ordering[],
  count: number,
  execution: ExecutionContext,
): Task<number[]> {
  const size = columns[0].length;
  const compare = comparatorFor(columns, orderBy);
  if (count === 0) return [];
  if (size <= FEW_ROWS) return sortFew(size, orderBy[0]?.isDescending === true, compare).slice(0, count);
  if (count <= Math.min(size / 4, RUN_LENGTH / 2)) return yield* leastRows(size, count, compare, execution);
  const all = Array.from({ length: size }, (_, row) => row);
  return (yield* sortRows(all, compare, execution)).slice(0, count);
}
