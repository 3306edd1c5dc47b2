// A data pattern on a database, checked against its schema.
import { invalidQuery, Keyword, Sym, show, type Value, verbatim } from '@varve/model';
import { checkEntityForm } from '../../db/entities.js';
import { libraryName } from '../../library/library.js';
import type { Attribute } from '../../schema/attribute.js';
import type { Schema } from '../../schema/schema.js';
import type { Clause, PatternClause, Term } from '../parse/ast.js';
import type { Bound, Origin } from '../plan/plan.js';

export const COMPARISONS = new Set(['<', '<=', '>', '>=']);

/** Positions in a pattern. */
export enum Part {
  E,
  A,
  V,
  Tx,
  Added,
}

export const PARTS = [Part.E, Part.A, Part.V, Part.Tx, Part.Added] as const;

/** What is known of one position when the pattern runs. */
export type Slot =
  | { readonly role: 'free'; readonly name: string }
  | { readonly role: 'bound'; readonly name: string; readonly origin: Origin; readonly entitiesOf: string | undefined }
  | { readonly role: 'constant'; readonly value: Value };

/** Terms that the value is known to be at least, and at most. */
export interface ValueBounds {
  readonly low: readonly Term[];
  readonly high: readonly Term[];
}

export interface Access {
  readonly source: string;
  readonly slots: readonly Slot[];
  /** Where it is a constant. */
  readonly attribute: Attribute | undefined;
  readonly bounds: ValueBounds | undefined;
  /** The variables that are bound, for the origins of those in `bounds`. */
  readonly bound: Bound;
}

/** A constant that names nothing is a mistake in the query, whereas a variable that does simply matches nothing. */
export function checkEntityConstant(schema: Schema, value: Value, clause: string): void {
  checkEntityForm(schema, value);
  if ((value instanceof Keyword || typeof value === 'string') && schema.idOf(value) === undefined) {
    throw schema.unknownIdent(value, verbatim(clause));
  }
}

/** Returns the pattern's attribute if that is a constant, or null if an open schema has not met it. */
export function checkPattern(
  { terms, text }: PatternClause,
  schema: Schema,
  isOpen: boolean,
): Attribute | undefined | null {
  if (terms.length > PARTS.length)
    throw invalidQuery(`A datom has five parts, [e a v tx added], so ${text} is too long.`);
  const [e, a, v, tx] = terms.map((term) => (term.kind === 'constant' ? term.value : undefined));
  if (a !== undefined && isOpen && !schema.findAttribute(a)) return null;
  const reversed = a instanceof Keyword || typeof a === 'string' ? schema.findReversed(String(a)) : undefined;
  if (reversed && !schema.findAttribute(a)) {
    throw invalidQuery(
      `Patterns need no reverse attributes. In ${text}, use ${reversed.ident} and swap the entity and the value.`,
    );
  }
  const attribute = a === undefined ? undefined : schema.attribute(a, verbatim(text));
  if (v instanceof Sym && attribute && attribute.type !== 'symbol' && attribute.type !== 'any') {
    throw invalidQuery(`${show(v)} is a symbol, in ${text}. For a variable write ?${v}, and for text "${v}".`);
  }
  for (const entity of [e, attribute?.isRef ? v : undefined, tx])
    if (entity !== undefined) checkEntityConstant(schema, entity, text);
  return attribute;
}

/**
 * What the comparisons among some clauses say about a variable. They still run, so the bounds may be loose.
 * @param isEntity If so, it may equal a name, which says nothing of where its id lies.
 */
export function boundsOn(
  variable: string,
  clauses: readonly Clause[],
  isOverridden: (name: string) => boolean,
  isEntity: boolean,
): ValueBounds {
  const [low, high]: Term[][] = [[], []];
  for (const clause of clauses) {
    if (clause.kind !== 'call' || clause.binding || isOverridden(clause.name)) continue;
    const name = libraryName(clause.name);
    const position = clause.args.findIndex((term) => term.kind === 'variable' && term.name === variable);
    if (position < 0 || !(COMPARISONS.has(name) || (name[0] === '=' && !isEntity))) continue;
    const [before, after] = [clause.args.slice(0, position), clause.args.slice(position + 1)];
    low.push(...(name[0] === '>' ? [] : before), ...(name[0] === '<' ? [] : after));
    high.push(...(name[0] === '<' ? [] : before), ...(name[0] === '>' ? [] : after));
  }
  return { low, high };
}
