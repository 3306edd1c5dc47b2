// What the operators that read an index share: the value that they read, and the way that hits become batches.

import { FIRST_TX_ID, toT, txId } from '@varve/model';
import { Hits, type Part } from '../../index/read/hits.js';
import { releaseValues } from '../../index/read/large-values.js';
import type { DatomSearch } from '../../index/read/searches.js';
import type { Wait } from '../../runtime/task.js';
import type { Rows, Vector } from '../../segment/vector.js';
import type { Snapshot } from '../../snapshot/snapshot.js';
import { narrow } from '../../snapshot/time.js';
import { repeatRows } from './batches.js';
import type { Batch, Run, Scope, Scratch, Stream } from './operator.js';

/** The database that a pattern reads. */
export interface PatternSource {
  readonly source: string;
  /** The slot of each row's transaction, if the pattern gives one. */
  readonly txSlot: number | undefined;
}

/** Where a pattern puts what it finds. */
export interface DatomOutput {
  readonly parts: readonly { readonly part: Part; readonly slot: number }[];
  /** The slots of the input that are still needed. */
  readonly carry: readonly number[];
  /** Whether one datom is all that a row can have, or needs. */
  readonly isOneEnough: boolean;
  /** Whether no row is given twice, so that the input's columns can stay where they are. */
  readonly isInPlace: boolean;
}

export function earliestTransaction(transactions: Vector, { rows, size }: Rows, db: Snapshot): number {
  let earliest = txId(db.basis.t + 1);
  for (let i = 0; i < size; i++) {
    const tx = transactions.at(rows[i]) as number;
    if (tx >= FIRST_TX_ID && tx < earliest) earliest = tx;
  }
  return earliest;
}

/** Nothing before the earliest of the batch's transactions can match, so it need not be read. */
export function databaseFor({ source, txSlot }: PatternSource, batch: Batch, { sources }: Run): Snapshot {
  const db = sources.get(source) as Snapshot;
  return txSlot === undefined
    ? db
    : narrow(db, 'since', toT(earliestTransaction(batch.columns[txSlot], batch, db)) - 1);
}

/** One operator's way from searches to batches. */
export class DatomWriter {
  private readonly hits: Hits;
  private readonly buffers: Scratch;

  constructor(
    private readonly output: DatomOutput,
    private readonly scope: Scope,
  ) {
    this.hits = new Hits(scope.batchRows, scope.scratch());
    this.buffers = scope.scratch();
  }

  /** The rows of the input, each with each datom that the search finds for it. */
  *batches(search: DatomSearch, input: Batch): Stream {
    const { hits } = this;
    const { execution, run } = this.scope;
    for (let state: boolean | Wait = true; state !== false; hits.clear()) {
      state = search.fill(hits, execution);
      if (state instanceof Promise) yield state;
      if (execution.spend(hits.size + (state ? 0 : input.size))) yield execution.pause();
      if (hits.size === 0) continue;
      const { keptBytes } = execution;
      const { retainedCount } = run;
      const batch = this.batchOf(input);
      const largeBytes = execution.keptBytes - keptBytes;
      yield batch;
      if (largeBytes > 0 && run.retainedCount === retainedCount) releaseValues(largeBytes, execution);
    }
  }

  private batchOf(input: Batch): Batch {
    const { hits, buffers } = this;
    const { parts, carry, isInPlace } = this.output;
    buffers.rewind();
    const batch = isInPlace ? input : repeatRows(input, hits.owners, hits.size, carry, buffers);
    if (isInPlace) {
      batch.rows = hits.owners;
      batch.size = hits.size;
    }
    for (const { part, slot } of parts)
      batch.columns[slot] = hits.vectorOf(part, batch.rows, buffers, this.scope.execution);
    return batch;
  }
}
