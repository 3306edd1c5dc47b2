import { show, type Value } from '@varve/model';
import { membersOf, partsOfDatom } from '../../library/arguments.js';
import type { ExecutionContext } from '../../runtime/execution-context.js';
import { newColumn } from '../../segment/vector.js';
import type { Binding } from '../parse/ast.js';
import { variablesIn } from '../parse/syntax.js';

/** A map has no first and second place, and taking its entries for them would bind nonsense. */
const slotsOf = (value: Value): readonly Value[] | undefined =>
  Array.isArray(value) || value instanceof Set ? membersOf(value) : partsOfDatom(value);

/** About what one value of one row costs, with the slack of a growing array. */
export const CELL_BYTES = 16;

/** Takes values apart as a binding form says, and collects the rows that result. */
export class Destructurer {
  /** One for each variable of the form, repeats included. */
  readonly columns: Value[][];
  /** The row that each came from. */
  readonly owners: number[] = [];
  private readonly partial: Value[] = [];

  constructor(
    private readonly binding: Binding,
    private readonly execution: ExecutionContext,
  ) {
    this.columns = variablesIn([binding]).map(() => newColumn(0));
  }

  /** Throws a `TypeError` if the value has another shape. nil is an empty collection, and is no tuple. */
  add(owner: number, value: Value): void {
    const { columns, owners, partial, execution } = this;
    partial.length = 0;
    this.bind(this.binding, value, () => {
      for (let c = 0; c < columns.length; c++) columns[c].push(partial[c]);
      execution.ensureRoom(owners.push(owner) * (columns.length + 1) * CELL_BYTES);
      execution.spend(1);
    });
  }

  /** Calls `then` once for each way of binding the value. */
  private bind(binding: Binding, value: Value, then: () => void): void {
    if (binding.kind === 'blank') then();
    else if (binding.kind === 'variable') {
      this.partial.push(value);
      then();
      this.partial.pop();
    } else if (value !== null) {
      const members = binding.kind === 'tuple' ? slotsOf(value) : membersOf(value);
      if (!members) throw new TypeError(`expected a ${binding.kind}, but got ${show(value)}`);
      if (binding.kind === 'collection') for (const member of members) this.bind(binding.item, member, then);
      else if (members.length >= binding.items.length) this.bindFrom(0, binding.items, members, then);
      else throw new TypeError(`expected ${binding.items.length} items, but got ${show(value)}`);
    }
  }

  /** Single values are bound in a loop, since a tuple may have more of them than the stack has room for. */
  private bindFrom(from: number, bindings: readonly Binding[], members: readonly Value[], then: () => void): void {
    const { partial } = this;
    const { length } = partial;
    let i = from;
    for (; i < bindings.length && (bindings[i].kind === 'variable' || bindings[i].kind === 'blank'); i++)
      if (bindings[i].kind === 'variable') partial.push(members[i]);
    if (i === bindings.length) then();
    else this.bind(bindings[i], members[i], () => this.bindFrom(i + 1, bindings, members, then));
    while (partial.length > length) partial.pop();
  }
}
