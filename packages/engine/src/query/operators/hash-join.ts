import type { Task } from '../../runtime/task.js';
import { copyOf } from './batches.js';
import { checkFailure, isConfirmedRowError, type OtherClauses } from './failures.js';
import type { Batch, Operand, Operator, Scope, Stream } from './operator.js';
import { runPipeline, type Stage } from './pipeline.js';
import { JoinTable } from './tables/join-table.js';

export interface JoinSides {
  /** Gives the same rows whichever row of the input it starts from. */
  readonly inner: readonly Stage[];
  readonly innerKeys: readonly Operand[];
  readonly innerSlots: readonly number[];
  readonly inputKeys: readonly Operand[];
  /** The slots of the input that are still needed. */
  readonly carry: readonly number[];
}

/** Joins the input to rows that do not depend on it, which it holds. With no keys, that is a cross product. */
export class HashJoin implements Operator {
  /** @param others Set if the inner rows come from a function, which may fail. */
  constructor(
    private readonly sides: JoinSides,
    private readonly others?: OtherClauses,
  ) {}

  *run(input: Stream, scope: Scope): Stream {
    const { inputKeys, innerSlots, carry } = this.sides;
    const buffers = scope.scratch();
    let built: JoinTable | Error | undefined;
    for (const batch of input) {
      if (batch instanceof Promise) {
        yield batch;
        continue;
      }
      built ??= yield* this.build(batch, scope);
      if (built instanceof JoinTable) yield* built.probe(batch, inputKeys, { carry, slots: innerSlots }, buffers);
      else yield* checkFailure(batch, batch, built, this.others as OtherClauses, scope.run);
    }
  }

  /** A function that fails here has failed for every row of the input. */
  private *build(first: Batch, scope: Scope): Task<JoinTable | Error> {
    const { inner, innerKeys, innerSlots } = this.sides;
    const table = new JoinTable(innerKeys.length, innerSlots.length, scope, scope.scratch());
    try {
      for (const batch of runPipeline(inner, [copyOf(first, { rows: first.rows, size: 1 })], scope.run)) {
        if (batch instanceof Promise) yield batch;
        else table.add(batch, innerKeys, innerSlots);
      }
    } catch (error) {
      if (this.others && isConfirmedRowError(error)) return error;
      throw error;
    }
    return table;
  }
}
