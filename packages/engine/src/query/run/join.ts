// The two ways in which found values meet the rows that are already there.
import { equalByValue } from '@varve/model';
import type { ExecutionContext } from '../../runtime/execution-context.js';
import {
  align,
  CELL_BYTES,
  type Column,
  columnOf,
  type Matches,
  pick,
  type Relation,
  type Rows,
  type Table,
  UNIT,
} from './relation.js';
import { RowList } from './row-list.js';
import { RowSet } from './row-set.js';

/** For a table that was found row by row: keeps the matches that agree with their input row and with themselves. */
export function unify(input: Relation, rows: Rows, { size, names, columns: found }: Table): Matches {
  const columns = new Map<string, Column>();
  const twins: [Column, Column][] = [];
  names.forEach((name, c) => {
    const outer = input.columns.get(name);
    const earlier = outer ? align(outer, rows, size) : columns.get(name);
    if (earlier) twins.push([earlier, found[c]]);
    else columns.set(name, found[c]);
  });
  if (twins.length === 0) return { size, rows, columns };

  const [agreeing, extended] = [[] as number[], new RowList(input.size)];
  for (let i = 0; i < size; i++) {
    if (!twins.every(([x, y]) => equalByValue(x[i], y[i]))) continue;
    agreeing.push(i);
    extended.add(rows ? rows[i] : i);
  }
  for (const [name, column] of columns) columns.set(name, pick(column, agreeing));
  return { size: agreeing.length, rows: extended.rows, columns };
}

/** Rows by the number of their group. A missing group is empty. */
export type Groups = (number[] | undefined)[];

/** @param firstRow The row that the first number belongs to. */
export function addToGroups(groups: Groups, numbers: ArrayLike<number>, firstRow = 0): Groups {
  for (let i = 0; i < numbers.length; i++) {
    // Filling gaps keeps the array dense, which keeps it quick.
    while (groups.length <= numbers[i]) groups.push(undefined);
    const group = groups[numbers[i]];
    if (group) group.push(firstRow + i);
    else groups[numbers[i]] = [firstRow + i];
  }
  return groups;
}

/** Pairs each position of `numbers` with each row of the group that it names. */
export async function pairUp(
  numbers: Int32Array | readonly number[],
  groups: Groups,
  width: number,
  execution: ExecutionContext,
): Promise<[number[], number[]]> {
  let count = 0;
  for (const number of numbers) if (number >= 0 && number < groups.length) count += groups[number]?.length ?? 0;
  execution.ensureRoom(count * (width + 2) * CELL_BYTES);
  const [left, right] = [new Array<number>(count), new Array<number>(count)];
  for (let i = 0, next = 0; next < count; i++) {
    const group = numbers[i] >= 0 && numbers[i] < groups.length ? groups[numbers[i]] : undefined;
    if (!group) continue;
    for (const row of group) {
      left[next] = i;
      right[next++] = row;
    }
    if (execution.spend(group.length)) await execution.pause();
  }
  return [left, right];
}

/** For a table that was found without looking at the input: a hash join, or with nothing shared a cross product. */
export async function join(input: Relation, table: Table, execution: ExecutionContext): Promise<Matches> {
  if (input.size === 1) return unify(input, undefined, table);
  const found = unify(UNIT, undefined, table);
  const shared = [...found.columns.keys()].filter((name) => input.columns.has(name));
  const keys = new RowSet(shared.length);
  const keysOf = (relation: Relation, isAdding: boolean): Promise<Int32Array> =>
    keys.number(
      shared.map((name) => columnOf(relation, name)),
      relation.size,
      isAdding,
      execution,
    );
  const groups = addToGroups([], await keysOf(found, true));
  const [rows, matches] = await pairUp(
    await keysOf(input, false),
    groups,
    input.columns.size + found.columns.size,
    execution,
  );
  const columns = new Map<string, Column>();
  for (const [name, column] of found.columns) if (!input.columns.has(name)) columns.set(name, pick(column, matches));
  return { size: rows.length, rows, columns };
}
