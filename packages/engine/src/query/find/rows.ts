// Turns the selected columns into what the caller gets.
import { exportValue, Keyword, type PullPattern, setKey, Uuid, type Value } from '@varve/model';
import { pullIds } from '../../pull/pull.js';
import type { ExecutionContext } from '../../runtime/execution-context.js';
import { holdValue } from '../../runtime/forms.js';
import type { Snapshot } from '../../snapshot/snapshot.js';
import type { Arguments } from '../inputs.js';
import type { FindElement, Query } from '../parse/ast.js';
import { entityKeys } from '../patterns/keys.js';
import { Origin } from '../plan/plan.js';
import { CELL_BYTES, type Column } from '../run/relation.js';

/** What an array costs besides its items. */
const ROW_BYTES = 48;
/** Rows that are made between pauses. */
const BATCH = 2048;

async function pullColumn(
  element: FindElement & { kind: 'pull' },
  column: Column,
  args: Arguments,
  exact: boolean,
  execution: ExecutionContext,
): Promise<unknown[]> {
  const db = args.sources.get(element.source) as Snapshot;
  const pattern =
    typeof element.pattern === 'string' ? (args.patterns?.get(element.pattern) as PullPattern) : element.pattern;
  return pullIds(db, pattern, entityKeys(db, column, Origin.Input, execution), exact, execution);
}

async function exportColumn(column: Column, exact: boolean, execution: ExecutionContext): Promise<unknown[]> {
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
    if (execution.spend(1)) await execution.pause();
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

/** Whether the caller can be given the columns' values as they are. */
function needsNoCopies({ find }: Query, columns: readonly Column[]): boolean {
  for (let c = 0; c < columns.length; c++) {
    if (find[c].kind === 'pull') return false;
    for (const cell of columns[c])
      if (typeof cell === 'object' && !(cell instanceof Uuid || cell instanceof Keyword)) return false;
  }
  return true;
}

/** The rows as the caller gets them: arrays, maps, or for a collection or a scalar bare values. */
export function buildRows(
  query: Query,
  selected: readonly Column[],
  args: Arguments,
  exact: boolean,
  execution: ExecutionContext,
): unknown[] | Promise<unknown[]> {
  const size = selected[0].length;
  execution.ensureRoom(size * (ROW_BYTES + selected.length * CELL_BYTES));
  if (size > BATCH || !needsNoCopies(query, selected)) return buildInSteps(query, selected, args, exact, execution);
  const columns = selected as Value[][];
  return isBare(query) ? columns[0] : fillRows(query, columns, new Array<unknown>(size), 0, size);
}

async function buildInSteps(
  query: Query,
  selected: readonly Column[],
  args: Arguments,
  exact: boolean,
  execution: ExecutionContext,
): Promise<unknown[]> {
  const size = selected[0].length;
  const columns: unknown[][] = [];
  for (const [c, element] of query.find.entries()) {
    columns.push(
      element.kind === 'pull'
        ? await pullColumn(element, selected[c], args, exact, execution)
        : await exportColumn(selected[c], exact, execution),
    );
  }
  if (isBare(query)) return columns[0];
  const rows = new Array<unknown>(size);
  for (let from = 0; from < size; from += BATCH) {
    fillRows(query, columns, rows, from, Math.min(size, from + BATCH));
    if (execution.spend(BATCH)) await execution.pause();
  }
  return rows;
}
