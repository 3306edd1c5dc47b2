// Plans a whole query: its clauses, in the best of their rewritten forms, and then its result.

import { invalidQuery, VarveError } from '@varve/model';
import type { Stage } from '../operators/pipeline.js';
import type { Clause, Query } from '../parse/ast.js';
import type { SortKey } from './join-order.js';
import { pullOutOfOrs, pushIntoOrs, type RewriteContext } from './or-rewrites.js';
import { type Plan, UnboundVariables } from './plan.js';
import { Planner, type Reliance, type Situation, STEP_BYTES } from './planner.js';
import { aggregatesOf, resultStages } from './result-stages.js';
import { makePlan, type PlanRequest, requirePlan } from './steps.js';

export interface QueryPlan {
  readonly clauses: Plan;
  /** For a whole result in no order, and for any other. */
  readonly unsorted: readonly Stage[];
  readonly sorted: readonly Stage[];
  /** The slots of the single inputs, and of the elements of `:find`. */
  readonly scalarSlots: readonly number[];
  readonly resultSlots: readonly number[];
}

/** A plan for the first rows of a sorted result, which stops once it has them. */
export interface OrderedPlan extends QueryPlan {
  /** With more rows than this, the plan that finds every row is likely to be as quick. */
  readonly mostRows: number;
}

/** A clause that was pulled out of an `or` is worth its own work only if it saves this much. */
const PULLED_OUT_SHARE = 0.7;
const MOST_PULLED_OUT = 4;
/** A scan in order that costs no more than this many times the best plan is never worth giving up. */
const ABOUT_AS_CHEAP = 1.25;
/** Picking out a page's rows must cost less than the lookups that it saves. */
const MOST_ROWS_FOR_LATE_LOOKUPS = 100;

/** Throws for a mistake in `:find` that only the inputs can show. */
function checkPulls({ find }: Query, { sources }: Situation): void {
  for (const element of find) {
    if (element.kind !== 'pull' || sources.get(element.source)?.kind === 'database') continue;
    throw invalidQuery(
      `${element.text} needs a database, and ${element.source} is not one. Write (pull $db ${element.variable} …).`,
    );
  }
}

/** A page with no order is sorted by its columns. Undefined if the key is an aggregate. */
function firstSortKey({ find, sortOnly, orderBy }: Query): SortKey | undefined {
  const [{ column, isDescending } = { column: 0, isDescending: false }] = orderBy;
  if (find[column]?.kind === 'aggregate') return undefined;
  return { variable: find[column]?.variable ?? sortOnly[column - find.length], isDescending };
}

interface Draft {
  readonly where: readonly Clause[];
  readonly planner: Planner;
  readonly request: PlanRequest;
  readonly plan: Plan;
}

export class QueryPlanner {
  readonly whole: QueryPlan;
  readonly reliances: readonly Reliance[];
  private readonly best: Draft;
  private readonly allowsRepeats: boolean;
  private orderedPlan: OrderedPlan | null | undefined;
  private pagePlan: QueryPlan | undefined;

  constructor(
    private readonly query: Query,
    readonly situation: Situation,
    private readonly countBytes: (bytes: number) => void,
  ) {
    const aggregates = aggregatesOf(query, situation.environment).filter((aggregate) => aggregate !== undefined);
    this.allowsRepeats = aggregates.length > 0 && aggregates.every(({ ignoresRepeats }) => ignoresRepeats);
    checkPulls(query, situation);
    this.best = this.rewritten(this.draft(query.where));
    this.reliances = this.best.planner.reliances;
    this.whole = this.finish(this.best.plan, false);
  }

  /** Undefined unless some pattern can give rows in the order of the first sort key. It is made when first asked for. */
  ordered(): OrderedPlan | undefined {
    if (this.orderedPlan === undefined) this.orderedPlan = this.planOrdered() ?? null;
    return this.orderedPlan ?? undefined;
  }

