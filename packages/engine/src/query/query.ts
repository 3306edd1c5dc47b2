// Parse, plan, execute, shape.
import { checkNesting, type ExplainedStep, type Explanation, type Value } from '@varve/model';
import { andThen, type ExecutionContext } from '../runtime/execution-context.js';
import { readRenewing } from '../snapshot/renewing.js';
import { Snapshot } from '../snapshot/snapshot.js';
import { buildRows } from './find/rows.js';
import { checkFind, type Selection, selectRows, spanOf } from './find/select.js';
import { topRows } from './find/top.js';
import { type Arguments, bindInputs } from './inputs.js';
import type { Query } from './parse/ast.js';
import { readQuery } from './parse/query.js';
import { cachedPlans, newPlans, type Plans } from './plan/cache.js';
import { type Plan, type Step, stepsFrom } from './plan/plan.js';
import { execute } from './run/execute.js';
import { tryLoops } from './run/loops.js';
import type { Column, Relation } from './run/relation.js';
import type { Run, Tally } from './run/run.js';

const WHOLE_RESULT: Selection = { offset: 0, limit: Number.POSITIVE_INFINITY };

/** One query with its inputs. */
export class QueryCall {
  private plan: Plan | undefined;

  constructor(
    private readonly query: Query,
    private readonly args: Arguments,
    private readonly page: Selection,
    private readonly exact: boolean,
    private readonly depth = 1,
  ) {}

  /** The columns of the result, with pulls still to be done. */
  select(execution: ExecutionContext): Promise<Column[]> {
    return this.renewing(execution, () => this.evaluate(this.runOf(execution)));
  }

  rows(selected: readonly Column[], execution: ExecutionContext): Promise<unknown[]> {
    return this.renewing(execution, async () => this.build(selected, execution));
  }

  /** Gives a promise only if it has to wait. A lookup that does not takes a fraction of the time. */
  result(execution: ExecutionContext): unknown {
    const { query, args } = this;
    const plans = cachedPlans(query, args, execution);
    const first = isPlain(query) ? plans?.whole.first : undefined;
    const run = this.runOf(execution);
    const found = first && tryLoops(first, args.scalars, run);
    if (!found)
      return this.renewing(execution, async () =>
        this.shape(await this.build(await this.evaluate(run, plans), execution)),
      );
    const rows = andThen(found, (relation) => selectRows(query, relation, this.page, run));
    return andThen(
      andThen(rows, (columns) => this.build(columns, execution)),
      (built) => this.shape(built),
    );
  }

  explain(execution: ExecutionContext): Promise<Explanation> {
    return this.renewing(execution, async () => {
      const { host } = execution.environment;
      const started = host.now();
      const tallies = new Map<Step, Tally>();
      const { length } = await this.build(await this.evaluate(this.runOf(execution, tallies)), execution);
      const steps = describe([this.plan as Plan], tallies, new Set());
      return { steps, rows: length, segmentsRead: execution.segmentsRead, elapsedMs: host.now() - started };
    });
  }

  private renewing<T>(execution: ExecutionContext, read: () => Promise<T>): Promise<T> {
    const databases: Snapshot[] = [];
    for (const source of this.args.sources.values()) if (source instanceof Snapshot) databases.push(source);
    return readRenewing(databases, execution, read);
  }

  private async evaluate(run: Run, cached = cachedPlans(this.query, this.args, run.execution)): Promise<Column[]> {
    const { execution } = run;
    const { query, args, page } = this;
    checkFind(query, args, execution);
    const plans = cached ?? (await newPlans(query, args, execution));
    const top = query.orderBy.length > 0 && (await this.fromEdge(plans, run));
    if (top) return top;
    this.plan = plans.whole;
    return selectRows(query, await execute(plans.whole, args.scalars, run), page, run);
  }

  private fromEdge(plans: Plans, run: Run): Promise<Column[] | undefined> | undefined {
    const { query, args, page } = this;
    const { from, to } = spanOf(query, page);
    const edge = from < to && Number.isFinite(to) ? plans.edge() : undefined;
    if (!edge) return undefined;
    this.plan = edge.plan;
    const select = async (relation: Relation): Promise<Column[] | undefined> => {
      const columns = await selectRows(query, relation, page, run);
      return columns[0].length === to - from ? columns : undefined;
    };
    return topRows(edge, plans.whole.cost, args.scalars, to, select, run);
  }

  private runOf(execution: ExecutionContext, tallies?: Map<Step, Tally>): Run {
    const { sources, rules, tables } = this.args;
    const subquery: Run['subquery'] = async (nested, inputs) => {
      checkNesting(this.depth + 1, 'The query');
      const args = bindInputs(nested, undefined, inputs, execution);
      return new QueryCall(nested, args, WHOLE_RESULT, true, this.depth + 1).result(execution) as Value;
    };
    return { execution, sources, rules, inputs: tables, tallies, mayLoop: !tallies, subquery };
  }

  private build(selected: readonly Column[], execution: ExecutionContext): unknown[] | Promise<unknown[]> {
    return buildRows(this.query, selected, this.args, this.exact, execution);
  }

  private shape(rows: unknown[]): unknown {
    return this.query.shape === 'scalar' || this.query.shape === 'tuple' ? (rows[0] ?? null) : rows;
  }
}

/** Whether all that follows the clauses reads no database, and so needs no second try on newer segments. */
const isPlain = ({ find }: Query): boolean => find.every(({ kind }) => kind === 'variable');

/** @param inputs Those of the request, with a `Snapshot` for each database value. */
export function prepareQuery(
  db: Snapshot,
  request: { readonly query: unknown; readonly exact?: boolean },
  inputs: readonly unknown[],
  selection: Selection,
  execution: ExecutionContext,
): QueryCall {
  const query = readQuery(request.query, execution.environment.limits);
  return new QueryCall(query, bindInputs(query, db, inputs, execution), selection, request.exact === true);
}

/** Each plan is shown once, where it is first run, since a rule's may lead back to itself. */
function describe(plans: readonly Plan[], tallies: ReadonlyMap<Step, Tally>, shown: Set<Plan>): ExplainedStep[] {
  const fresh = plans.filter((plan) => !shown.has(plan));
  for (const plan of fresh) shown.add(plan);
  return fresh
    .flatMap(({ first }) => stepsFrom(first))
    .map((step) => {
      const { operator, index, nested } = step.method;
      const { rows = 0, segmentsRead = 0 } = tallies.get(step) ?? {};
      const steps = describe(nested?.() ?? [], tallies, shown);
      return {
        clause: step.candidate.text,
        operator,
        ...(index && { index }),
        estimatedRows: Math.ceil(step.estimatedRows),
        actualRows: rows,
        segmentsRead,
        ...(steps.length > 0 && { steps }),
      };
    });
}
