import type { Value } from '@varve/model';
import type { ExecutionContext } from '../../runtime/execution-context.js';
import type { Task } from '../../runtime/task.js';
import type { Allocator, Rows, Vector } from '../../segment/vector.js';
import type { EntityPlaces } from '../bind/infer-types.js';
import type { Origin } from '../bind/origin.js';
import type { QueryContext, SourceShape } from '../bind/sources.js';
import type { CallClause } from '../parse/ast.js';

/** Gives one row's result. What it throws counts only if no other clause rejects that row. */
export type Evaluator = (row: number) => Value | Promise<Value>;

/** One batch of a call's arguments. */
export interface CallBatch extends Rows {
  readonly args: readonly Vector[];
  readonly clause: CallClause;
  readonly origins: readonly Origin[];
  readonly buffers: Allocator;
}

/** What a function may ask while a query is planned. */
export type SourceOf = (name: string, where: string) => SourceShape;

export interface QueryFunction {
  /** How many arguments it takes. */
  readonly min: number;
  readonly max: number;
  readonly usage?: string;
  /** For each row, where a function of the library costs 1. */
  readonly cost: number;
  readonly entities?: EntityPlaces;
  /** Whether it costs too much to be called twice with the same arguments. */
  readonly isMemoized?: boolean;
  /** Whether the same arguments always give the same result, at no great cost. */
  readonly isPure?: boolean;
  /** Charges for a result that is kept, where `holdValue` would misjudge it. */
  readonly hold?: (result: Value, execution: ExecutionContext) => void;
  /** Throws for a mistake that can be seen before any row is. */
  check?(clause: CallClause, sourceOf: SourceOf): void;
  /** Is given a batch's arguments at once, so that it can read for them together. */
  prepare(batch: CallBatch, context: QueryContext): Evaluator | Task<Evaluator>;
}

/** For a function that reads a database once for each different list of arguments. */
export function onceForEach(
  evaluate: (args: Value[], context: QueryContext, clause: CallClause) => Promise<Value>,
): Pick<QueryFunction, 'prepare' | 'isMemoized'> {
  return {
    isMemoized: true,
    prepare:
      ({ args, clause }, context) =>
      (row) =>
        evaluate(
          args.map((vector) => vector.at(row)),
          context,
          clause,
        ),
  };
}
