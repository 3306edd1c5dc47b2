// A call's arguments, as its function should see them.
import { libraryName } from '../../library/library.js';
import { argumentOf, asCompared, asType } from '../coercion.js';
import type { Evaluator, QueryFunction } from '../functions/function.js';
import type { CallClause } from '../parse/ast.js';
import { COMPARISONS } from '../patterns/limits.js';
import type { Bound } from '../plan/plan.js';
import { EQUALITIES, type SortOf } from '../plan/sorts.js';
import { asEntities } from '../run/meanings.js';
import type { Column, Relation } from '../run/relation.js';
import { type Run, valuesOf } from '../run/run.js';

/** @param isBuiltIn False if the user's own function has taken the name. */
export function preparer(
  clause: CallClause,
  fn: QueryFunction,
  isBuiltIn: boolean,
  bound: Bound,
  sortOf: SortOf,
): (rows: Relation, run: Run) => Evaluator | Promise<Evaluator> {
  const { args } = clause;
  const name = isBuiltIn ? libraryName(clause.name) : '';
  const operands = args.map((term) => argumentOf(term, bound, sortOf));
  const origins = operands.map(({ origin }) => origin);
  const sorts = args.map((term) => (term.kind === 'variable' ? sortOf(term.name) : undefined));
  const source = EQUALITIES.has(name) ? sorts.find((sort) => sort?.entitiesOf)?.entitiesOf : undefined;
  const isComparison = EQUALITIES.has(name) || COMPARISONS.has(name);
  return (rows, run) => {
    const columns = args.map((term, i) => asType(valuesOf(term, rows), operands[i]));
    const prepare = (ready: readonly Column[]): Evaluator | Promise<Evaluator> =>
      fn.prepare(ready, rows.size, run, clause, origins);
    if (!source) return prepare(isComparison ? asCompared(columns, operands) : columns);
    return Promise.all(columns.map((column, i) => asEntities(column, source, origins[i], run))).then(prepare);
  };
}
