import { sourceHandle } from '../bind/sources.js';
import { columnAt, constantOperand, OWNER_SLOT } from '../operators/batches.js';
import type { Operand } from '../operators/operator.js';
import { CALLEE_SLOT } from '../operators/tabling.js';
import type { Term } from '../parse/ast.js';

/** In an inner plan, the outer row or the call of a rule that each row is working for. */
export const OWNER = '#owner';

/** Gives each variable of a query its place among a batch's columns. Inner plans have batches of their own, so names may recur. */
export class Slots {
  private readonly byName = new Map([[OWNER, OWNER_SLOT]]);
  private count = Math.max(OWNER_SLOT, CALLEE_SLOT) + 1;

  of(variable: string): number {
    const slot = this.byName.get(variable) ?? this.fresh();
    this.byName.set(variable, slot);
    return slot;
  }

  ofEach(variables: Iterable<string>): number[] {
    return Array.from(variables, (variable) => this.of(variable));
  }

  /** For a column that no variable names. */
  fresh(): number {
    return this.count++;
  }

  operand(term: Term): Operand {
    if (term.kind === 'variable') return columnAt(this.of(term.name));
    return constantOperand(
      term.kind === 'constant' ? term.value : term.kind === 'source' ? sourceHandle(term.name) : null,
    );
  }
}
