// Turns batches into what the caller gets. Only here do numbers and instants become JS objects.
import { exportValue, type PullPattern, setKey, type Value } from '@varve/model';
import { pullIds } from '../pull/pull.js';
import type { ExecutionContext } from '../runtime/execution-context.js';
import { holdValue } from '../runtime/forms.js';
import type { Task } from '../runtime/task.js';
import { Encoding, newColumn, type Vector, valueOfNumber } from '../segment/vector.js';
import type { Snapshot } from '../snapshot/snapshot.js';
import { CELL_BYTES } from './bind/destructure.js';
import type { Arguments } from './bind/inputs.js';
import { entityIds } from './bind/keys.js';
import { Origin } from './bind/origin.js';
import type { Batch } from './operators/operator.js';
import type { FindElement, Query } from './parse/ast.js';

/** What an array costs besides its items, and what a `Date` or a boxed double does. */
const ROW_BYTES = 48;
const BOXED_BYTES = 32;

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

function exportNumbers(
  { encoding, numbers }: Vector,
  rows: Int32Array,
  from: number,
  to: number,
  exact: boolean,
): Value[] {
  const values = newColumn(to - from);
  if (encoding === Encoding.Long || (encoding === Encoding.Double && !exact))
    for (let i = from; i < to; i++) values[i - from] = numbers[rows[i]];
  else for (let i = from; i < to; i++) values[i - from] = valueOfNumber(encoding, numbers[rows[i]]);
  return values;
}

/** The rows as the caller gets them: arrays, maps, or for a collection or a scalar bare values. */
export class ResultRows {
  readonly rows = newColumn<unknown>(0);

  constructor(
    private readonly query: Query,
    private readonly args: Arguments,
    private readonly exact: boolean,
    private readonly execution: ExecutionContext,
  ) {}

  /** Adds a batch's rows from one place in its selection up to another. Only pulls and objects leave a task to be run. */
  add({ rows, columns }: Batch, slots: readonly number[], from: number, to: number): Task<void> | undefined {
    const { execution, exact } = this;
    const { find } = this.query;
    const size = to - from;
    execution.ensureRoom((this.rows.length + size) * (ROW_BYTES + find.length * CELL_BYTES));
    const lists = newColumn<Value[]>(find.length);
    let unfinished: number[] | undefined;
    for (let c = 0; c < find.length; c++) {
      const vector = columns[slots[c]];
      let isFinished = find[c].kind !== 'pull';
      if (vector.isNumeric && isFinished) {
        if (vector.encoding === Encoding.Instant) execution.hold(size * BOXED_BYTES);
        lists[c] = exportNumbers(vector, rows, from, to, exact);
        continue;
      }
      const values = newColumn(size);
      for (let i = 0; i < size; i++) {
        values[i] = vector.at(rows[from + i]);
        isFinished &&= typeof values[i] !== 'object';
      }
      lists[c] = values;
      if (!isFinished) unfinished = [...(unfinished ?? []), c];
    }
    if (unfinished) return this.finish(lists, unfinished);
    this.push(lists);
    return undefined;
  }

  private *finish(lists: Value[][], unfinished: readonly number[]): Task<void> {
    const finished: unknown[][] = lists;
    for (const c of unfinished) {
      const element = this.query.find[c];
      finished[c] = yield* element.kind === 'pull' ? this.pull(element, lists[c]) : this.copy(lists[c]);
    }
    this.push(finished);
  }

  private push(lists: readonly unknown[][]): void {
    const { keys, shape } = this.query;
    const isBare = shape === 'collection' || shape === 'scalar';
    for (let i = 0; i < lists[0].length; i++)
      this.rows.push(isBare ? lists[0][i] : keys ? mapAt(lists, keys, i) : rowAt(lists, i));
  }

  private *pull({ source, pattern }: FindElement & { kind: 'pull' }, entities: readonly Value[]): Task<unknown[]> {
    const { args, exact, execution } = this;
    const db = args.sources.get(source) as Snapshot;
    const parsed = typeof pattern === 'string' ? (args.patterns?.get(pattern) as PullPattern) : pattern;
    return yield* pullIds(db, parsed, yield* entityIds(db, entities, Origin.Input, execution), exact, execution);
  }

  /** Rows share a value until each gets its own copy here. */
  private *copy(values: Value[]): Task<Value[]> {
    const { exact, execution } = this;
    for (let i = 0; i < values.length; i++) {
      const copy = exportValue(values[i], exact);
      if (copy === values[i]) continue;
      values[i] = copy;
      holdValue(copy, execution);
      if (execution.spend(1)) yield execution.pause();
    }
    return values;
  }
}
