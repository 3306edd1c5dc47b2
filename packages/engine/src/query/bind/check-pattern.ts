// A data pattern on a database, checked against its schema.

import { invalidQuery, Keyword, Sym, show, type Value, verbatim } from '@varve/model';
import { Part } from '../../index/read/hits.js';
import type { Attribute } from '../../schema/attribute.js';
import type { Schema } from '../../schema/schema.js';
import { checkEntityForm } from '../../snapshot/entities.js';
import type { PatternClause } from '../parse/ast.js';

export const PARTS = [Part.E, Part.A, Part.V, Part.Tx, Part.Added] as const;

/** A constant that names nothing is a mistake in the query, whereas a variable that does simply matches nothing. */
export function checkEntityConstant(schema: Schema, value: Value, clause: string): void {
  checkEntityForm(schema, value);
  if ((value instanceof Keyword || typeof value === 'string') && schema.idOf(value) === undefined) {
    throw schema.unknownIdent(value, verbatim(clause));
  }
}

/**
 * The attribute that a name such as `:film/_director` walks backward, unless an attribute has that very name.
 * In an open schema, the reverse of what is not a ref is only a name that has not been met.
 */
export function reversedBy(schema: Schema, name: Value | undefined, isOpen: boolean): Attribute | undefined {
  if (!(name instanceof Keyword || typeof name === 'string') || schema.findAttribute(name)) return undefined;
  const attribute = schema.findReversed(String(name));
  return attribute?.isRef || !isOpen ? attribute : undefined;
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
  const reversed = reversedBy(schema, a, isOpen);
  if (reversed) {
    throw invalidQuery(
      `Patterns need no reverse attributes. In ${text}, use ${reversed.ident} and swap the entity and the value.`,
    );
  }
  if (a !== undefined && isOpen && !schema.findAttribute(a)) return null;
  const attribute = a === undefined ? undefined : schema.attribute(a, verbatim(text));
  if (v instanceof Sym && attribute && attribute.type !== 'symbol' && attribute.type !== 'any') {
    throw invalidQuery(`${show(v)} is a symbol, in ${text}. For a variable write ?${v}, and for text "${v}".`);
  }
  for (const entity of [e, attribute?.isRef ? v : undefined, tx])
    if (entity !== undefined) checkEntityConstant(schema, entity, text);
  return attribute;
}
