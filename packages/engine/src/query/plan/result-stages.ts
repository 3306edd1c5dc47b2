// The operators between a query's clauses and its result: grouping, and sorting.

import type { Environment } from '../../runtime/environment.js';
import type { TypeOf } from '../bind/infer-types.js';
import { aggregateFor, type FoundAggregate } from '../operators/aggregates/aggregates.js';
import { columnAt } from '../operators/batches.js';
import { Distinct } from '../operators/distinct.js';
import { type AggregateColumn, HashAggregate } from '../operators/hash-aggregate.js';
import type { Operator } from '../operators/operator.js';
import { Cutoff } from '../operators/ordered-scan.js';
import type { Stage } from '../operators/pipeline.js';
import { Sort } from '../operators/sort.js';
import type { Query } from '../parse/ast.js';
import { distinct, variablesIn } from '../parse/syntax.js';
import type { PlanContext } from './context.js';
import { determines } from './dependencies.js';
import type { Plan } from './plan.js';
import { keyColumns } from './steps.js';

export interface ResultStages {
  /** For a whole result in no order, and for any other. */
  readonly unsorted: Stage;
  readonly sorted: Stage;
  /** The slot of each element of `:find`. */
  readonly slots: readonly number[];
}

/** The aggregate of each element of `:find` that is one. Throws for one that does not exist. */
export function aggregatesOf({ find }: Query, environment: Environment): (FoundAggregate | undefined)[] {
  return find.map((element) => (element.kind === 'aggregate' ? aggregateFor(element, environment) : undefined));
}

/** @param isOrdered Whether the plan begins with an ordered scan. */
export function resultStages(
  query: Query,
  { dependencies }: Plan,
  typeOf: TypeOf,
  isOrdered: boolean,
  context: PlanContext,
): ResultStages {
  const { find, sortOnly, orderBy } = query;
  const { slots } = context;
  const aggregates = aggregatesOf(query, context.environment);
  const isGrouped = aggregates.some(Boolean);
  const plain = distinct(find.flatMap(({ kind, variable }) => (kind === 'aggregate' ? [] : variable)));
  const keys = keyColumns(plain, { dependencies, typeOf }, context);
  const columns = find.map(({ kind, variable }) => (kind === 'aggregate' ? slots.fresh() : slots.of(variable)));
  // A row that has several values of the sort key stands where the first of them puts it.
  const mayRepeat = !determines(plain, sortOnly, dependencies);

  const operators: Operator[] = isOrdered ? [new Cutoff(isGrouped || mayRepeat ? keys : undefined)] : [];
  if (isGrouped) {
    const aggregateColumns = find.flatMap((element, i): AggregateColumn[] => {
      const { make } = aggregates[i] ?? {};
      if (element.kind !== 'aggregate' || !make) return [];
      const options = element.options.map((term) => slots.operand(term));
      return [{ element, make, values: columnAt(slots.of(element.variable)), options, slot: columns[i] }];
    });
    const options = find.flatMap((element) => (element.kind === 'aggregate' ? variablesIn(element.options) : []));
    const carried = distinct([...plain, ...options]).filter((variable) => !keys.variables.includes(variable));
    operators.push(new HashAggregate(slots.ofEach(keys.variables), slots.ofEach(carried), aggregateColumns));
  }
  const isOneRow = determines([], isGrouped ? plain : query.outputs, dependencies);
  const sort = new Sort([...columns, ...slots.ofEach(sortOnly)], orderBy, !mayRepeat);
  const sorting = isOneRow ? [] : mayRepeat ? [sort, new Distinct(keys)] : [sort];
  return { unsorted: { operators }, sorted: { operators: [...operators, ...sorting] }, slots: columns };
}
