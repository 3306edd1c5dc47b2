// Groups rows by the plain elements of `:find`, and computes the aggregates.
import { exportValue, incorrect, invalidQuery, messageOf, type Value, VarveError } from '@varve/model';
import type { Environment } from '../../runtime/execution-context.js';
import { holdValue } from '../../runtime/forms.js';
import { callFunction, findFunction, unknownFunction } from '../../runtime/user-functions.js';
import { publish } from '../functions/find-function.js';
import type { FindElement } from '../parse/ast.js';
import { addToGroups, type Groups } from '../run/join.js';
import { type Column, columnOf, pick, type Relation } from '../run/relation.js';
import { RowSet } from '../run/row-set.js';
import { type Run, valuesOf } from '../run/run.js';
import { AGGREGATES, toCount } from './aggregates.js';

type AggregateElement = FindElement & { kind: 'aggregate' };
type Reducer = (options: Value[], values: Value[], run: Run) => Value | Promise<Value>;

/** Throws if there is no such aggregate, or none with so many arguments. */
export function reducerFor({ name, options, text }: AggregateElement, environment: Environment): Reducer {
  const own = findFunction(environment, name);
  if (own)
    return (given, values, run) =>
      callFunction(name, own, [...given.map((value) => publish(value, run)), exportValue(values)], run.execution);
  const aggregate = AGGREGATES.get(name);
  if (!aggregate) throw unknownFunction(environment, 'varve/unknown-function', 'aggregate', name, AGGREGATES.keys());
  const { plain, counted } = aggregate;
  if (options.length === 0) return (_, values, { execution }) => plain(values, execution);
  if (counted && options.length === 1) return ([n], values, { execution }) => counted(toCount(n), values, execution);
  throw invalidQuery(`${text} should be written like (${name} ?x)${counted ? ` or (${name} 3 ?x)` : ''}.`);
}

async function reduceGroups(element: AggregateElement, groups: Groups, relation: Relation, run: Run): Promise<Column> {
  const reduce = reducerFor(element, run.execution.environment);
  const options = element.options.map((term) => valuesOf(term, relation));
  const column = columnOf(relation, element.variable);
  const results: Value[] = [];
  try {
    for (const rows of groups) {
      const values = rows ? pick(column, rows) : (column as Value[]);
      const result = reduce(
        options.map((option) => option[rows?.[0] ?? 0]),
        values,
        run,
      );
      results.push(result instanceof Promise ? await result : result);
      holdValue(results[results.length - 1], run.execution);
      if (run.execution.spend(values.length)) await run.execution.pause();
    }
  } catch (error) {
    if (error instanceof VarveError) throw error;
    throw incorrect('varve/function-failed', `${element.text} failed: ${messageOf(error)}.`, { name: element.name });
  }
  return results;
}

/** One column for each element. No rows make no groups. */
export async function aggregate(find: readonly FindElement[], relation: Relation, run: Run): Promise<Column[]> {
  const { execution } = run;
  const plain = find.filter(({ kind }) => kind !== 'aggregate');
  const keys = new RowSet(plain.length, run.sources);
  const keyColumns = plain.map(({ variable }) => columnOf(relation, variable));
  // With nothing to group by there is one group, of every row, which needs no list of them.
  const isWhole = plain.length === 0 && relation.size > 0;
  const numbers = isWhole ? undefined : await keys.number(keyColumns, relation.size, true, execution);
  let groups: Groups | undefined;
  const reduce = (element: AggregateElement): Column | Promise<Column> => {
    const fold = findFunction(execution.environment, element.name) ? undefined : AGGREGATES.get(element.name)?.fold;
    const folded = numbers && fold?.(columnOf(relation, element.variable), numbers, keys.size);
    if (folded) return folded;
    groups ??= numbers ? addToGroups([], numbers) : [undefined];
    return reduceGroups(element, groups, relation, run);
  };
  const columns: Column[] = [];
  for (const element of find)
    columns.push(element.kind === 'aggregate' ? await reduce(element) : keys.columns[plain.indexOf(element)]);
  return columns;
}
