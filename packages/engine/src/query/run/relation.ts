import type { Value } from '@varve/model';
import { newColumn } from '../../segment/block.js';

export type Column = readonly Value[];

/** Rows that bind variables, held as one column for each. No two rows are equal. */
export interface Relation {
  readonly size: number;
  readonly columns: ReadonlyMap<string, Column>;
}

/** Values that an operator found. A name may occur twice, or be bound already, which rows must then agree on. */
export interface Table {
  readonly size: number;
  readonly names: readonly string[];
  readonly columns: readonly Column[];
}

/** The input row that each match extends. Undefined where the ith match extends the ith row, or the only row. */
export type Rows = ArrayLike<number> | undefined;

/** How an operator extends its input: the columns are those of the variables that it binds. */
export interface Matches extends Relation {
  readonly rows: Rows;
  /** Input rows for which a function failed, and the first such failure. */
  readonly failure?: { readonly rows: readonly number[]; readonly error: Error };
}

/** One row that binds nothing, from which every query starts. */
export const UNIT: Relation = { size: 1, columns: new Map() };

/** About what one value of one row costs, with the slack of a growing array. */
export const CELL_BYTES = 16;

export function columnOf({ columns }: Relation, variable: string): Column {
  return columns.get(variable) as Column;
}

export function pick<T>(column: ArrayLike<T>, rows: ArrayLike<number>): T[] {
  const picked = newColumn<T>(rows.length);
  for (let i = 0; i < rows.length; i++) picked[i] = column[rows[i]];
  return picked;
}

/** An input column's value for each of `size` matches. */
export function align(column: Column, rows: Rows, size: number): Column {
  if (rows) return pick(column, rows);
  return column.length === size ? column : column.length === 1 ? repeat(column[0], size) : column.slice(0, size);
}

export function pickRows({ columns }: Relation, rows: ArrayLike<number>): Relation {
  const picked = new Map<string, Column>();
  for (const [variable, column] of columns) picked.set(variable, pick(column, rows));
  return { size: rows.length, columns: picked };
}

export function repeat<T>(value: T, size: number): T[] {
  return newColumn<T>(size).fill(value);
}

/** 0, 1, 2 and so on. */
export function sequence(size: number): number[] {
  const numbers = newColumn<number>(size);
  for (let i = 0; i < size; i++) numbers[i] = i;
  return numbers;
}

export function emptyRelation(variables: readonly string[]): Relation {
  return { size: 0, columns: new Map(variables.map((variable) => [variable, []])) };
}
