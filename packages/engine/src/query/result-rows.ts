// Turns the selected columns into what the caller gets.
import { exportValue, type PullPattern, setKey, type Value } from '@varve/model';
import { pullIds } from '../pull/pull.js';
import type { ExecutionContext } from '../runtime/execution-context.js';
import { holdValue } from '../runtime/forms.js';
import type { Task } from '../runtime/task.js';
import type { Snapshot } from '../snapshot/snapshot.js';
import { CELL_BYTES } from './bind/destructure.js';
import type { Arguments } from './bind/inputs.js';
import { entityIds } from './bind/keys.js';
import { Origin } from './bind/origin.js';
import type { FindElement, Query } from './parse/ast.js';

/** One element of `:find`, for each row of a result. */
export type Column = readonly Value[];

const isObject = (value: Value): boolean => typeof value === 'object';

/** What an array costs besides its items. */
const ROW_BYTES = 48;
/** Rows that are made between pauses. */
const BATCH = 2048;

function* pullColumn(
  element: FindElement & { kind: 'pull' },
  column: Column,
  args: Arguments,
  exact: boolean,
  execution: ExecutionContext,
): Task<unknown[]> {
  const db = args.sources.get(element.source) as Snapshot;
  const pattern =
    typeof element.pattern === 'string' ? (args.patterns?.get(element.pattern) as PullPattern) : element.pattern;
  return yield* pullIds(db, pattern, yield* entityIds(db, column, Origin.Input, execution), exact, execution);
}

function* exportColumn(column: Column, exact: boolean, execution: ExecutionContext): Task<unknown[]> {
  let exported = column as Value[];
  for (let i = 0; i < column.length; i++) {
    const cell = column[i];
    if (typeof cell !== 'object') continue;
    const value = exportValue(cell, exact);
    if (value === cell) continue;
    if (exported === column) exported = column.slice();
    exported[i] = value;
    // Rows share a value until each gets its own copy here.
    holdValue(value, execution);
    if (execution.spend(1)) yield execution.pause();
  }
  return exported;
}

/** Unlike an array literal, this gives V8 no site that it could decide to allocate in the old generation, at thrice the cost. */
const rowOf = (...cells: unknown[]): unknown[] => cells;

function rowAt(columns: readonly unknown[][], i: number): unknown[] {
  // These are several times quicker than a loop, and most results are this narrow.
  if (columns.length === 1) return rowOf(columns[0][i]);
  if (columns.length === 2) return rowOf(columns[0][i], columns[1][i]);
  if (columns.length === 3) return rowOf(columns[0][i], columns[1][i], columns[2][i]);
  const row = new Array<unknown>(columns.length);
  for (let c = 0; c < columns.length; c++) row[c] = columns[c][i];
  return row;
}

function mapAt(columns: readonly unknown[][], keys: readonly string[], i: number): Record<string, unknown> {
  const map: Record<string, unknown> = {};
  for (let c = 0; c < keys.length; c++) setKey(map, keys[c], columns[c][i]);
  return map;
}

function fillRows(
  { keys }: Query,
  columns: readonly unknown[][],
  rows: unknown[],
  from: number,
  to: number,
): unknown[] {
  for (let i = from; i < to; i++) rows[i] = keys ? mapAt(columns, keys, i) : rowAt(columns, i);
  return rows;
}

const isBare = ({ shape }: Query): boolean => shape === 'collection' || shape === 'scalar';

/** The rows as the caller gets them: arrays, maps, or for a collection or a scalar bare values. */
export function* buildRows(
  query: Query,
  selected: readonly Column[],
  args: Arguments,
  exact: boolean,
  execution: ExecutionContext,
): Task<unknown[]> {
  const size = selected[0].length;
  execution.ensureRoom(size * (ROW_BYTES + selected.length * CELL_BYTES));
  const columns = [...selected] as unknown[][];
  for (let c = 0; c < columns.length; c++) {
    const element = query.find[c];
    if (element.kind === 'pull') columns[c] = yield* pullColumn(element, selected[c], args, exact, execution);
    else if (selected[c].some(isObject)) columns[c] = yield* exportColumn(selected[c], exact, execution);
  }
  if (isBare(query)) return columns[0];
  const rows = new Array<unknown>(size);
  for (let from = 0; from < size; from += BATCH) {
    fillRows(query, columns, rows, from, Math.min(size, from + BATCH));
    if (execution.spend(Math.min(size, BATCH))) yield execution.pause();
  }
  return rows;
}
