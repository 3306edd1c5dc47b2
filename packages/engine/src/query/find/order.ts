// Sorting and paging.
import { compareByValue, compareValues } from '@varve/model';
import type { ExecutionContext } from '../../runtime/execution-context.js';
import type { Ordering } from '../parse/ast.js';
import { type Column, sequence } from '../run/relation.js';

type Comparator = (i: number, j: number) => number;

/** Rows sorted between pauses. */
const RUN_LENGTH = 32_768;
const FEW_ROWS = 24;

/** Ties are broken by every column in turn, so that pages of one result fit together, on any node. */
function comparatorFor(columns: readonly Column[], orderBy: readonly Ordering[]): Comparator {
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

/** By insertion, since the edge of an index gives its rows nearly in order, or nearly in reverse. */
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
async function leastRows(
  size: number,
  count: number,
  compare: Comparator,
  execution: ExecutionContext,
): Promise<number[]> {
  let kept: number[] = [];
  let worst: number | undefined;
  for (let row = 0; row < size; row++) {
    if (worst === undefined || compare(row, worst) < 0) kept.push(row);
    if (kept.length >= 2 * count + 32) {
      kept = kept.sort(compare).slice(0, count);
      worst = kept[count - 1];
    }
    if (execution.spend(1)) await execution.pause();
  }
  return kept.sort(compare).slice(0, count);
}

/** A merge sort of runs, since one call of `sort` on millions of rows would hold the event loop for seconds. */
async function sortRows(rows: number[], compare: Comparator, execution: ExecutionContext): Promise<number[]> {
  if (execution.spend(rows.length)) await execution.pause();
  if (rows.length <= RUN_LENGTH) return rows.sort(compare);
  const left = await sortRows(rows.slice(0, rows.length >> 1), compare, execution);
  const right = await sortRows(rows.slice(rows.length >> 1), compare, execution);
  for (let [i, j] = [0, 0]; i + j < rows.length; ) {
    const at = i + j;
    rows[at] = j === right.length || (i < left.length && compare(left[i], right[j]) <= 0) ? left[i++] : right[j++];
    if (execution.spend(1)) await execution.pause();
  }
  return rows;
}

/** The first `count` rows, in order. A promise only if there are enough to pause for. */
export function firstRows(
  columns: readonly Column[],
  orderBy: readonly Ordering[],
  count: number,
  execution: ExecutionContext,
): number[] | Promise<number[]> {
  const size = columns[0].length;
  const compare = comparatorFor(columns, orderBy);
  if (count === 0) return [];
  if (size <= FEW_ROWS) return sortFew(size, orderBy[0]?.isDescending === true, compare).slice(0, count);
  if (count <= Math.min(size / 4, RUN_LENGTH / 2)) return leastRows(size, count, compare, execution);
  return sortRows(sequence(size), compare, execution).then((rows) => rows.slice(0, count));
}
