// One call of a query: parse it, bind its inputs, choose a plan, run that, and shape the result.
import { checkNesting, type Explanation, type Page, type Value } from '@varve/model';
import type { ExecutionContext } from '../runtime/execution-context.js';
import { runTask, type Task } from '../runtime/task.js';
import { Vector } from '../segment/vector.js';
import { readRenewing } from '../snapshot/renewing.js';
import type { Snapshot } from '../snapshot/snapshot.js';
import { type Arguments, bindInputs } from './bind/inputs.js';
import { explainSteps } from './explain.js';
import { denseBatch } from './operators/batches.js';
import { Deferral } from './operators/failures.js';
import type { Run, StageCounts } from './operators/operator.js';
import { runPipeline } from './operators/pipeline.js';
import { ValueColumns } from './operators/tables/value-columns.js';
import type { Query } from './parse/ast.js';
import { readQuery } from './parse/query.js';
import { findPlans, makePlans } from './plan/plan-cache.js';
import type { QueryPlan } from './plan/query-plan.js';
import { buildRows, type Column } from './result-rows.js';

/** The rows that are wanted. With `isRepeatable`, they come in an order that does not depend on the plan. */
export interface PageRequest extends Page {
  readonly isRepeatable?: boolean;
}

const WHOLE_RESULT: PageRequest = { offset: 0, limit: Number.POSITIVE_INFINITY };

const isOneRow = ({ shape }: Query): boolean => shape === 'scalar' || shape === 'tuple';

type Profile = Map<object, StageCounts>;

/** One query with its inputs. Its methods give a promise only if they have to wait. */
export class QueryCall {
  /** Where the page lies in the whole result. */
  private readonly from: number;
  private readonly to: number;
  private readonly isSorted: boolean;
  /** The last that was run. */
  private plan: QueryPlan | undefined;

  constructor(
    private readonly query: Query,
    private readonly args: Arguments,
    { offset, limit, isRepeatable = false }: PageRequest,
    private readonly exact: boolean,
    private readonly depth = 1,
  ) {
    this.from = query.offset + offset;
    this.to = Math.min(query.offset + query.limit, this.from + (isOneRow(query) ? Math.min(limit, 1) : limit));
    this.isSorted = isRepeatable || query.orderBy.length > 0 || this.from > 0 || Number.isFinite(this.to);
  }

  /** The columns of the result, with pulls still to be done. */
  select(execution: ExecutionContext): Column[] | Promise<Column[]> {
    return this.read(execution, () => this.evaluate(execution, undefined));
  }

  rows(selected: readonly Column[], execution: ExecutionContext): unknown[] | Promise<unknown[]> {
    return this.read(execution, () => buildRows(this.query, selected, this.args, this.exact, execution));
  }

  result(execution: ExecutionContext): unknown {
    return this.read(execution, () => this.shaped(execution));
  }

  /** It runs the query just as `result` does, and counts. */
  explain(execution: ExecutionContext): Explanation | Promise<Explanation> {
    return this.read(execution, () => this.explained(execution));
  }

  private read<T>(execution: ExecutionContext, task: () => Task<T>): T | Promise<T> {
    return readRenewing(this.args.sources.values(), execution, () => runTask(task()));
  }

  private *shaped(execution: ExecutionContext): Task<unknown> {
    const rows = yield* buildRows(
      this.query,
      yield* this.evaluate(execution, undefined),
      this.args,
      this.exact,
      execution,
    );
    return isOneRow(this.query) ? (rows[0] ?? null) : rows;
  }

  private *explained(execution: ExecutionContext): Task<Explanation> {
    const { host } = execution;
    const started = host.now();
    const profile: Profile = new Map();
    const { length } = yield* buildRows(
      this.query,
      yield* this.evaluate(execution, profile),
      this.args,
      this.exact,
      execution,
    );
    const steps = explainSteps([(this.plan as QueryPlan).clauses], profile);
    return { steps, rows: length, segmentsRead: execution.segmentsRead, elapsedMs: host.now() - started };
  }

