// The limits that comparisons put on a pattern's value, which make it a range. The comparisons still run, so a limit may be
// loose, but it never leaves out a value that they let pass.
import { compareByValue, type Value } from '@varve/model';
import { libraryName } from '../../library/library.js';
import type { Attribute } from '../../schema/attribute.js';
import { type Argument, readingsOf } from '../coercion.js';
import type { CallClause, Clause, Term } from '../parse/ast.js';

export const COMPARISONS = new Set(['<', '<=', '>', '>=']);

/** In a chain such as `(< 1 ?x ?y 9)` the nearest terms are the tightest limits, so only so many on each side are used. */
const NEIGHBOURS = 4;

export interface Limit {
  readonly term: Term;
  readonly comparison: CallClause;
}

/** What the value is known to be at least, and at most. */
export interface ValueBounds<T = Limit> {
  readonly low: readonly T[];
  readonly high: readonly T[];
}

/** @param isEntity If so, it may equal a name, which says nothing of where its id lies. */
export function boundsOn(
  variable: string,
  clauses: readonly Clause[],
  isOverridden: (name: string) => boolean,
  isEntity: boolean,
): ValueBounds {
  const [low, high]: Limit[][] = [[], []];
  for (const comparison of clauses) {
    if (comparison.kind !== 'call' || comparison.binding || isOverridden(comparison.name)) continue;
    const name = libraryName(comparison.name);
    const position = comparison.args.findIndex((term) => term.kind === 'variable' && term.name === variable);
    if (position < 0 || !(COMPARISONS.has(name) || (name[0] === '=' && !isEntity))) continue;
    const limitsIn = (from: number, to: number): Limit[] =>
      comparison.args.slice(Math.max(0, from), to).map((term) => ({ term, comparison }));
    const [before, after] = [
      limitsIn(position - NEIGHBOURS, position),
      limitsIn(position + 1, position + 1 + NEIGHBOURS),
    ];
    low.push(...(name[0] === '>' ? [] : before), ...(name[0] === '<' ? [] : after));
    high.push(...(name[0] === '<' ? [] : before), ...(name[0] === '>' ? [] : after));
  }
  return { low, high };
}

/** A limit whose term is a constant or is bound. */
export interface UsableLimit extends Limit {
  /** Where the range must end, for one value of the term. */
  keyFor(given: Value): Value;
}

/** Which of two keys lets more pass. `sign` is 1 for an upper limit, and -1 for a lower. */
export const looser = (x: Value, y: Value, sign: number): Value => (sign * compareByValue(y, x) > 0 ? y : x);

/** Undefined if no limit is known yet. */
export function usableBounds(
  { low, high }: ValueBounds,
  attribute: Attribute,
  isBound: (variable: string) => boolean,
  argumentOf: (term: Term) => Argument,
): ValueBounds<UsableLimit> | undefined {
  const usable = (limits: readonly Limit[], sign: number): UsableLimit[] =>
    limits
      .filter(({ term }) => term.kind === 'constant' || (term.kind === 'variable' && isBound(term.name)))
      .map((limit) => {
        const [own, args] = [argumentOf(limit.term), limit.comparison.args.map(argumentOf)];
        const isAmongPlain = args.length === 2 && attribute.type !== 'any';
        const keyFor = (given: Value): Value =>
          !own.type && typeof given === 'number'
            ? given
            : readingsOf(given, own, args, isAmongPlain).reduce((x, y) => looser(x, y, sign));
        return { ...limit, keyFor };
      });
  const bounds = { low: usable(low, -1), high: usable(high, 1) };
  return bounds.low.length + bounds.high.length > 0 ? bounds : undefined;
}
