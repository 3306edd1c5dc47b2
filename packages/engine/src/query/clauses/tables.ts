// Clauses whose rows the caller supplies: inputs, and patterns on a collection.
import { equalByValue } from '@varve/model';
import type { PatternClause } from '../parse/ast.js';
import { type Bound, bindAll, type Candidate, type Method, Origin, unbound } from '../plan/plan.js';
import type { SortOf } from '../plan/sorts.js';
import { join } from '../run/join.js';
import { comparable, meetingsOf } from '../run/meanings.js';
import type { Column, Table } from '../run/relation.js';
import type { Run } from '../run/run.js';

interface TableSource {
  readonly text: string;
  readonly size: number;
  readonly origins: ReadonlyMap<string, Origin>;
  readonly repeated?: InputShape['repeated'];
  read(run: Run): Table;
}

function tableCandidate({ text, size, origins, repeated, read }: TableSource, sortOf: SortOf): Candidate {
  const variables = [...origins.keys()];
  const originOf = (variable: string): Origin => origins.get(variable) ?? Origin.Datom;
  const method = (bound: Bound): Method => {
    const added = unbound(variables, bound);
    const domains = variables.flatMap((variable) => bound.get(variable)?.domain ?? []);
    // Joined only on columns of few values, each row meets many.
    const keys = variables.reduce(
      (count, variable) => count * (bound.has(variable) ? (repeated?.get(variable) ?? size) : 1),
      1,
    );
    return {
      operator: domains.length > 0 ? 'hash join' : 'input',
      fanout: domains.length > 0 ? size / Math.max(Math.min(size, keys), 1, ...domains) : size,
      setupCost: size,
      rowCost: domains.length > 0 ? 2 : 0,
      binds: new Map(added.flatMap((variable) => [...bindAll([variable], originOf(variable))])),
      yields: 'any',
      async run(input, _, run) {
        const meetings = meetingsOf(variables, bound, originOf, sortOf);
        const [rows, table] = await comparable(input, read(run), meetings, run);
        return join(rows, table, run.execution);
      },
    };
  };
  return { text, variables, resolves: variables.filter((variable) => sortOf(variable).entitiesOf), originOf, method };
}

export interface InputShape {
  readonly text: string;
  readonly size: number;
  /** Whole numbers cannot be names, so a variable with nothing else leaves the planner free. */
  readonly origins: ReadonlyMap<string, Origin>;
  /** About how many values a column has, for those that have far fewer than there are rows. */
  readonly repeated: ReadonlyMap<string, number>;
}

export function inputCandidate(shape: InputShape, position: number, sortOf: SortOf): Candidate {
  const read = ({ inputs }: Run): Table => {
    const { size, columns } = inputs[position];
    return { size, names: [...columns.keys()], columns: [...columns.values()] };
  };
  // A float attribute rounds even a whole number that it is given.
  const origins = new Map(shape.origins);
  for (const variable of origins.keys()) if (sortOf(variable).type === 'float') origins.set(variable, Origin.Input);
  return tableCandidate({ ...shape, origins, read }, sortOf);
}

export function collectionCandidate(
  { text, terms, variables, source }: PatternClause,
  size: number,
  sortOf: SortOf,
): Candidate {
  const length = terms.findLastIndex(({ kind }) => kind !== 'blank') + 1;
  const matches = (tuple: Column): boolean =>
    tuple.length >= length && terms.every((term, i) => term.kind !== 'constant' || equalByValue(term.value, tuple[i]));
  const places = terms.flatMap((term, position) => (term.kind === 'variable' ? [{ name: term.name, position }] : []));
  const read = ({ sources, execution }: Run): Table => {
    const all = sources.get(source) as readonly Column[];
    const tuples = all.filter(matches);
    execution.spend(all.length);
    const columns = places.map(({ position }) => tuples.map((tuple) => tuple[position]));
    return { size: tuples.length, names: places.map(({ name }) => name), columns };
  };
  const share = terms.some(({ kind }) => kind === 'constant') ? 0.2 : 1;
  const origins = new Map(variables.map((variable) => [variable, Origin.Computed]));
  return tableCandidate({ text, size: size * share, origins, read }, sortOf);
}
