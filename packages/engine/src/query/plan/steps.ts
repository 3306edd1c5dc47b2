// Turns an order of clauses into operators: which variables each step keeps, and where equal rows must be dropped.

import { incorrect, type VarveError } from '@varve/model';
import type { TypeOf } from '../bind/infer-types.js';
import { Origin } from '../bind/origin.js';
import { columnAt } from '../operators/batches.js';
import { BestFirst } from '../operators/best-first.js';
import { Distinct } from '../operators/distinct.js';
import { Deferrable } from '../operators/failures.js';
import type { Operator } from '../operators/operator.js';
import type { Stage } from '../operators/pipeline.js';
import type { KeyColumns } from '../operators/tables/key-set.js';
import type { PlanContext } from './context.js';
import { type Dependency, determines, minimalKey } from './dependencies.js';
import { type JoinRequest, orderJoins, type Placement, type SortKey } from './join-order.js';
import { withLateLookups } from './late-lookups.js';
import { type BoundVariables, type Known, type Plan, type Site, type Step, UnboundVariables, unbound } from './plan.js';
import { neededAfter, withSemiJoins } from './semi-joins.js';
import { OWNER } from './slots.js';

export interface PlanRequest extends JoinRequest {
  readonly typeOf: TypeOf;
  /** What is known about the rows that the plan starts from. */
  readonly dependencies?: readonly Dependency[];
  /** Whether its reader does not mind equal rows. */
  readonly allowsRepeats?: boolean;
  /** Leaves out the clauses that cannot run, instead of giving up. */
  readonly isPartial?: boolean;
  /** Set if only a page of the rows is wanted, in this order. */
  readonly pageKey?: SortKey;
}

/** The fewest columns that tell apart rows which differ in some of the variables. */
export function keyColumns(
  variables: readonly string[],
  { dependencies, typeOf }: { readonly dependencies: readonly Dependency[]; readonly typeOf: TypeOf },
  context: PlanContext,
): KeyColumns & { readonly variables: readonly string[] } {
  const key = context.uses('key reduction') ? minimalKey(variables, dependencies, typeOf) : variables;
  const isEntity = key.length === 1 && typeOf(key[0]).entitiesOf !== undefined;
  return { variables: key, operands: context.slots.ofEach(key).map(columnAt), isEntity };
}

const OWNER_KNOWN: Known = { origin: Origin.Datom, domain: 1, hasNoLookAlikes: true };

/** How alike two rows may be. Look-alikes are equal but not identical, as 1.0M and 1.00M are. */
type Repeats = 'none' | 'look-alikes' | 'any';

class StepBuilder {
  readonly dependencies: Dependency[];
  readonly typeOf: TypeOf;
  /** The variables that the rows have so far, and how alike two of the rows may be. */
  private live: string[];
  private repeats: Repeats = 'none';
  private readonly placed: Placement[] = [];

  constructor(
    private readonly request: PlanRequest,
    private readonly context: PlanContext,
  ) {
    this.dependencies = [...(request.dependencies ?? [])];
    this.typeOf = request.typeOf;
    this.live = [...request.bound.keys()];
  }

  step(placement: Placement, later: readonly Placement[], needed: ReadonlySet<string>): Step {
    const { dependencies, live } = this;
    const { candidate, physical, topNKey } = placement;
    const added = unbound([...physical.binds.keys()], placement.before);
    const wanted = [...live, ...added].filter((variable) => needed.has(variable));
    const { operators, call, yields = physical.yields } = physical.build(this.site(placement, later, new Set(wanted)));

    // A function may give different results for rows that are equal.
    const mayTellRowsApart = physical.mayFail && this.repeats !== 'none';
    if (physical.yields === 'one' && !mayTellRowsApart) for (const to of added) dependencies.push({ from: live, to });
    dependencies.push(...(physical.dependencies ?? []));
    const present = yields === 'one' ? live : [...live, ...added];
    if (yields === 'any' || !determines(wanted, present, dependencies)) this.repeats = 'any';
    this.live = wanted;
    this.placed.push(placement);
    // A filter costs less than telling rows apart, and leaves fewer.
    const canWait = later.length > 0 ? later[0].physical.name === 'filter' : this.request.allowsRepeats;
    const distinct = this.repeats === 'none' || canWait ? [] : this.dropRepeats(placement, later);
    const bestFirst = topNKey ? [new BestFirst(this.context.slots.of(topNKey.variable), topNKey.isDescending)] : [];
    return {
      clause: candidate.text,
      physical,
      estimatedRows: placement.rows,
      operators: [...bestFirst, ...operators, ...distinct],
      call,
    };
  }

