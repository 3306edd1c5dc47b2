// The first rows of a sorted result lie at one edge of the sort key's index. So the query is planned again, with one
// more comparison that keeps to that edge. Whatever that finds comes before all that it leaves out.

import type { End } from '../../index/read/ranks.js';
import { libraryName } from '../../library/library.js';
import type { CallClause, Clause, PatternClause, Query } from '../parse/ast.js';
import type { Access } from '../patterns/access.js';
import type { Limit } from '../patterns/limits.js';
import type { Plan } from './plan.js';
import { Planner, type Situation } from './planner.js';

/** The variable for the value at which the edge ends. */
export const EDGE = '?edge of the page';
/** The datoms that the planner is told lie at the edge. */
const FEW_DATOMS = 16;

export interface EdgePlan {
  readonly plan: Plan;
  /** Of its first step, which reads the edge. */
  readonly access: Access;
  readonly end: End;
  readonly costPerDatom: number;
}

function givesValue(clause: Clause, variable: string): clause is PatternClause {
  const [, a, v] = clause.kind === 'pattern' ? clause.terms : [];
  return a?.kind === 'constant' && v?.kind === 'variable' && v.name === variable;
}

const isStrict = ({ comparison }: Limit): boolean => ['<', '>'].includes(libraryName(comparison.name));

/** Undefined unless the first sort key is an attribute's value, and the best plan would begin with that attribute. */
export function planEdge(
  query: Query,
  situation: Situation,
  counts: ReadonlyMap<PatternClause, number>,
): EdgePlan | undefined {
  const { find, sortOnly, orderBy, where } = query;
  const [{ column, isDescending }] = orderBy;
  if (column < find.length && find[column].kind !== 'variable') return undefined;
  const variable = find[column]?.variable ?? sortOnly[column - find.length];
  const pattern = where.find((clause) => givesValue(clause, variable));
  const name = isDescending ? '>=' : '<=';
  if (!pattern || situation.environment.functions.has(name)) return undefined;

  const variables = [variable, EDGE];
  const args = variables.map((each) => ({ kind: 'variable' as const, name: each }));
  const text = `[(${name} ${variable} edge)]`;
  const comparison: CallClause = { kind: 'call', name, args, binding: undefined, variables, text };
  const planner = new Planner(situation, new Map(counts).set(pattern, FEW_DATOMS));
  const plan = planner.plan({ ...query, where: [...where, comparison] }, [EDGE]);
  const { first } = plan;
  const access = first?.method.access;
  if (!first || !access?.bounds || first.candidate.text !== pattern.text) return undefined;
  // A keyword that another clause takes for an entity may come back as its id, which sorts elsewhere.
  if (!access.attribute?.isRef && planner.sortsIn(where)(variable).entitiesOf) return undefined;
  const side = isDescending ? 'high' : 'low';
  const end = { isHigh: isDescending, isOpen: access.bounds[side].every(isStrict) };
  return { plan, access, end, costPerDatom: plan.cost / first.estimatedRows };
}
