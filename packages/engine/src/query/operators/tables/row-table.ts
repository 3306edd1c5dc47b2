import type { Value } from '@varve/model';
import {
  type Allocator,
  Encoding,
  EVERY_ROW,
  encodingOf,
  newColumn,
  newDoubles,
  numberOf,
  type Rows,
  Vector,
  valueOfNumber,
} from '../../../segment/vector.js';
import { CELL_BYTES } from '../../bind/destructure.js';
import { denseBatch } from '../batches.js';
import type { Batch, Scope, Scratch, Stream } from '../operator.js';

/** One column that grows. Its values stay unboxed for as long as they are all of one numeric type. */
class TableColumn {
  encoding: Encoding | undefined;
  readonly numbers = newDoubles();
  values = newColumn(0);

  push(vector: Vector, row: number): void {
    if (vector.isNumeric && vector.encoding === this.encoding) this.numbers.push(vector.numbers[row]);
    else this.pushValue(vector.at(row));
  }

  at(i: number): Value {
    const { encoding = Encoding.Plain } = this;
    return encoding === Encoding.Plain ? this.values[i] : valueOfNumber(encoding, this.numbers[i]);
  }

  /** The values at `start` plus each of the positions. */
  read(start: number, positions: Int32Array, size: number, buffers: Allocator): Vector {
    if (size === 1) return Vector.constant(this.at(start + positions[0]));
    const { encoding = Encoding.Plain, numbers, values } = this;
    const out = buffers.take().numbers;
    if (encoding !== Encoding.Plain) {
      for (let i = 0; i < size; i++) out[i] = numbers[start + positions[i]];
      return Vector.numeric(encoding, out);
    }
    const picked = newColumn(size);
    for (let i = 0; i < size; i++) picked[i] = values[start + positions[i]];
    return Vector.plain(picked);
  }

  private pushValue(value: Value): void {
    if (this.encoding !== Encoding.Plain) {
      const encoding = encodingOf(value);
      this.encoding ??= encoding;
      if (encoding === this.encoding && encoding !== Encoding.Plain) return void this.numbers.push(numberOf(value));
      for (let i = 0; i < this.numbers.length; i++) this.values.push(this.at(i));
      this.numbers.length = 0;
      this.encoding = Encoding.Plain;
    }
    this.values.push(value);
  }
}

/** Rows that outlive their batches. */
export class RowTable {
  readonly columns: TableColumn[] = [];
  size = 0;
  /** What it has been charged. */
  bytes = 0;
  private chargedRows = 0;

  /** @param extraBytes What each row takes elsewhere, as in a hash table. */
  constructor(
    width: number,
    private readonly scope: Scope,
    private readonly extraBytes = 0,
  ) {
    while (this.columns.length < width) this.columns.push(new TableColumn());
  }

  /** `charge` must follow before the batch ends. */
  push(vectors: readonly Vector[], row: number): void {
    for (let c = 0; c < vectors.length; c++) this.columns[c].push(vectors[c], row);
    this.size++;
  }

  charge(): void {
    const { columns, scope } = this;
    if (this.size === this.chargedRows) return;
    const bytes = (this.size - this.chargedRows) * (columns.length * CELL_BYTES + this.extraBytes);
    scope.hold(bytes);
    this.bytes += bytes;
    this.chargedRows = this.size;
    if (columns.some(({ encoding }) => encoding === Encoding.Plain)) scope.run.retainedCount++;
  }

  append(vectors: readonly Vector[], { rows, size }: Rows): void {
    for (let i = 0; i < size; i++) this.push(vectors, rows[i]);
    this.charge();
  }

  /** Puts rows into a batch that is as long as `positions`. A column with no slot is left out. */
  readInto(
    batch: Batch,
    slots: readonly (number | undefined)[],
    start: number,
    positions: Int32Array,
    buffers: Allocator,
  ): Batch {
    for (let c = 0; c < slots.length; c++) {
      const slot = slots[c];
      if (slot !== undefined) batch.columns[slot] = this.columns[c].read(start, positions, batch.size, buffers);
    }
    return batch;
  }

  *batches(slots: readonly (number | undefined)[], buffers: Scratch, from = 0, to = this.size): Stream {
    const { batchRows, execution } = this.scope;
    for (let start = from; start < to; start += batchRows) {
      const size = Math.min(batchRows, to - start);
      buffers.rewind();
      const batch = this.readInto(denseBatch(size), slots, start, EVERY_ROW, buffers);
      batch.isLast = start + size === to;
      yield batch;
      if (execution.spend(16 + size)) yield execution.pause();
    }
  }
}