  /** The plan that finds every row, with any lookups that only a page of so many rows needs put last. */
  forPage(rows: number): QueryPlan {
    if (rows > MOST_ROWS_FOR_LATE_LOOKUPS || rows >= this.whole.clauses.rows) return this.whole;
    this.pagePlan ??= this.planPage() ?? this.whole;
    return this.pagePlan;
  }

  private draft(where: readonly Clause[]): Draft {
    const planner = new Planner(this.situation, this.countBytes);
    const request = { ...planner.requestFor(where, this.query.outputs), allowsRepeats: this.allowsRepeats };
    return { where, planner, request, plan: requirePlan(request, planner) };
  }

  /** The query as it was written has been planned, so a rewrite that cannot be is simply not used. */
  private draftRewrite(where: readonly Clause[]): Draft | undefined {
    try {
      return this.draft(where);
    } catch (error) {
      if (error instanceof VarveError && error.category === 'incorrect') return undefined;
      throw error;
    }
  }

  private rewritten(written: Draft): Draft {
    const { planner } = written;
    const { scalars, inputs } = this.situation;
    const context: RewriteContext = {
      scalars,
      builtInName: (name) => planner.builtInName(name),
      source: (name, where) => planner.source(name, where),
    };
    let best = written;
    const given = inputs.flatMap(({ variables }) => variables);
    const pushed = planner.uses('or pushdown') ? pushIntoOrs(written.where, given, context) : written.where;
    if (pushed.some((clause, i) => clause !== written.where[i])) best = this.draftRewrite(pushed) ?? best;
    for (const implied of planner.uses('or pullup')
      ? pullOutOfOrs(best.where, context).slice(0, MOST_PULLED_OUT)
      : []) {
      const draft = this.draftRewrite([...best.where, implied]);
      if (draft && draft.plan.cost < PULLED_OUT_SHARE * best.plan.cost) best = draft;
    }
    return best;
  }

  private planPage(): QueryPlan | undefined {
    const { planner, request, where } = this.best;
    const isGrouped = this.query.find.some(({ kind }) => kind === 'aggregate');
    if (!planner.uses('late lookups') || isGrouped) return undefined;
    this.countBytes(where.length * STEP_BYTES);
    return this.finish(requirePlan({ ...request, pageKey: firstSortKey(this.query) }, planner), false);
  }

  private planOrdered(): OrderedPlan | undefined {
    const { planner, request, plan: whole, where } = this.best;
    const key = firstSortKey(this.query);
    // Unless an order was asked for, stopping early must not hide a function's failure for a later row.
    const isAllowed = planner.uses('ordered scans') && (this.query.orderBy.length > 0 || !whole.mayFail);
    if (!isAllowed || !key) return undefined;
    const { variable, isDescending } = key;
    this.countBytes(2 * where.length * STEP_BYTES);
    const planWith = (mostDatoms: number, datomsPerRow: number): Plan | UnboundVariables => {
      const order = { isDescending, mostDatoms, datomsPerRow };
      return makePlan(
        { ...request, orderedScanOf: (candidate, bound) => candidate.ordered?.(variable, bound, order) },
        planner,
      );
    };
    const trial = planWith(Infinity, 1);
    if (trial instanceof UnboundVariables) return undefined;
    const datoms = trial.steps.find(({ physical }) => physical.name === 'ordered scan')?.physical.fanout ?? 0;
    const affordable = datoms * Math.min(1, whole.cost / trial.cost);
    const datomsPerRow = Math.max(1, datoms / trial.rows);
    const plan = planWith(trial.cost <= ABOUT_AS_CHEAP * whole.cost ? Infinity : affordable, datomsPerRow) as Plan;
    return { ...this.finish(plan, true), mostRows: affordable / datomsPerRow / 2 };
  }

  private finish(clauses: Plan, isOrdered: boolean): QueryPlan {
    const { planner, request } = this.best;
    const { unsorted, sorted, slots } = resultStages(this.query, clauses, request.typeOf, isOrdered, planner);
    return {
      clauses,
      unsorted: [...clauses.steps, unsorted],
      sorted: [...clauses.steps, sorted],
      scalarSlots: planner.slots.ofEach(this.situation.scalars),
      resultSlots: slots,
    };
  }
}
