import type { Value } from '@varve/model';
import type { Clause } from '../parse/ast.js';
import type { PlanContext } from './context.js';

/** The set, if the clause is `[(contains? #{…} ?x)]`, which is SQL's `in`. Like a comparison, it cannot fail. */
export function testedSet(clause: Clause, context: Pick<PlanContext, 'builtInName'>): ReadonlySet<Value> | undefined {
  if (clause.kind !== 'call' || clause.binding || context.builtInName(clause.name) !== 'contains?') return undefined;
  const [set] = clause.args;
  return set.kind === 'constant' && set.value instanceof Set ? set.value : undefined;
}
