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
import type { Batch, Run, Scope, Scratch } from './operator.js';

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
  /** A search may take some before it is opened, and has those until it ends. */
  readonly buffers: Scratch;
  private searchBuffers = 0;
  /** Undefined once it has found all that it will. */
  private search: DatomSearch | undefined;
  /** What has been found and not yet given. */
  private hits: Hits | undefined;
  private input: Batch | undefined;
  private isLastSearch = false;
  /** What the last batch was charged for large values, and the run's `retainedCount` then. */
  private largeBytes = 0;
  private retainedCount = 0;

  constructor(
    private readonly output: DatomOutput,
    private readonly scope: Scope,
  ) {
    this.buffers = scope.scratch();
  }

  /** @param isLast Whether no search will follow. */
  open(search: DatomSearch, input: Batch, isLast: boolean): void {
    this.isLastSearch = isLast;
    this.search = search;
    this.searchBuffers = this.buffers.used;
    this.input = input;
    this.scope.execution.spend(input.size);
  }

  /** The next item of a stream: rows of the input, each with a datom that was found for it. Undefined at its end. */
  next(): Batch | Wait | undefined {
    const { execution, run, batchRows } = this.scope;
    if (this.largeBytes > 0 && run.retainedCount === this.retainedCount) releaseValues(this.largeBytes, execution);
    this.largeBytes = 0;
    while (!this.hits) {
      if (execution.spend(0)) return execution.pause();
      if (!this.search) {
        this.buffers.rewind();
        return undefined;
      }
      const hits = Hits.borrow(batchRows);
      const state = this.search.fill(hits, execution);
      if (hits.size > 0) this.hits = hits;
      else hits.giveBack();
      if (state === false) this.search = undefined;
      else if (state !== true) return state;
    }
    const { keptBytes } = execution;
    const batch = this.batchOf(this.hits, this.input as Batch);
    batch.isLast = this.isLastSearch && !this.search;
    execution.spend(batch.size);
    this.hits.giveBack();
    this.hits = undefined;
    this.largeBytes = execution.keptBytes - keptBytes;
    this.retainedCount = run.retainedCount;
    return batch;
  }

  private batchOf(hits: Hits, input: Batch): Batch {
    const { buffers } = this;
    const { owners, size } = hits;
    const { parts, carry, isInPlace } = this.output;
    buffers.rewind(this.searchBuffers);
    const batch = isInPlace ? input : repeatRows(input, owners, size, carry, buffers);
    if (isInPlace) {
      const rows = buffers.take().integers;
      for (let i = 0; i < size; i++) rows[i] = owners[i];
      batch.rows = rows;
      batch.size = size;
    }
    for (const { part, slot } of parts)
      batch.columns[slot] = hits.vectorOf(part, batch.rows, buffers, this.scope.execution);
    return batch;
  }
}