  /** Tries the plan that stops early, if there is one, and then the one that finds every row. */
  private *evaluate(execution: ExecutionContext, profile: Profile | undefined): Task<Column[]> {
    const { query, args, to } = this;
    const plans = findPlans(query, args, execution) ?? (yield* makePlans(query, args, execution));
    const { heldBytes } = execution;
    for (let planner = plans.generic; ; ) {
      try {
        const ordered = Number.isFinite(to) && to > this.from ? planner.ordered() : undefined;
        const page = ordered && to <= ordered.mostRows ? yield* this.run(ordered, execution, profile) : undefined;
        if (page) return page;
        if (planner === plans.generic && plans.isWorthCustomizing) planner = yield* plans.customFor(args, execution);
        return (yield* this.run(planner.whole, execution, profile)) as Column[];
      } catch (error) {
        if (!(error instanceof Deferral)) throw error;
        execution.release(execution.heldBytes - heldBytes);
        planner = plans.deferring(new Set(planner.situation.deferred).add(error.clause));
      }
    }
  }

  /** Undefined if an ordered scan gave up. */
  private *run(plan: QueryPlan, execution: ExecutionContext, profile: Profile | undefined): Task<Column[] | undefined> {
    const { from, to } = this;
    const run = new QueryRun(this.args, to, this.depth, execution, profile);
    const start = denseBatch(1);
    for (let i = 0; i < plan.scalarSlots.length; i++)
      start.columns[plan.scalarSlots[i]] = Vector.constant(this.args.scalars[i]);
    const result = new ValueColumns(plan.resultSlots);
    this.plan = plan;
    profile?.clear();
    let rowsSeen = 0;
    for (const batch of runPipeline(this.isSorted ? plan.sorted : plan.unsorted, [start], run)) {
      if (batch instanceof Promise) {
        yield batch;
        continue;
      }
      const end = Math.min(batch.size, to - rowsSeen);
      if (from - rowsSeen < end) result.append(batch, Math.max(0, from - rowsSeen), end, run);
      execution.ensureRoom(result.bytes);
      rowsSeen += batch.size;
      if (rowsSeen >= to) break;
    }
    return run.page.hasGivenUp ? undefined : result.columns;
  }
}

class QueryRun implements Run {
  readonly sources: Run['sources'];
  readonly rules: Run['rules'];
  readonly inputs: Run['inputs'];
  readonly page: Run['page'];
  retainedCount = 0;
  buffersInUse = 0;

  constructor(
    { sources, rules, tables }: Arguments,
    pageRows: number,
    private readonly depth: number,
    readonly execution: ExecutionContext,
    readonly profile: Profile | undefined,
  ) {
    this.sources = sources;
    this.rules = rules;
    this.inputs = tables;
    this.page = { rows: pageRows, isFull: false, hasGivenUp: false };
  }

  async subquery(query: Query, inputs: readonly unknown[]): Promise<Value> {
    return (await this.nested(query, inputs)).result(this.execution) as Value;
  }

  async subqueryColumns(query: Query, inputs: readonly unknown[]): Promise<Column[]> {
    return (await this.nested(query, inputs)).select(this.execution);
  }

  /** Awaiting this lets the nested query begin on an empty stack, of which each query's operators take their share. */
  private async nested(query: Query, inputs: readonly unknown[]): Promise<QueryCall> {
    checkNesting(this.depth + 1, 'The query');
    return new QueryCall(
      query,
      bindInputs(query, undefined, inputs, this.execution),
      WHOLE_RESULT,
      true,
      this.depth + 1,
    );
  }
}

/** @param inputs Those of the request, with a `Snapshot` for each database value. */
export function prepareQuery(
  db: Snapshot,
  request: { readonly query: unknown; readonly exact?: boolean },
  inputs: readonly unknown[],
  page: PageRequest,
  execution: ExecutionContext,
): QueryCall {
  const query = readQuery(request.query, execution.environment.limits);
  return new QueryCall(query, bindInputs(query, db, inputs, execution), page, request.exact === true);
}
