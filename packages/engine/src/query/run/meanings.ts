// Turns values into what they stand for, given their variable's sort. Each gives back its column if nothing changes.
import { NO_ENTITY } from '../../snapshot/entities.js';
import type { Snapshot } from '../../snapshot/snapshot.js';
import { asType } from '../coercion.js';
import { entityKeys } from '../patterns/keys.js';
import { type Bound, Origin } from '../plan/plan.js';
import type { Sort, SortOf } from '../plan/sorts.js';
import { align, type Column, columnOf, type Matches, type Relation, sequence, type Table } from './relation.js';
import { distinctRows } from './row-set.js';
import type { Run } from './run.js';

/** Names become ids. What names nothing stays as it is. */
export async function asEntities(values: Column, source: string, origin: Origin, run: Run): Promise<Column> {
  if (origin === Origin.Datom) return values;
  const ids = await entityKeys(run.sources.get(source) as Snapshot, values, origin, run.execution);
  return ids === values ? values : ids.map((id, i) => (id === NO_ENTITY ? values[i] : id));
}

const ROW = '#row';

/** Where a rule's bodies gave some entities by id and some by name, gives them all by id, so that none comes twice. */
export async function oneNameEach(matches: Matches, input: Relation, sortOf: SortOf, run: Run): Promise<Matches> {
  let columns: Map<string, Column> | undefined;
  for (const [variable, values] of matches.columns) {
    const { entitiesOf } = sortOf(variable);
    if (!entitiesOf || values.every(Number.isSafeInteger) || !values.some(Number.isSafeInteger)) continue;
    columns ??= new Map(matches.columns);
    columns.set(variable, await asEntities(values, entitiesOf, Origin.Computed, run));
  }
  if (!columns) return matches;
  columns.set(ROW, align(sequence(input.size), matches.rows, matches.size));
  const distinct = await distinctRows({ size: matches.size, columns }, run);
  const rest = [...distinct.columns].filter(([variable]) => variable !== ROW);
  return { size: distinct.size, rows: columnOf(distinct, ROW) as number[], columns: new Map(rest) };
}

/** A variable that is bound already, and that a clause gives values of its own. */
export interface Meeting {
  readonly variable: string;
  readonly sort: Sort;
  readonly boundOrigin: Origin;
  readonly ownOrigin: Origin;
}

/** Those of a clause's variables whose values, there and here, may be written differently and mean the same. */
export function meetingsOf(
  variables: readonly string[],
  bound: Bound,
  originOf: (variable: string) => Origin,
  sortOf: SortOf,
): Meeting[] {
  return variables.flatMap((variable) => {
    const [sort, boundOrigin, ownOrigin] = [sortOf(variable), bound.get(variable)?.origin, originOf(variable)];
    if (boundOrigin === undefined || Math.max(boundOrigin, ownOrigin) === Origin.Datom) return [];
    return (sort.entitiesOf ?? sort.type) ? [{ variable, sort, boundOrigin, ownOrigin }] : [];
  });
}

/** The two sides of a join, with the variables on which they meet made comparable. */
export async function comparable(
  input: Relation,
  table: Table,
  meetings: readonly Meeting[],
  run: Run,
): Promise<[Relation, Table]> {
  const [bound, own] = [new Map(input.columns), [...table.columns]];
  for (const { variable, sort, boundOrigin, ownOrigin } of meetings) {
    const meaningOf = (values: Column, origin: Origin): Column | Promise<Column> =>
      sort.entitiesOf
        ? asEntities(values, sort.entitiesOf, Math.min(origin, Origin.Computed), run)
        : asType(values, { type: sort.type, origin });
    bound.set(variable, await meaningOf(columnOf(input, variable), boundOrigin));
    for (const [c, name] of table.names.entries()) if (name === variable) own[c] = await meaningOf(own[c], ownOrigin);
  }
  return [
    { size: input.size, columns: bound },
    { size: table.size, names: table.names, columns: own },
  ];
}
