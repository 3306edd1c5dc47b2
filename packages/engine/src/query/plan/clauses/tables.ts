// Clauses whose rows the caller supplies: inputs, and patterns on a collection.

import { equalByValue, type Value } from '@varve/model';
import type { TypeOf } from '../../bind/infer-types.js';
import type { InputShape, InputTable } from '../../bind/inputs.js';
import { Origin } from '../../bind/origin.js';
import type { Run } from '../../operators/operator.js';
import { TableScan } from '../../operators/table-scan.js';
import type { PatternClause } from '../../parse/ast.js';
import { variablesIn } from '../../parse/syntax.js';
import { HASH_COST } from '../costs.js';
import { type BoundVariables, type Candidate, type PhysicalOperator, unbound } from '../plan.js';
import { joinSource, type RowSource } from './outputs.js';

function tableCandidate(shape: InputShape, read: (run: Run) => InputTable, typeOf: TypeOf): Candidate {
  const { text, size, origins, repeated } = shape;
  const variables = [...origins.keys()];
  const originOf = (variable: string): Origin => origins.get(variable) ?? Origin.Datom;
  const source: RowSource = {
    variables: shape.variables,
    originOf,
    typeOf,
    isIndependent: true,
    mayFail: false,
    operator: (output) => new TableScan(read, output),
  };
  const physical = (bound: BoundVariables): PhysicalOperator => {
    const domains = variables.flatMap((variable) => bound.get(variable)?.domain ?? []);
    // Joined only on columns of few values, each row meets many.
    const keys = variables.reduce(
      (count, variable) => count * (bound.has(variable) ? (repeated.get(variable) ?? size) : 1),
      1,
    );
    return {
      name: domains.length > 0 ? 'hash join' : 'input',
      fanout: domains.length > 0 ? size / Math.max(Math.min(size, keys), 1, ...domains) : size,
      setupCost: domains.length > 0 ? HASH_COST * size : size,
      rowCost: domains.length > 0 ? HASH_COST : 0,
      binds: new Map(
        unbound(variables, bound).map((variable) => [variable, { origin: originOf(variable), domain: 1 }]),
      ),
      yields: 'any',
      mayFail: false,
      build: (site) => joinSource(source, site),
    };
  };
  return { text, variables, resolves: variables.filter((variable) => typeOf(variable).entitiesOf), originOf, physical };
}

export function inputCandidate(shape: InputShape, position: number, typeOf: TypeOf): Candidate {
  // A float attribute rounds even a whole number that it is given.
  const origins = new Map(shape.origins);
  for (const variable of origins.keys()) if (typeOf(variable).type === 'float') origins.set(variable, Origin.Input);
  return tableCandidate({ ...shape, origins }, ({ inputs }) => inputs[position], typeOf);
}

export function collectionCandidate(
  { text, terms, variables, source }: PatternClause,
  size: number,
  typeOf: TypeOf,
): Candidate {
  const length = terms.findLastIndex(({ kind }) => kind !== 'blank') + 1;
  const matches = (tuple: readonly Value[]): boolean =>
    tuple.length >= length && terms.every((term, i) => term.kind !== 'constant' || equalByValue(term.value, tuple[i]));
  const positions = terms.flatMap((term, position) => (term.kind === 'variable' ? position : []));
  const read = ({ sources, execution }: Run): InputTable => {
    const all = sources.get(source) as readonly (readonly Value[])[];
    const tuples = all.filter(matches);
    execution.spend(all.length);
    return { size: tuples.length, columns: positions.map((position) => tuples.map((tuple) => tuple[position])) };
  };
  const shape = {
    text,
    size: size * (terms.some(({ kind }) => kind === 'constant') ? 0.2 : 1),
    variables: variablesIn(terms),
    origins: new Map(variables.map((variable) => [variable, Origin.Computed])),
    repeated: new Map(),
  };
  return tableCandidate(shape, read, typeOf);
}
