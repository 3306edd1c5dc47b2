// What the operators that call a function share: its arguments, and calling it for each row.

import { incorrect, messageOf, type Value, VarveError } from '@varve/model';
import { isTruthy } from '../../library/arguments.js';
import { holdValue } from '../../runtime/forms.js';
import { andThen, type Task, wait } from '../../runtime/task.js';
import { type Allocator, Encoding, type Vector } from '../../segment/vector.js';
import { type Argument, asCompared, asType } from '../bind/coercion.js';
import type { Evaluator, QueryFunction } from '../functions/function.js';
import type { CallClause } from '../parse/ast.js';
import { checkFailure, isRowError, type OtherClauses } from './failures.js';
import type { Batch, Operand, Scope } from './operator.js';
import { areIdentical } from './tables/row-equality.js';
import { RowSet } from './tables/row-set.js';

export interface CallSite {
  readonly clause: CallClause;
  readonly fn: QueryFunction;
  readonly operands: readonly Operand[];
  readonly args: readonly Argument[];
  /** Whether it is a built-in comparison, which reads text as the type of what it is compared with. */
  readonly isComparison: boolean;
  readonly others: OtherClauses;
}

/** What the user's own function takes varies without bound, so it counts for enough that the clock is read every few rows. */
const CALL_EFFORT = 128;
const PURE_CALL_EFFORT = 16;

/** Each argument as the function should see it. */
export function argumentsOf({ operands, args, isComparison }: CallSite, batch: Batch): readonly Vector[] {
  const typed = operands.map((operand, i) => asType(operand(batch), batch, args[i]));
  return isComparison ? asCompared(typed, batch, args) : typed;
}

export function rowFailure({ name, text }: CallClause, error: unknown): Error {
  return error instanceof VarveError
    ? error
    : incorrect('varve/function-failed', `${text} failed: ${messageOf(error)}.`, { name });
}

/** Each row's place in the one dictionary on which the arguments depend, if it is short enough for results to repeat. */
function codesOf(args: readonly Vector[], size: number): Int32Array | undefined {
  const [varying = args[0], other] = args.filter((vector) => !vector.isConstant);
  const isCoded = !other && varying?.encoding === Encoding.Dictionary && varying.values.length < size;
  return isCoded ? varying.codes : undefined;
}

/** Calls `evaluate` once for each key. A failure counts for each row that has the key. */
function remembering(evaluate: Evaluator, keys: Int32Array, results: (Value | Promise<Value>)[]): Evaluator {
  return (row) => {
    const key = keys[row];
    if (results[key] === undefined) {
      const result = evaluate(row);
      results[key] = result instanceof Promise ? result.then((value) => (results[key] = value)) : result;
    }
    return results[key];
  };
}

/** Calls one function for the rows of an operator's batches. */
export class RowCaller {
  /** What the results of the last batch were charged, if they may be given back once no row has them. */
  private heldBytes = 0;
  private retainedCount = 0;
  private readonly memo: { readonly calls: RowSet; readonly results: Value[] } | undefined;

  constructor(
    private readonly site: CallSite,
    private readonly scope: Scope,
  ) {
    const isMemoized = site.fn.isMemoized && scope.execution.uses('memoization');
    if (isMemoized) this.memo = { calls: new RowSet(site.args.length, scope, areIdentical), results: [] };
  }

  /** Gives each row's result to `accept`. A row for which either fails is set aside, since another clause may reject it. */
  *call(
    batch: Batch,
    args: readonly Vector[],
    buffers: Allocator,
    accept: (row: number, result: Value) => void,
  ): Task<void> {
    const { site } = this;
    const { execution, run } = this.scope;
    const { rows, size } = batch;
    const effort = site.fn.isPure ? PURE_CALL_EFFORT : CALL_EFFORT;
    const evaluate = yield* this.evaluator(batch, args, buffers);
    const failed = { rows: buffers.take().integers, size: 0 };
    let failure: Error | undefined;
    for (let i = 0; i < size; i++) {
      try {
        const result = evaluate(rows[i]);
        accept(rows[i], result instanceof Promise ? yield* wait(result) : result);
      } catch (error) {
        if (!isRowError(error)) throw error;
        failure ??= rowFailure(site.clause, error);
        failed.rows[failed.size++] = rows[i];
      }
      if (execution.spend(effort)) yield execution.pause();
    }
    if (failure) yield* checkFailure(batch, failed, failure, site.others, run);
    this.retainedCount = run.retainedCount;
  }

  /** Once the batch has been read: gives back the memory of its results, unless some table may have kept them. */
  finishBatch(): void {
    if (!this.memo && this.scope.run.retainedCount === this.retainedCount) this.scope.execution.release(this.heldBytes);
    this.heldBytes = 0;
  }

  private *evaluator(batch: Batch, args: readonly Vector[], buffers: Allocator): Task<Evaluator> {
    const { site, memo } = this;
    const { execution, run } = this.scope;
    const { clause, fn } = site;
    const origins = site.args.map(({ origin }) => origin);
    const prepared = fn.prepare({ rows: batch.rows, size: batch.size, args, clause, origins, buffers }, run);
    const call = typeof prepared === 'function' ? prepared : yield* prepared;
    const keep = (result: Value): Value => this.keep(result);
    const evaluate: Evaluator = (row) => andThen(call(row), keep);
    if (memo) {
      const numbers = buffers.take().integers;
      memo.calls.add(args, batch, numbers);
      return remembering(evaluate, numbers, memo.results);
    }
    const codes = fn.isPure && execution.uses('memoization') ? codesOf(args, batch.size) : undefined;
    return codes ? remembering(evaluate, codes, []) : evaluate;
  }

  /** Charges for a result. Of a predicate's, no more is kept than whether it passed. */
  private keep(result: Value): Value {
    const { execution } = this.scope;
    const { clause, fn } = this.site;
    if (Array.isArray(result)) execution.spend(result.length);
    if (!clause.binding) return isTruthy(result);
    if (result === null || typeof result === 'number') return result;
    const before = execution.heldBytes;
    (fn.hold ?? holdValue)(result, execution);
    this.heldBytes += execution.heldBytes - before;
    return result;
  }
}
