import { Vector } from '../../segment/vector.js';
import { type Selector, selectorFor } from '../functions/kernels.js';
import type { Ordering } from '../parse/ast.js';
import { denseBatch } from './batches.js';
import type { Operator, Scope, Stream } from './operator.js';
import { firstRows } from './tables/row-order.js';
import { ValueColumns } from './tables/value-columns.js';

/** Rows past the count that may gather before the worst are dropped. */
const SLACK_ROWS = 32;

/** Gives the rows in order. As a top-N, it holds about as many as the page needs, and gives only those. */
export class Sort implements Operator {
  /** Keeps the rows whose first key is no worse than a given one. */
  private readonly selectContenders: Selector;

  /** @param orderBy Its columns are places in `slots`. Ties are broken by every column in turn. */
  constructor(
    private readonly slots: readonly number[],
    private readonly orderBy: readonly Ordering[],
    private readonly isTopN: boolean,
  ) {
    this.selectContenders = selectorFor(orderBy[0]?.isDescending ? '>=' : '<=', 2) as Selector;
  }

  *run(input: Stream, scope: Scope): Stream {
    const { slots, orderBy } = this;
    const { run, execution, batchRows } = scope;
    const count = this.isTopN ? run.page.rows : Number.POSITIVE_INFINITY;
    const firstKey = orderBy[0]?.column ?? 0;
    const rows = new ValueColumns(slots);
    const contenders = scope.scratch().take().integers;
    let cutoff: Vector | undefined;
    let heldBytes = 0;
    for (const batch of input) {
      if (batch instanceof Promise) {
        yield batch;
        continue;
      }
      const size = cutoff && this.selectContenders([batch.columns[slots[firstKey]], cutoff], batch, contenders);
      if (size !== undefined) Object.assign(batch, { rows: contenders, size });
      rows.append(batch, 0, batch.size, run);
      if (rows.bytes > heldBytes) scope.hold(rows.bytes - heldBytes);
      heldBytes = Math.max(heldBytes, rows.bytes);
      if (rows.size < 2 * count + SLACK_ROWS) continue;
      rows.keepOnly(yield* firstRows(rows.columns, orderBy, count, execution));
      if (count > 0) cutoff = Vector.constant(rows.columns[firstKey][count - 1]);
    }
    rows.keepOnly(yield* firstRows(rows.columns, orderBy, count, execution));
    for (let from = 0; from < rows.size; from += batchRows) {
      const batch = denseBatch(Math.min(batchRows, rows.size - from));
      for (const [c, slot] of slots.entries())
        batch.columns[slot] = Vector.plain(
          batch.size === rows.size ? rows.columns[c] : rows.columns[c].slice(from, from + batch.size),
        );
      yield batch;
      if (execution.spend(batch.size)) yield execution.pause();
    }
  }
}
