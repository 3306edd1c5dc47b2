import type { Allocator } from '../../../segment/vector.js';
import { CELL_BYTES } from '../../bind/destructure.js';
import type { Batch, Operand, Scope, Scratch, Stream } from '../operator.js';
import { GroupedRows, type JoinOutput } from './grouped-rows.js';
import { equalInQuery } from './row-equality.js';
import { RowSet } from './row-set.js';
import { RowTable } from './row-table.js';

/** The rows of one side of a join, grouped by their keys. */
export class JoinTable {
  private readonly keys: RowSet;
  private readonly rows: GroupedRows;
  private readonly groups: Int32Array;

  constructor(keyCount: number, width: number, scope: Scope, buffers: Allocator) {
    this.keys = new RowSet(keyCount, scope, equalInQuery(scope.run));
    this.rows = new GroupedRows(new RowTable(width, scope), scope);
    this.groups = buffers.take().integers;
  }

  get bytes(): number {
    return this.keys.table.bytes + this.rows.table.bytes + this.rows.table.size * CELL_BYTES;
  }

  add(batch: Batch, keys: readonly Operand[], slots: readonly number[]): void {
    this.keys.add(
      keys.map((key) => key(batch)),
      batch,
      this.groups,
    );
    this.rows.table.append(
      slots.map((slot) => batch.columns[slot]),
      batch,
    );
    this.rows.link(this.groups, batch);
  }

  probe(batch: Batch, keys: readonly Operand[], output: JoinOutput, buffers: Scratch): Stream {
    this.keys.find(
      keys.map((key) => key(batch)),
      batch,
      this.groups,
    );
    return this.rows.join(batch, this.groups, output, buffers);
  }
}
