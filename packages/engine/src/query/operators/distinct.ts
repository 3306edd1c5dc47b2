import type { Batch, Operator, Run, Scope, Stream } from './operator.js';
import { type KeyColumns, KeySet } from './tables/key-set.js';
import { areSameRows, equalityFor } from './tables/row-equality.js';

/** So few rows are compared each with each, which is quicker than making a table. */
const FEW_ROWS = 12;

/** Keeps the first row that has each key, and so keeps their order. */
export class Distinct implements Operator {
  constructor(private readonly keys: KeyColumns) {}

  *run(input: Stream, scope: Scope): Stream {
    const fresh = scope.scratch().take().integers;
    let seen: KeySet | undefined;
    for (const batch of input) {
      if (batch instanceof Promise) {
        yield batch;
        continue;
      }
      if (!batch.isLast || batch.size > FEW_ROWS) seen ??= new KeySet(this.keys, scope);
      batch.size = seen ? seen.add(batch, batch, fresh) : this.selectAmongFew(batch, fresh, scope.run);
      batch.rows = fresh;
      if (batch.size > 0) yield batch;
    }
  }

  private selectAmongFew(batch: Batch, out: Int32Array, run: Run): number {
    const { rows, size } = batch;
    const vectors = this.keys.operands.map((operand) => operand(batch));
    const areSame = equalityFor(this.keys.keepsLookAlikes, run);
    let count = 0;
    for (let i = 0; i < size; i++) {
      let earlier = 0;
      while (earlier < count && !areSameRows(vectors, rows[i], out[earlier], areSame)) earlier++;
      if (earlier === count) out[count++] = rows[i];
    }
    return count;
  }
}
