import type { Value } from '@varve/model';
import { isTruthy } from '../../library/arguments.js';
import type { ExecutionContext } from '../../runtime/execution-context.js';
import type { CallClause } from '../parse/ast.js';
import type { PlanContext } from '../plan/context.js';
import type { Origin } from '../plan/plan.js';
import type { Column } from '../run/relation.js';
import { RowSet } from '../run/row-set.js';
import type { Run } from '../run/run.js';

/** Gives one row's result. What it throws counts only if no other clause rejects that row. */
export type Evaluator = (row: number) => Value | Promise<Value>;

export interface QueryFunction {
  /** How many arguments it takes. */
  readonly min: number;
  readonly max: number;
  readonly usage?: string;
  /** For each row, where a comparison costs 1. */
  readonly cost: number;
  /** Which argument is an entity of the database that comes first, and which slots of each result are. */
  readonly entities?: { readonly argument?: number; readonly results?: readonly number[] };
  /** Charges for a result that is kept, where `holdValue` would misjudge it. */
  readonly hold?: (result: Value, execution: ExecutionContext) => void;
  /** Throws for a mistake that can be seen before any row is. */
  check?(clause: CallClause, context: PlanContext): void;
  /** Is given every row's arguments at once, so that it can read for them together. */
  prepare(
    args: readonly Column[],
    size: number,
    run: Run,
    clause: CallClause,
    origins: readonly Origin[],
  ): Evaluator | Promise<Evaluator>;
}

/** For a function that is too costly to call twice with the same arguments. */
export function onceForEach(
  evaluate: (args: Value[], run: Run, clause: CallClause) => Promise<Value>,
): QueryFunction['prepare'] {
  return async (args, size, run, clause) => {
    const calls = new RowSet(args.length, run.sources);
    const numbers = await calls.number(args, size, true, run.execution);
    const results = new Map<number, Promise<Value>>();
    const evaluateRow = (row: number): Promise<Value> => {
      const result = evaluate(
        args.map((column) => column[row]),
        run,
        clause,
      );
      // Only a result that is bound is charged for, so no more of a predicate's is kept than whether it passed.
      return clause.binding ? result : result.then(isTruthy);
    };
    return (row) => {
      const result = results.get(numbers[row]) ?? evaluateRow(row);
      results.set(numbers[row], result);
      return result;
    };
  };
}
