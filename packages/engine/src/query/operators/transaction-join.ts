import { Vector } from '../../segment/vector.js';
import type { Snapshot } from '../../snapshot/snapshot.js';
import { copyOf } from './batches.js';
import { earliestTransaction } from './datom-output.js';
import type { JoinSides } from './hash-join.js';
import type { Operator, Scope, Stream } from './operator.js';
import { runPipeline } from './pipeline.js';
import { JoinTable } from './tables/join-table.js';

/**
 * Joins the input to a pattern on its transaction alone, which no index begins with. It holds one batch of the input at
 * a time, and reads the pattern's datoms since the earliest of that batch's transactions.
 */
export class TransactionJoin implements Operator {
  constructor(
    private readonly sides: JoinSides,
    private readonly source: string,
    private readonly txSlot: number,
  ) {}

  *run(input: Stream, scope: Scope): Stream {
    const { inner, innerKeys, innerSlots, inputKeys, carry } = this.sides;
    const [tableBuffers, outputBuffers] = [scope.scratch(), scope.scratch()];
    const db = scope.run.sources.get(this.source) as Snapshot;
    for (const batch of input) {
      if (batch instanceof Promise) {
        yield batch;
        continue;
      }
      tableBuffers.rewind();
      const table = new JoinTable(inputKeys.length, carry.length, scope, tableBuffers);
      table.add(batch, inputKeys, carry);
      const start = copyOf(batch, { rows: batch.rows, size: 1 });
      start.columns[this.txSlot] = Vector.constant(earliestTransaction(batch.columns[this.txSlot], batch, db));
      for (const found of runPipeline(inner, [start], scope.run)) {
        if (found instanceof Promise) yield found;
        else yield* table.probe(found, innerKeys, { carry: innerSlots, slots: carry }, outputBuffers);
      }
      scope.release(table.bytes);
    }
  }
}