  /** Only a clause that may fail can call a function. The reader of an inner plan may have functions of its own. */
  private needsLookAlikes(variable: string, { physical, before }: Placement, later: readonly Placement[]): boolean {
    const { allowsRepeats, outputs } = this.request;
    const known = physical.binds.get(variable) ?? before.get(variable) ?? OWNER_KNOWN;
    if (known.hasNoLookAlikes || this.typeOf(variable).isOnlyEntity) return false;
    if (allowsRepeats && outputs.includes(variable)) return true;
    return later.some((each) => each.physical.mayFail && each.candidate.variables.includes(variable));
  }

  private dropRepeats(placement: Placement, later: readonly Placement[]): Operator[] {
    const keys = keyColumns(this.live, this, this.context);
    const keepsLookAlikes = keys.variables.some((variable) => this.needsLookAlikes(variable, placement, later));
    const isDone = keepsLookAlikes && this.repeats === 'look-alikes';
    this.repeats = keepsLookAlikes ? 'look-alikes' : 'none';
    return isDone ? [] : [new Distinct({ ...keys, keepsLookAlikes })];
  }

  private site(placement: Placement, later: readonly Placement[], wanted: Set<string>): Site {
    const { candidate, physical, before: all } = placement;
    const { context, dependencies, typeOf, live } = this;
    const before = new Map(live.map((variable) => [variable, all.get(variable) ?? OWNER_KNOWN]));
    let others: readonly Stage[] | undefined;
    const planOthers = (): readonly Stage[] => {
      const remaining = later.flatMap((each) => each.parts ?? each).filter((each) => !each.physical.isRecursive);
      const candidates = remaining.map((each) => each.candidate);
      return requirePlan(
        { candidates, bound: before, outputs: [], typeOf, allowsRepeats: true, isPartial: true },
        context,
      ).steps;
    };
    const canDefer = physical.mayFail && later.length > 0 && !context.deferred.has(candidate.text);
    return {
      slots: context.slots,
      before,
      wanted,
      isSingleRow: [...before.values()].every(({ isConstant }) => isConstant),
      earlier: this.placed.map((each) => each.physical),
      later: later.map((each) => each.physical),
      others: () => (others ??= planOthers()),
      repeatingKeys: (variables) =>
        determines(variables, live, dependencies)
          ? undefined
          : { ...keyColumns(variables, this, context), keepsLookAlikes: true },
      needsLookAlikes: (variable) => this.needsLookAlikes(variable, placement, later),
      deferrable: (operator) => (canDefer ? new Deferrable(operator, candidate.text) : operator),
    };
  }
}

function toPlan(placements: readonly Placement[], request: PlanRequest, context: PlanContext): Plan {
  const builder = new StepBuilder(request, context);
  const needed = neededAfter(placements, request.outputs);
  const steps = placements.map((placement, i) => builder.step(placement, placements.slice(i + 1), needed[i]));
  const { rows = 1, cost = 0 } = placements.at(-1) ?? {};
  return {
    steps,
    dependencies: builder.dependencies,
    rows,
    cost,
    mayFail: steps.some(({ physical }) => physical.mayFail),
  };
}

/** What an inner plan starts from: the outer rows' numbers, and some of their variables. */
export function innerStart(bound: BoundVariables): Pick<PlanRequest, 'bound' | 'dependencies' | 'allowsRepeats'> {
  return {
    bound: new Map(bound).set(OWNER, OWNER_KNOWN),
    dependencies: Array.from(bound.keys(), (to) => ({ from: [OWNER], to })),
    allowsRepeats: true,
  };
}

export function makePlan(request: PlanRequest, context: PlanContext): Plan | UnboundVariables {
  const { outputs, typeOf } = request;
  const { placements, bound, stuck } = orderJoins(request, context.deferred);
  if (stuck && !request.isPartial) return stuck;
  const missing = unbound(outputs, bound);
  if (missing.length > 0) return new UnboundVariables(missing, '');
  const planInner = (parts: readonly Placement[], shared: BoundVariables): Plan =>
    toPlan(parts, { ...innerStart(shared), candidates: [], outputs: [OWNER], typeOf }, context);
  const joins = context.uses('semi-joins') ? withSemiJoins(placements, outputs, planInner, context) : placements;
  return toPlan(request.pageKey ? withLateLookups(joins, request.pageKey) : joins, request, context);
}

function insufficientBinding({ variables, clause, mend }: UnboundVariables): VarveError {
  const names = variables.join(' and ');
  const message = `${names} must be bound for ${clause}, but no other clause binds ${variables.length > 1 ? 'them' : 'it'}. ${mend}`;
  return incorrect('db.error/insufficient-binding', message.trim(), { variables, clause });
}

export function requirePlan(request: PlanRequest, context: PlanContext): Plan {
  const plan = makePlan(request, context);
  if (plan instanceof UnboundVariables) throw insufficientBinding(plan);
  return plan;
}
