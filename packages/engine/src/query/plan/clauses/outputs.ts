// Where a clause puts the values that it finds. A variable that has a value already, or that the clause gives twice, gets a
// column of its own, and rows are kept only where the two agree.

import { type Argument, asType } from '../../bind/coercion.js';
import type { TypeOf } from '../../bind/infer-types.js';
import { asEntities } from '../../bind/keys.js';
import { Origin } from '../../bind/origin.js';
import { columnAt } from '../../operators/batches.js';
import { Distinct } from '../../operators/distinct.js';
import type { OtherClauses } from '../../operators/failures.js';
import { EqualityFilter } from '../../operators/filter.js';
import { HashJoin } from '../../operators/hash-join.js';
import type { Operand, Operator } from '../../operators/operator.js';
import { type Conversion, Convert } from '../../operators/project.js';
import type { JoinOutput } from '../../operators/tables/grouped-rows.js';
import { distinct } from '../../parse/syntax.js';
import type { Built, Known, Site } from '../plan.js';
import type { Slots } from '../slots.js';

/** A variable that is bound before the clause, and the slot of the clause's own value for it. */
interface Meeting {
  readonly variable: string;
  readonly slot: number;
}

export interface Outputs extends JoinOutput {
  readonly meetings: readonly Meeting[];
  /** Keep the rows that agree with themselves. */
  readonly repeatFilters: readonly Operator[];
}

/** @param variables The clause's own, in order, with repeats. One that nothing needs gets no slot. */
export function placeOutputs(variables: readonly string[], { slots, before, wanted }: Site): Outputs {
  const meetings: Meeting[] = [];
  const repeatFilters: Operator[] = [];
  const counts = new Map<string, number>();
  for (const variable of variables) counts.set(variable, (counts.get(variable) ?? 0) + 1);
  const placed = new Set<string>();
  const own = variables.map((variable) => {
    if (!before.has(variable) && placed.size < placed.add(variable).size)
      return wanted.has(variable) || counts.get(variable) !== 1 ? slots.of(variable) : undefined;
    const slot = slots.fresh();
    if (before.has(variable)) meetings.push({ variable, slot });
    else repeatFilters.push(new EqualityFilter(columnAt(slots.of(variable)), columnAt(slot)));
    return slot;
  });
  const carry = slots.ofEach([...before.keys()].filter((variable) => wanted.has(variable)));
  return { slots: own, carry, meetings, repeatFilters };
}

/** Adds an operator that converts a column, and gives the converted one. */
export function addConversion(conversion: Conversion, operators: Operator[], slots: Slots): number {
  const slot = slots.fresh();
  operators.push(new Convert(conversion, slot));
  return slot;
}

/** An operand as what it stands for: an entity of a source, or a value of an attribute's type. */
export function meaningOf(
  operand: Operand,
  { entitiesOf, ...argument }: Argument & { readonly entitiesOf: string | undefined },
  operators: Operator[],
  slots: Slots,
): Operand {
  if (entitiesOf ? argument.origin === Origin.Datom : !argument.type) return operand;
  const conversion: Conversion = entitiesOf
    ? (batch, _, run) => asEntities(operand(batch), batch, entitiesOf, argument.origin, run)
    : (batch) => asType(operand(batch), batch, argument);
  return columnAt(addConversion(conversion, operators, slots));
}

/** A clause that makes rows of its own: an input, a collection, or a function. */
export interface RowSource {
  readonly variables: readonly string[];
  originOf(variable: string): Origin;
  readonly typeOf: TypeOf;
  /** Whether it gives the same rows for every row of its input. */
  readonly isIndependent: boolean;
  readonly mayFail: boolean;
  /** @param others What decides whether a failure counts. */
  operator(output: JoinOutput, others: OtherClauses): Operator;
}

/** Joins a source's rows to its input: by a hash join if they are the same for many rows, and otherwise row by row. */
export function joinSource(source: RowSource, site: Site): Built {
  const { slots } = site;
  const outputs = placeOutputs(source.variables, site);
  const [inputSide, ownSide]: Operator[][] = [[], []];
  const keys = outputs.meetings.map(({ variable, slot }) => {
    const { entitiesOf, type } = source.typeOf(variable);
    const origins = [(site.before.get(variable) as Known).origin, source.originOf(variable)];
    const mayDiffer = Math.max(...origins) !== Origin.Datom;
    const comparable = (operand: Operand, origin: Origin, side: Operator[]): Operand =>
      mayDiffer
        ? meaningOf(operand, { entitiesOf, type, origin: Math.min(origin, Origin.Computed) }, side, slots)
        : operand;
    return {
      input: comparable(columnAt(slots.of(variable)), origins[0], inputSide),
      own: comparable(columnAt(slot), origins[1], ownSide),
    };
  });

  if (!source.isIndependent || site.isSingleRow) {
    const carry = [...new Set([...outputs.carry, ...slots.ofEach(outputs.meetings.map(({ variable }) => variable))])];
    const filters = keys.map(({ input, own }) => new EqualityFilter(input, own));
    const operator = source.operator({ carry, slots: outputs.slots }, site.others);
    return { operators: [operator, ...outputs.repeatFilters, ...inputSide, ...ownSide, ...filters] };
  }

  const added = distinct(source.variables).filter((variable) => !site.before.has(variable));
  const innerSlots = slots.ofEach(added.filter((variable) => site.wanted.has(variable)));
  const keepsLookAlikes = added.some((variable) => site.needsLookAlikes(variable));
  const innerKeys = keys.map(({ own }) => own);
  const operators = [
    source.operator({ carry: [], slots: outputs.slots }, () => []),
    ...outputs.repeatFilters,
    ...ownSide,
    new Distinct({ operands: [...innerKeys, ...innerSlots.map(columnAt)], isEntity: false, keepsLookAlikes }),
  ];
  const sides = {
    inner: [{ operators }],
    innerKeys,
    innerSlots,
    inputKeys: keys.map(({ input }) => input),
    carry: outputs.carry,
  };
  return {
    operators: [...inputSide, new HashJoin(sides, source.mayFail ? site.others : undefined)],
    yields: keepsLookAlikes ? 'any' : innerSlots.length === 0 ? 'one' : 'distinct',
  };
}
