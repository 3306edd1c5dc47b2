import type { Operator, Scope, Stream } from './operator.js';
import { type KeyColumns, KeySet } from './tables/key-set.js';

/** Keeps the first row that has each key, and so keeps their order. */
export class Distinct implements Operator {
  constructor(private readonly keys: KeyColumns) {}

  *run(input: Stream, scope: Scope): Stream {
    const seen = new KeySet(this.keys, scope);
    const fresh = scope.scratch().take().integers;
    for (const batch of input) {
      if (batch instanceof Promise) {
        yield batch;
        continue;
      }
      batch.size = seen.add(batch, batch, fresh);
      batch.rows = fresh;
      if (batch.size > 0) yield batch;
    }
  }
}
