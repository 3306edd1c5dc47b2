import type { Memtable } from '../index/memtable.js';
import type { StoredIndexes } from '../index/tiers.js';
import type { Segments } from '../index/tree.js';
import type { ExecutionContext } from '../runtime/execution-context.js';
import type { Schema } from '../schema/schema.js';
import type { Fact } from '../segment/fact.js';

/** Fixed when a database is created. */
export interface DatabaseSettings {
  readonly schema: 'strict' | 'open';
  readonly keepHistory: boolean;
}

/** Where a database stands after some transaction. */
export interface Basis {
  readonly t: number;
  readonly nextEntityId: number;
  /** The transaction's `:db/txInstant`, in milliseconds. */
  readonly instant: number;
  readonly schema: Schema;
}

export interface TransactionFacts {
  readonly t: number;
  readonly facts: readonly Fact[];
}

/** The committed part of a database. It may know of transactions later than a value that is made from it. */
export interface Committed {
  readonly settings: DatabaseSettings;
  readonly segments: Segments;
  readonly indexes: StoredIndexes;
  /** What came after `indexes`. */
  readonly recent: Memtable;
  /** The committed transactions from `start` up to but not including `end`. */
  transactions(start: number, end: number, execution: ExecutionContext): AsyncIterable<TransactionFacts>;
}
