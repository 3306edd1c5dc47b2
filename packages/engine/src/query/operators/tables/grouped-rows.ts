import type { Rows } from '../../../segment/vector.js';
import { CELL_BYTES } from '../../bind/destructure.js';
import { repeatRows } from '../batches.js';
import type { Batch, Scope, Scratch, Stream } from '../operator.js';
import type { RowTable } from './row-table.js';

const END = -1;

/** Where a join puts the columns of its two sides. */
export interface JoinOutput {
  /** The slots of the batch that are still needed. */
  readonly carry: readonly number[];
  /** The slot of each of the table's columns, or undefined to leave it out. */
  readonly slots: readonly (number | undefined)[];
}

/** The rows of a table, chained by the number of their group: the build side of a join. */
export class GroupedRows {
  private readonly firsts: number[] = [];
  private readonly lasts: number[] = [];
  private readonly nexts: number[] = [];

  constructor(
    readonly table: RowTable,
    private readonly scope: Scope,
  ) {}

  /** Gives the groups of the rows that were last added to the table, which were these rows of some batch. */
  link(groups: Int32Array, { rows, size }: Rows): void {
    const { firsts, lasts, nexts } = this;
    this.scope.hold(size * CELL_BYTES);
    for (let i = 0; i < size; i++) {
      const group = groups[rows[i]];
      for (; firsts.length <= group; firsts.push(END)) lasts.push(END);
      if (firsts[group] === END) firsts[group] = nexts.length;
      else nexts[lasts[group]] = nexts.length;
      lasts[group] = nexts.length;
      nexts.push(END);
    }
  }

  /**
   * Pairs each row of the batch with each row of the group that it names.
   * @param limit Only the table's rows before this one count.
   */
  *join(batch: Batch, groups: Int32Array, output: JoinOutput, buffers: Scratch, limit = this.nexts.length): Stream {
    const { firsts, nexts, table } = this;
    const { batchRows, execution } = this.scope;
    const { rows, size } = batch;
    for (let i = -1, next = END; i < size; ) {
      buffers.rewind();
      const owners = buffers.take().integers;
      const partners = buffers.take().integers;
      let count = 0;
      while (count < batchRows && i < size) {
        if (next !== END && next < limit) {
          owners[count] = rows[i];
          partners[count++] = next;
          next = nexts[next];
        } else if (++i < size) {
          const group = groups[rows[i]];
          next = group >= 0 && group < firsts.length ? firsts[group] : END;
        }
      }
      if (count > 0)
        yield table.readInto(
          repeatRows(batch, owners, count, output.carry, buffers),
          output.slots,
          0,
          partners,
          buffers,
        );
      if (execution.spend(16 + count)) yield execution.pause();
    }
  }
}
