import { pick } from '../../segment/vector-copies.js';
import { argumentBatch, OWNER_SLOT, repeatRows } from './batches.js';
import type { Batch, Operand, Operator, Scope, Scratch, Stream } from './operator.js';
import { runPipeline } from './pipeline.js';
import type { Subplan } from './semi-join.js';
import type { JoinOutput } from './tables/grouped-rows.js';

/** Gives each row what each branch finds for it, repeats included: an `or`, or a rule that does not call itself. */
export class Union implements Operator {
  /** @param output Has a slot for each of a branch's results. */
  constructor(
    private readonly branches: readonly Subplan[],
    private readonly args: readonly Operand[],
    private readonly output: JoinOutput,
  ) {}

  *run(input: Stream, scope: Scope): Stream {
    const buffers = scope.scratch();
    for (const batch of input) {
      if (batch instanceof Promise) {
        yield batch;
        continue;
      }
      const args = this.args.map((operand) => operand(batch));
      for (const { stages, parameters, results } of this.branches) {
        for (const found of runPipeline(stages, [argumentBatch(batch, args, parameters)], scope.run))
          yield found instanceof Promise ? found : this.beside(batch, found, results, buffers);
      }
    }
  }

  private beside(input: Batch, { rows, size, columns }: Batch, results: readonly number[], buffers: Scratch): Batch {
    const { carry, slots } = this.output;
    buffers.rewind();
    const owners = buffers.take().integers;
    for (let i = 0; i < size; i++) owners[i] = columns[OWNER_SLOT].at(rows[i]) as number;
    const batch = repeatRows(input, owners, size, carry, buffers);
    for (const [i, slot] of slots.entries())
      if (slot !== undefined) batch.columns[slot] = pick(columns[results[i]], rows, size, buffers);
    return batch;
  }
}
