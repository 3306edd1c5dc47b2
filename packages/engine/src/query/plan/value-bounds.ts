// The limits that comparisons put on a pattern's value, which make it a range. The comparisons still run, so a limit may be
// loose, but it never leaves out a value that they let pass.

import { compareByValue, type Value } from '@varve/model';
import type { Attribute } from '../../schema/attribute.js';
import { type Argument, COMPARISONS, readingsOf } from '../bind/coercion.js';
import type { CallClause, Clause, Term } from '../parse/ast.js';
import type { PlanContext } from './context.js';

/** In a chain such as `(< 1 ?x ?y 9)` the nearest terms are the tightest limits, so only so many on each side are used. */
const NEIGHBOURS = 4;

interface Limit {
  readonly term: Term;
  readonly comparison: CallClause;
  readonly isStrict: boolean;
}

/** What the value is known to be at least, and at most. */
export interface ValueBounds<T = Limit> {
  readonly low: readonly T[];
  readonly high: readonly T[];
}

/** @param isEntity If so, it may equal a name, which says nothing of where its id lies. */
export function limitsOn(
  variable: string,
  clauses: readonly Clause[],
  context: Pick<PlanContext, 'builtInName'>,
  isEntity: boolean,
): ValueBounds {
  const [low, high]: Limit[][] = [[], []];
  for (const comparison of clauses) {
    if (comparison.kind !== 'call' || comparison.binding) continue;
    const name = context.builtInName(comparison.name);
    const position = comparison.args.findIndex((term) => term.kind === 'variable' && term.name === variable);
    if (position < 0 || !(COMPARISONS.has(name) || ((name === '=' || name === '==') && !isEntity))) continue;
    const limitsIn = (from: number, to: number): Limit[] =>
      comparison.args
        .slice(Math.max(0, from), to)
        .map((term) => ({ term, comparison, isStrict: name === '<' || name === '>' }));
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
  /** Where the range must end, for one value of the term. Undefined if that says nothing. */
  keyFor(given: Value): Value | undefined;
}

/** Which of two keys lets more pass. `sign` is 1 for an upper limit, and -1 for a lower. */
const looser = (x: Value, y: Value, sign: number): Value => (sign * compareByValue(y, x) > 0 ? y : x);

/** Undefined if no limit is known yet. */
export function usableBounds(
  { low, high }: ValueBounds,
  attribute: Attribute,
  isUsable: (term: Term) => boolean,
  argumentOf: (term: Term) => Argument,
): ValueBounds<UsableLimit> | undefined {
  const usable = (limits: readonly Limit[], sign: number): UsableLimit[] =>
    limits
      .filter(({ term }) => isUsable(term))
      .map((limit) => {
        const [own, args] = [argumentOf(limit.term), limit.comparison.args.map(argumentOf)];
        const isAmongPlain = args.length === 2 && attribute.type !== 'any';
        const keyFor = (given: Value): Value =>
          !own.type && typeof given === 'number'
            ? given
            : readingsOf(given, own, args, isAmongPlain).reduce((x, y) => looser(x, y, sign));
        return { ...limit, keyFor, isStrict: limit.isStrict && args.every(({ type }) => !type) };
      });
  const bounds = { low: usable(low, -1), high: usable(high, 1) };
  return bounds.low.length + bounds.high.length > 0 ? bounds : undefined;
}

/** The same for a pattern's entity, which only a whole number can limit. */
export function usableEntityBounds(
  { low, high }: ValueBounds,
  isUsable: (term: Term) => boolean,
): ValueBounds<UsableLimit> | undefined {
  const keyFor = (given: Value): Value | undefined => (Number.isSafeInteger(given) ? given : undefined);
  const usable = (limits: readonly Limit[]): UsableLimit[] =>
    limits.filter(({ term }) => isUsable(term)).map((limit) => ({ ...limit, keyFor }));
  const bounds = { low: usable(low), high: usable(high) };
  return bounds.low.length + bounds.high.length > 0 ? bounds : undefined;
}
