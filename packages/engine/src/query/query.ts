// One call of a query: parse it, bind its inputs, choose a plan, run that, and shape the result.
import { checkNesting, type Explanation, type Page, type Value } from '@varve/model';
import type { ExecutionContext } from '../runtime/execution-context.js';
import { andThen, runTask, type Task } from '../runtime/task.js';
import { BATCH_ROWS, EVERY_ROW, Vector } from '../segment/vector.js';
import { readRenewing } from '../snapshot/renewing.js';
import type { Snapshot } from '../snapshot/snapshot.js';
import { type Arguments, bindInputs } from './bind/inputs.js';
import { type Attempt, countingReads, explainAttempts } from './explain.js';
import { denseBatch } from './operators/batches.js';
import { Deferral } from './operators/failures.js';
import type { Batch, Run, StageCounts } from './operators/operator.js';
import { runPipeline } from './operators/pipeline.js';
import { ValueColumns } from './operators/tables/value-columns.js';
import type { Query } from './parse/ast.js';
import { readQuery } from './parse/query.js';
import { findPlans, makePlans } from './plan/plan-cache.js';
import type { QueryPlan } from './plan/query-plan.js';
import { ResultRows } from './result-rows.js';

/** The rows that are wanted. With `isRepeatable`, they come in an order that does not depend on the plan. */
export interface PageRequest extends Page {
  readonly isRepeatable?: boolean;
}

/** One element of `:find`, for each row of a result. */
export type Column = readonly Value[];

/** Takes the rows of a page, a batch at a time. */
interface Sink {
  add(batch: Batch, slots: readonly number[], from: number, to: number): Task<void> | undefined;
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
  /** Present when the query is being explained. */
  private attempts: Attempt[] | undefined;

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
    const newSink = (): ColumnSink => new ColumnSink(this.query.find.length, execution);
    return andThen(
      this.read(execution, () => this.evaluate(newSink, execution)),
      ({ values }) => values.columns,
    );
  }

  /** Some rows of what `select` gave, as the caller gets them. */
  rows(selected: readonly Column[], execution: ExecutionContext): unknown[] | Promise<unknown[]> {
    return this.read(execution, () => this.exported(selected, execution));
  }

  result(execution: ExecutionContext): unknown {
    const newSink = (): ResultRows => this.newRows(execution);
    return andThen(
      this.read(execution, () => this.evaluate(newSink, execution)),
      ({ rows }) => (isOneRow(this.query) ? (rows[0] ?? null) : rows),
    );
  }

  /** It runs the query just as `result` does, and counts. */
  async explain(execution: ExecutionContext): Promise<Explanation> {
    const started = execution.host.now();
    this.attempts = [];
    const { rows } = await this.read(execution, () =>
      countingReads(
        this.evaluate(() => this.newRows(execution), execution),
        this.args.sources.values(),
        execution,
      ),
    );
    const steps = explainAttempts(this.attempts);
    return {
      steps,
      rows: rows.length,
      segmentsRead: execution.segmentsRead,
      elapsedMs: execution.host.now() - started,
    };
  }

  private read<T>(execution: ExecutionContext, task: () => Task<T>): T | Promise<T> {
    return readRenewing(this.args.sources.values(), execution, () => runTask(task()));
  }

  private newRows(execution: ExecutionContext): ResultRows {
    return new ResultRows(this.query, this.args, this.exact, execution);
  }

  private *exported(selected: readonly Column[], execution: ExecutionContext): Task<unknown[]> {
    const result = this.newRows(execution);
    for (let from = 0; from < selected[0].length; from += BATCH_ROWS) {
      const columns = selected.map((column) => Vector.plain(column.slice(from, from + BATCH_ROWS)));
      const { length } = columns[0].values;
      yield* result.add({ ...denseBatch(length), columns }, [...columns.keys()], 0, length) ?? [];
      if (execution.spend(length)) yield execution.pause();
    }
    return result.rows;
  }

  /** Tries the plan that stops early, if there is one, and then the one that finds every row. */
  private *evaluate<T extends Sink>(newSink: () => T, execution: ExecutionContext): Task<T> {
    const { query, args, to } = this;
    const plans = findPlans(query, args, execution) ?? (yield* makePlans(query, args, execution));
    const { heldBytes } = execution;
    let planner = plans.generic;
    const isPage = Number.isFinite(to) && to > this.from;
    for (let mayStopEarly = isPage; ; execution.release(execution.heldBytes - heldBytes)) {
      const ordered = mayStopEarly ? planner.ordered() : undefined;
      const isOrdered = ordered !== undefined && to <= ordered.mostRows;
      if (!isOrdered && planner === plans.generic && plans.isWorthCustomizing)
        planner = yield* plans.customFor(args, execution);
      try {
        const sink = newSink();
        if (yield* this.run(isOrdered ? ordered : isPage ? planner.forPage(to) : planner.whole, sink, execution))
          return sink;
        mayStopEarly = false;
      } catch (error) {
        if (!(error instanceof Deferral)) throw error;
        planner = plans.deferring(new Set(planner.situation.deferred).add(error.clause));
      }
    }
  }

  /** False if an ordered scan gave up. */
  private *run(plan: QueryPlan, sink: Sink, execution: ExecutionContext): Task<boolean> {
    const { from, to, args, attempts } = this;
    const share = 'mostRows' in plan ? Math.min(1, to / plan.clauses.rows) : 1;
    attempts?.push({ plan: plan.clauses, profile: new Map(), share });
    const profile = attempts?.at(-1)?.profile;
    const run = new QueryRun(args, to, this.depth, execution, profile);
    const start: Batch = { rows: EVERY_ROW, size: 1, columns: [], isLast: true };
    for (let i = 0; i < plan.scalarSlots.length; i++)
      start.columns[plan.scalarSlots[i]] = Vector.constant(args.scalars[i]);
    let rowsSeen = 0;
    for (const batch of runPipeline(this.isSorted ? plan.sorted : plan.unsorted, [start], run)) {
      if (batch instanceof Promise) {
        yield batch;
        continue;
      }
      if (run.page.hasGivenUp) break;
      const [first, end] = [Math.max(0, from - rowsSeen), Math.min(batch.size, to - rowsSeen)];
      const adding = first < end ? sink.add(batch, plan.resultSlots, first, end) : undefined;
      if (adding) yield* adding;
      run.retainedCount++;
      rowsSeen += batch.size;
      if (rowsSeen >= to) break;
      if (execution.spend(batch.size)) yield execution.pause();
    }
    return !run.page.hasGivenUp;
  }
}

class ColumnSink implements Sink {
  readonly values: ValueColumns;

  constructor(
    width: number,
    private readonly execution: ExecutionContext,
  ) {
    this.values = new ValueColumns(width);
  }

  add(batch: Batch, slots: readonly number[], from: number, to: number): undefined {
    this.values.append(batch, slots, from, to);
    this.execution.ensureRoom(this.values.bytes);
  }
}

class QueryRun implements Run {
  readonly sources: Run['sources'];
  readonly rules: Run['rules'];
  readonly inputs: Run['inputs'];
  readonly page: Run['page'];
  retainedCount = 0;
  buffersInUse = 0;
  openStages = 0;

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
    this.page = { rows: pageRows, sortedRows: 0, isFull: false, hasGivenUp: false };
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
