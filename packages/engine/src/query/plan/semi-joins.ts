// A join whose variables nothing needs afterwards only asks whether a match exists. As a semi-join it gives each row once,
// and there are no repeats to drop.

import { Origin } from '../bind/origin.js';
import { columnAt } from '../operators/batches.js';
import { SemiJoin } from '../operators/semi-join.js';
import type { KeyColumns } from '../operators/tables/key-set.js';
import type { PlanContext } from './context.js';
import type { Placement } from './join-order.js';
import {
  type BoundVariables,
  type Built,
  type Candidate,
  type PhysicalOperator,
  type Plan,
  type Site,
  unbound,
} from './plan.js';

/** With an inner plan that costs less for each row, remembering its answers would cost more than finding them again. */
const LEAST_COST_TO_MEMOIZE = 10;

export function memoKeysFor(
  variables: readonly string[],
  cost: number,
  site: Site,
  context: PlanContext,
): KeyColumns | undefined {
  return cost >= LEAST_COST_TO_MEMOIZE && context.uses('memoization') ? site.repeatingKeys(variables) : undefined;
}

/** Keeps the rows for which a plan that starts from some of their variables finds something or, if `isAnti`, nothing. */
export function semiJoinOn(
  plan: Plan,
  variables: readonly string[],
  { isAnti, cost }: { readonly isAnti: boolean; readonly cost: number },
  site: Site,
  context: PlanContext,
): Built {
  const parameters = site.slots.ofEach(variables);
  const semiJoin = new SemiJoin({
    branches: [{ stages: plan.steps, parameters, results: [], mayFail: plan.mayFail }],
    args: parameters.map(columnAt),
    isAnti,
    memoKeys: memoKeysFor(variables, cost, site, context),
  });
  return { operators: [site.deferrable(semiJoin)] };
}

/** For each placement, the variables that something after it mentions. */
export function neededAfter(placements: readonly Placement[], outputs: readonly string[]): Set<string>[] {
  const needed = [new Set(outputs)];
  for (const { candidate } of placements.slice(1).reverse())
    needed.unshift(new Set([...needed[0], ...candidate.variables]));
  return needed;
}

/** The end of the shortest run from `start` that joins and then needs none of what it bound. Undefined if there is none. */
function endOfUnusedJoin(
  placements: readonly Placement[],
  start: number,
  needed: readonly Set<string>[],
): number | undefined {
  if (placements[start].physical.yields === 'one') return undefined;
  let added: string[] = [];
  for (let i = start; i < placements.length && !placements[i].physical.mayFail; i++) {
    const { physical, before } = placements[i];
    added = [...added, ...unbound([...physical.binds.keys()], before)].filter((variable) => needed[i].has(variable));
    // An operator that stands alone knows how to stop at one match.
    if (added.length === 0) return i > start ? i + 1 : undefined;
  }
  return undefined;
}

type InnerPlanner = (parts: readonly Placement[], shared: BoundVariables) => Plan;

function asSemiJoin(parts: readonly Placement[], planInner: InnerPlanner, context: PlanContext): Placement {
  const [{ before, previous }, last] = [parts[0], parts[parts.length - 1]];
  const mentioned = new Set(parts.flatMap(({ candidate }) => candidate.variables));
  const shared = new Map([...before].filter(([variable]) => mentioned.has(variable)));
  const variables = [...shared.keys()];
  const plan = planInner(parts, shared);
  const rowsBefore = previous?.rows ?? 1;
  const cost = (last.cost - (previous?.cost ?? 0)) / rowsBefore;
  const physical: PhysicalOperator = {
    name: 'semi-join',
    fanout: last.rows / rowsBefore,
    setupCost: 0,
    rowCost: cost,
    binds: new Map(),
    yields: 'one',
    mayFail: false,
    build: (site) => semiJoinOn(plan, variables, { isAnti: false, cost }, site, context),
    nested: () => [plan],
  };
  const text = `(and ${parts.map(({ candidate }) => candidate.text).join(' ')})`;
  const candidate: Candidate = {
    text,
    variables,
    resolves: [],
    originOf: () => Origin.Datom,
    physical: () => physical,
  };
  return { ...last, candidate, physical, before, previous, parts };
}

export function withSemiJoins(
  placements: readonly Placement[],
  outputs: readonly string[],
  planInner: InnerPlanner,
  context: PlanContext,
): Placement[] {
  const needed = neededAfter(placements, outputs);
  const result: Placement[] = [];
  for (let start = 0; start < placements.length; ) {
    const end = endOfUnusedJoin(placements, start, needed);
    result.push(end ? asSemiJoin(placements.slice(start, end), planInner, context) : placements[start]);
    start = end ?? start + 1;
  }
  return result;
}
