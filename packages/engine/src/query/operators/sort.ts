import type { Task } from '../../runtime/task.js';
import { Vector } from '../../segment/vector.js';
import { selectorFor } from '../functions/kernels.js';
import type { Ordering } from '../parse/ast.js';
import { denseBatch, repeatRows } from './batches.js';
import type { Batch, Operator, Scope, Stream } from './operator.js';
import { firstOfLists, firstRows, sortFew } from './tables/row-order.js';
import { ValueColumns } from './tables/value-columns.js';

/** Rows past the count that may gather before the worst are dropped. */
const SLACK_ROWS = 32;
const FEW_ROWS = 48;

/** The rows that may yet be among the first, of an input that has more than one batch. */
class Contenders {
  readonly rows: ValueColumns;
  /** The first key of the last row that is wanted so far. A row that is worse cannot be wanted. */
  private cutoff: Vector | undefined;
  private heldBytes = 0;

  constructor(
    private readonly slots: readonly number[],
    private readonly orderBy: readonly Ordering[],
    private readonly count: number,
    private readonly scope: Scope,
  ) {
    this.rows = new ValueColumns(slots.length);
  }

  /** @param spare Room for a selection. */
  *add(batch: Batch, spare: Int32Array): Task<void> {
    const { rows, slots, count, cutoff, scope } = this;
    const [{ column, isDescending } = { column: 0, isDescending: false }] = this.orderBy;
    const size =
      cutoff && selectorFor(isDescending ? '>=' : '<=', 2)?.([batch.columns[slots[column]], cutoff], batch, spare);
    if (size === 0) return;
    rows.append(size ? { ...batch, rows: spare } : batch, slots, 0, size ?? batch.size);
    scope.run.retainedCount++;
    if (rows.bytes > this.heldBytes) scope.hold(rows.bytes - this.heldBytes);
    this.heldBytes = Math.max(this.heldBytes, rows.bytes);
    if (rows.size < 2 * count + SLACK_ROWS) return;
    yield* this.keepFirst();
    if (count > 0) this.cutoff = Vector.constant(rows.columns[column][count - 1]);
  }

  *sorted(): Stream {
    const { rows, slots } = this;
    const { batchRows, execution } = this.scope;
    yield* this.keepFirst();
    for (let from = 0; from < rows.size; from += batchRows) {
      const batch = denseBatch(Math.min(batchRows, rows.size - from));
      for (const [c, slot] of slots.entries())
        batch.columns[slot] = Vector.plain(rows.columns[c].slice(from, from + batch.size));
      yield batch;
      if (execution.spend(batch.size)) yield execution.pause();
    }
  }

  private *keepFirst(): Task<void> {
    this.rows.keepOnly(yield* firstOfLists(this.rows.columns, this.orderBy, this.count, this.scope.execution));
  }
}

/** Gives the rows in order. As a top-N, it holds about as many as the page needs, and gives only those. */
export class Sort implements Operator {
  /** @param orderBy Its columns are places in `slots`. Ties are broken by every column in turn. */
  constructor(
    private readonly slots: readonly number[],
    private readonly orderBy: readonly Ordering[],
    private readonly isTopN: boolean,
  ) {}

  *run(input: Stream, scope: Scope): Stream {
    const { slots, orderBy } = this;
    const count = this.isTopN ? scope.run.page.rows : Number.POSITIVE_INFINITY;
    const buffers = scope.scratch();
    const selection = buffers.take().integers;
    // One batch is sorted as it is, by its selection alone.
    let only: Batch | undefined;
    let contenders: Contenders | undefined;
    for (const batch of input) {
      if (batch instanceof Promise) {
        yield batch;
        continue;
      }
      if (this.isTopN) scope.run.page.sortedRows += batch.size;
      if (only || contenders) {
        contenders ??= new Contenders(slots, orderBy, count, scope);
        if (only) yield* contenders.add(only, selection);
        only = undefined;
        yield* contenders.add(batch, selection);
      } else {
        if (batch.isLast) return yield* this.sortBatch(batch, count, selection, scope);
        only = repeatRows(batch, batch.rows, batch.size, slots, buffers);
        scope.run.retainedCount++;
      }
    }
    yield* only ? this.sortBatch(only, count, selection, scope) : (contenders?.sorted() ?? []);
  }

  private sortBatch(batch: Batch, count: number, rows: Int32Array, { execution }: Scope): Stream {
    const vectors = this.slots.map((slot) => batch.columns[slot]);
    const sorted = { rows, size: Math.min(count, batch.size), columns: batch.columns, isLast: true };
    if (count === 0) return [];
    if (batch.size > FEW_ROWS) return withRows(sorted, firstRows(vectors, batch, this.orderBy, count, execution));
    sortFew(vectors, batch, this.orderBy, rows);
    return [sorted];
  }
}

function* withRows(batch: Batch, rows: Task<number[]>): Stream {
  batch.rows.set(yield* rows);
  yield batch;
}
