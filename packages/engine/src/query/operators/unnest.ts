import { pack } from '../../segment/vector-copies.js';
import { Destructurer } from '../bind/destructure.js';
import type { InputTable } from '../bind/inputs.js';
import type { Binding } from '../parse/ast.js';
import { repeatRows } from './batches.js';
import { argumentsOf, type CallSite, RowCaller } from './calls.js';
import type { Batch, Operator, Scope, Scratch, Stream } from './operator.js';
import type { JoinOutput } from './tables/grouped-rows.js';

/** Lists of values as batches, each row beside the row of the input that `ownerAt` names. */
export function* listBatches(
  input: Batch,
  { size, columns }: InputTable,
  ownerAt: (i: number) => number,
  { carry, slots }: JoinOutput,
  buffers: Scratch,
  { batchRows, execution }: Scope,
): Stream {
  for (let from = 0; from < size; from += batchRows) {
    const count = Math.min(batchRows, size - from);
    buffers.rewind();
    const owners = buffers.take().integers;
    for (let i = 0; i < count; i++) owners[i] = ownerAt(from + i);
    const batch = repeatRows(input, owners, count, carry, buffers);
    for (const [c, slot] of slots.entries())
      if (slot !== undefined) batch.columns[slot] = pack(columns[c].slice(from, from + count), batch, buffers);
    yield batch;
    if (execution.spend(count)) yield execution.pause();
  }
}

/** Takes a function's result apart as its binding form says, which may give any number of rows for each. */
export class Unnest implements Operator {
  constructor(
    private readonly site: CallSite,
    private readonly binding: Binding,
    private readonly output: JoinOutput,
  ) {}

  *run(input: Stream, scope: Scope): Stream {
    const { site } = this;
    const [callBuffers, outputBuffers] = [scope.scratch(), scope.scratch()];
    const caller = new RowCaller(site, scope);
    for (const batch of input) {
      if (batch instanceof Promise) {
        yield batch;
        continue;
      }
      callBuffers.rewind();
      const found = new Destructurer(this.binding, scope.execution);
      yield* caller.call(batch, argumentsOf(site, batch), callBuffers, (row, result) => {
        if (result !== null) found.add(row, result);
      });
      const { owners, columns } = found;
      yield* listBatches(batch, { size: owners.length, columns }, (i) => owners[i], this.output, outputBuffers, scope);
      caller.finishBatch();
    }
  }
}
