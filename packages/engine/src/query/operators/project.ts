import type { Task } from '../../runtime/task.js';
import { type Allocator, newColumn, Vector } from '../../segment/vector.js';
import { extentOf, pack } from '../../segment/vector-copies.js';
import type { Projector } from '../functions/kernels.js';
import { argumentsOf, type CallSite, RowCaller } from './calls.js';
import type { Batch, Operator, Run, Scope, Stream } from './operator.js';

/** Adds a column with a function's result for each row. A row whose result is nil is dropped. */
export class Project implements Operator {
  /** @param kernel Is tried first, on each batch. */
  constructor(
    private readonly site: CallSite,
    private readonly kernel: Projector | undefined,
    private readonly slot: number,
  ) {}

  *run(input: Stream, scope: Scope): Stream {
    const { site, kernel, slot } = this;
    const buffers = scope.scratch();
    let caller: RowCaller | undefined;
    for (const batch of input) {
      if (batch instanceof Promise) {
        yield batch;
        continue;
      }
      buffers.rewind();
      const args = argumentsOf(site, batch);
      const computed = kernel?.(args, batch, buffers.take().numbers);
      if (computed) batch.columns[slot] = computed;
      else {
        const values = newColumn(extentOf(batch));
        const kept = buffers.take().integers;
        let size = 0;
        caller ??= new RowCaller(site, scope);
        yield* caller.call(batch, args, buffers, (row, result) => {
          values[row] = result;
          if (result !== null) kept[size++] = row;
        });
        batch.rows = kept;
        batch.size = size;
        if (size > 0) batch.columns[slot] = pack(values, batch, buffers);
      }
      if (batch.size > 0) yield batch;
      caller?.finishBatch();
    }
  }
}

/** What values stand for: the ids that names resolve to, or text as another type. */
export type Conversion = (batch: Batch, buffers: Allocator, run: Run) => Vector | Task<Vector>;

/** Adds a column with what another's values stand for. */
export class Convert implements Operator {
  constructor(
    private readonly conversion: Conversion,
    private readonly slot: number,
  ) {}

  *run(input: Stream, scope: Scope): Stream {
    const buffers = scope.scratch();
    for (const batch of input) {
      if (!(batch instanceof Promise)) {
        buffers.rewind();
        const converted = this.conversion(batch, buffers, scope.run);
        batch.columns[this.slot] = converted instanceof Vector ? converted : yield* converted;
      }
      yield batch;
    }
  }
}
