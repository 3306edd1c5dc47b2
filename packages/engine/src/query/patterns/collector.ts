import { txId, type Value } from '@varve/model';
import type { Hits } from '../../index/read/hits.js';
import { keepValue } from '../../index/read/large-values.js';
import type { ExecutionContext } from '../../runtime/execution-context.js';
import { type Block, newColumn } from '../../segment/block.js';
import { isAssertion, tOf } from '../../segment/fact.js';
import { CELL_BYTES, type Rows, type Table } from '../run/relation.js';
import { RowList } from '../run/row-list.js';
import { Part } from './access.js';

/** Copies the wanted parts of datoms out of leaves and into columns. */
export class Collector {
  private columns: Value[][];
  private readonly found: RowList;

  constructor(
    private readonly names: readonly string[],
    private readonly parts: readonly Part[],
    inputSize: number,
    private readonly execution: ExecutionContext,
  ) {
    this.columns = parts.map(() => newColumn(0));
    this.found = new RowList(inputSize);
  }

  /** With no part wanted, all that matters is whether a datom exists. */
  get needsOnlyOne(): boolean {
    return this.parts.length === 0;
  }

  /** Throws unless there is memory for so many more. */
  reserve(count: number): void {
    this.execution.ensureRoom(this.bytesOf(this.found.size + count));
    this.execution.spend(count);
  }

  /** Makes room for about so many at once. Growing a large array step by step costs more than filling it. */
  expect(count: number): void {
    if (this.found.size > 0 || !this.execution.hasRoom(this.bytesOf(count))) return;
    this.reserve(count);
    this.columns = this.parts.map(() => newColumn(count));
    this.found.expect(count);
  }

  take(row: number, block: Block, from: number, to: number): void {
    const { parts, columns, found } = this;
    const shift = found.size - from;
    found.add(row, to - from);
    for (let c = 0; c < parts.length; c++) {
      const column = columns[c];
      const part = parts[c];
      if (part === Part.V && block.hasLargeValues)
        for (let i = from; i < to; i++) column[shift + i] = keepValue(block, i, this.execution);
      else if (part === Part.V) for (let i = from; i < to; i++) column[shift + i] = block.valueAt(i);
      else if (part === Part.E) for (let i = from; i < to; i++) column[shift + i] = block.e[i];
      else for (let i = from; i < to; i++) column[shift + i] = rarePart(part, block, i);
    }
  }

  /**
   * Takes scattered datoms together, so that the processor waits for their memory together.
   * @param rows The input row of each key.
   */
  takeEach({ size, owners, positions, runs, leaves, ends }: Hits, rows: Rows): void {
    const { parts, columns, found } = this;
    const start = found.size;
    this.reserve(size);
    if (rows) for (let i = 0; i < size; i++) owners[i] = rows[owners[i]];
    found.addEach(owners, size);
    for (let c = 0; c < parts.length; c++) {
      const column = columns[c];
      const part = parts[c];
      for (let run = 0, i = 0; run < runs; run++) {
        const leaf = leaves[run];
        const end = ends[run];
        if (part === Part.V && leaf.hasLargeValues)
          for (; i < end; i++) column[start + i] = keepValue(leaf, positions[i], this.execution);
        else if (part === Part.V) for (; i < end; i++) column[start + i] = leaf.valueAt(positions[i]);
        else for (; i < end; i++) column[start + i] = rarePart(part, leaf, positions[i]);
      }
    }
  }

  finish(): Table & { rows: Rows } {
    const { names, columns, found } = this;
    for (const column of columns) column.length = found.size;
    return { size: found.size, names, columns, rows: found.rows };
  }

  private bytesOf(count: number): number {
    return count * (this.parts.length + 1) * CELL_BYTES;
  }
}

function rarePart(part: Part, { e, a, stamp }: Block, i: number): Value {
  if (part === Part.E) return e[i];
  return part === Part.A ? a[i] : part === Part.Tx ? txId(tOf(stamp[i])) : isAssertion(stamp[i]);
}
