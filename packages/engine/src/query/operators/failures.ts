// A function's error counts only for rows that no other clause rejects, so that no plan can decide whether a query fails.
import { VarveError } from '@varve/model';
import type { Task } from '../../runtime/task.js';
import type { Rows } from '../../segment/vector.js';
import { copyOf } from './batches.js';
import type { Batch, Operator, Run, Scope, Stream } from './operator.js';
import { runPipeline, type Stage } from './pipeline.js';

/** Errors that did count where they arose, but that a clause further out may still make harmless. */
const rowErrors = new WeakSet<Error>();

/** False for a time-out, a limit or a failure of storage, which end the query whatever row they met. */
export function isRowError(error: unknown): boolean {
  if (!(error instanceof VarveError)) return true;
  return (
    !['interrupted', 'unavailable', 'busy', 'fault'].includes(error.category) && error.code !== 'varve/limit-exceeded'
  );
}

/** The later clauses that can run without a call's result. They are planned when a row first fails. */
export type OtherClauses = () => readonly Stage[];

/** Throws the error if any of the rows gets past all the other clauses. */
export function* checkFailure(batch: Batch, failed: Rows, error: Error, others: OtherClauses, run: Run): Task<void> {
  for (const survivor of runPipeline(others(), [copyOf(batch, failed)], run)) {
    if (survivor instanceof Promise) yield survivor;
    else {
      rowErrors.add(error);
      throw error;
    }
  }
}

export const isConfirmedRowError = (error: unknown): error is Error => rowErrors.has(error as Error);

/** Asks for the query to be planned again, with one clause as late as it can be. */
export class Deferral {
  constructor(readonly clause: string) {}
}

/** Runs a `not`, an `or` or a rule. A function within it may fail only for rows that later clauses would reject. */
export class Deferrable implements Operator {
  constructor(
    private readonly operator: Operator,
    private readonly clause: string,
  ) {}

  *run(input: Stream, scope: Scope): Stream {
    const state = { isInInput: false };
    try {
      yield* this.operator.run(watched(input, state), scope);
    } catch (error) {
      throw !state.isInInput && isConfirmedRowError(error) ? new Deferral(this.clause) : error;
    }
  }
}

function* watched(input: Stream, state: { isInInput: boolean }): Stream {
  try {
    yield* input;
  } catch (error) {
    state.isInInput = true;
    throw error;
  }
}
