import { Origin } from '../../bind/origin.js';
import type { NotClause } from '../../parse/ast.js';
import type { PlanContext, Surroundings } from '../context.js';
import {
  type BoundVariables,
  type Candidate,
  type Known,
  type PhysicalOperator,
  type Plan,
  UnboundVariables,
  unbound,
} from '../plan.js';
import { semiJoinOn } from '../semi-joins.js';
import { OWNER } from '../slots.js';
import { innerStart, makePlan } from '../steps.js';

function unboundInNot(missing: readonly string[], text: string): UnboundVariables {
  const mend = text.startsWith('not-join', 1)
    ? 'Bind it outside, or if it is local, do not list it.'
    : 'Bind it in a pattern, or if it is local, write _ or use not-join.';
  return new UnboundVariables(missing, text, mend);
}

export function notCandidate(
  { text, variables, clauses }: NotClause,
  { within }: Surroundings,
  context: PlanContext,
): Candidate {
  const candidates = context.candidates(clauses, { within, isNegated: true });
  const typeOf = context.typesIn(clauses);
  const plans = new Map<string, Plan | UnboundVariables>();
  const physical = (outer: BoundVariables): PhysicalOperator | UnboundVariables => {
    const missing = unbound(variables, outer);
    if (missing.length > 0) return unboundInNot(missing, text);
    const shared = new Map(
      variables.map((variable) => [
        variable,
        { ...(outer.get(variable) as Known), isLimited: false, hasNoLookAlikes: false },
      ]),
    );
    const signature = [...shared.values()].map(({ origin, isConstant = false }) => `${origin} ${isConstant}`).join();
    const plan =
      plans.get(signature) ?? makePlan({ ...innerStart(shared), candidates, outputs: [OWNER], typeOf }, context);
    plans.set(signature, plan);
    if (plan instanceof UnboundVariables) return plan;
    return {
      name: 'anti-join',
      fanout: Math.max(0.3, 1 - plan.rows),
      setupCost: 0,
      rowCost: 2 + plan.cost,
      binds: new Map(),
      yields: 'one',
      mayFail: plan.mayFail,
      build: (site) => semiJoinOn(plan, variables, { isAnti: true, cost: plan.cost }, site, context),
      nested: () => [plan],
    };
  };
  return { text, variables, resolves: [], originOf: () => Origin.Datom, physical };
}
