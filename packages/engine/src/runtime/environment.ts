import type { Caller, Db, UserFunction } from '@varve/model';
import type { EngineTuning } from './optimizations.js';

export interface Limits {
  readonly timeout: number;
  readonly functionTimeout: number;
  readonly maxQueryBytes: number;
  readonly maxTransactionDatoms: number;
  readonly maxRequestBytes: number;
}

/** A `Snapshot`, to the layers beneath it, which only hand it on. */
interface DatabaseValue {
  readonly lastT: number;
}

/** What the engine is given to work with. */
export interface Environment extends Caller {
  readonly limits: Limits;
  readonly functions: ReadonlyMap<string, UserFunction>;
  readonly tuning: EngineTuning;
  /** The value as callers, and their functions, get it. */
  publish(db: DatabaseValue): Db;
  /** Is told how much memory a call needs, and how much more it keeps of stored values. Throws if there is too little. */
  reserveMemory?(bytes: number, keptBytes?: number): void;
  /** Counts what its calls are waiting for just now. */
  readonly waits?: { count: number };
}
