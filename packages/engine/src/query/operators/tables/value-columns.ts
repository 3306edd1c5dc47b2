import type { Value } from '@varve/model';
import { newColumn } from '../../../segment/vector.js';
import { CELL_BYTES } from '../../bind/destructure.js';
import type { Batch } from '../operator.js';

/** Rows as JS values, for sorting and for the result. */
export class ValueColumns {
  columns: Value[][] = [];
  size = 0;

  constructor(width: number) {
    while (this.columns.length < width) this.columns.push(newColumn(0));
  }

  get bytes(): number {
    return this.size * (this.columns.length + 1) * CELL_BYTES;
  }

  /** Adds the batch's rows from one place in its selection up to another. */
  append({ rows, columns }: Batch, slots: readonly number[], from: number, to: number): void {
    for (let c = 0; c < slots.length; c++) {
      const [vector, column] = [columns[slots[c]], this.columns[c]];
      for (let i = from; i < to; i++) column.push(vector.at(rows[i]));
    }
    this.size += to - from;
  }

  keepOnly(rows: readonly number[]): void {
    this.columns = this.columns.map((column) => {
      const kept = newColumn(rows.length);
      for (let i = 0; i < rows.length; i++) kept[i] = column[rows[i]];
      return kept;
    });
    this.size = rows.length;
  }
}
