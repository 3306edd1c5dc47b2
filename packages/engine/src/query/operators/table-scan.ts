import type { InputTable } from '../bind/inputs.js';
import type { Operator, Run, Scope, Stream } from './operator.js';
import type { JoinOutput } from './tables/grouped-rows.js';
import { listBatches } from './unnest.js';

/** Gives each row all the rows of a table that the caller supplied: an input, or a collection's matching tuples. */
export class TableScan implements Operator {
  constructor(
    private readonly read: (run: Run) => InputTable,
    private readonly output: JoinOutput,
  ) {}

  *run(input: Stream, scope: Scope): Stream {
    const buffers = scope.scratch();
    let table: InputTable | undefined;
    for (const batch of input) {
      if (batch instanceof Promise) {
        yield batch;
        continue;
      }
      table ??= this.read(scope.run);
      const { rows, size } = batch;
      for (let i = 0; i < size; i++) yield* listBatches(batch, table, () => rows[i], this.output, buffers, scope);
    }
  }
}
