// How reads name entities and values: idents, lookup refs, and text where the schema asks for another type.
import {
  incorrect,
  isNumeric,
  Keyword,
  narrowInteger,
  sameValue,
  show,
  toNumber,
  type Value,
  type VarveError,
} from '@varve/model';
import type { ExecutionContext } from '../runtime/execution-context.js';
import type { Task } from '../runtime/task.js';
import type { Attribute } from '../schema/attribute.js';
import { coerceExactly, coerceForSearch } from '../schema/coerce.js';
import type { Schema } from '../schema/schema.js';
import type { ValueType } from '../schema/system.js';
import { ownersOf } from './owners.js';
import type { Snapshot } from './snapshot.js';

/** Stands for a name that no entity has. It finds nothing in any index. */
export const NO_ENTITY = -1;

const DIGITS = /^\d+$/;

export function idGivenAsText(text: string): VarveError | undefined {
  if (!DIGITS.test(text)) return undefined;
  const message = `The entity id "${text}" is a string. Pass the number ${narrowInteger(BigInt(text))}, without quotes.`;
  return incorrect('db.error/not-an-entity', message, { entity: text });
}

function notUnique(attribute: Attribute, form: Value): VarveError {
  const message = `${show(form)} is not a lookup ref, because ${attribute.ident} is not unique. Give it :db/unique, or use a query.`;
  return incorrect('db.error/lookup-ref-attr-not-unique', message, { attribute: attribute.ident });
}

/** Throws unless the caller's form could name an entity. Whether one has that name is another matter. */
export function checkEntityForm(schema: Schema, form: Value): void {
  if (Number.isSafeInteger(form) || typeof form === 'bigint' || form instanceof Keyword) return;
  if (Array.isArray(form) && form.length === 2) {
    const attribute = schema.attribute(form[0], form);
    if (!attribute.unique) throw notUnique(attribute, form);
  } else if (typeof form !== 'string' || !(form.startsWith(':') || schema.idOf(form) !== undefined)) {
    const message = `${show(form)} does not name an entity. Use an id, an ident such as :color/red, or a lookup ref such as [:user/email "…"].`;
    throw (
      (typeof form === 'string' && idGivenAsText(form)) ||
      incorrect('db.error/not-an-entity', message, { entity: form })
    );
  }
}

/** The form's unique attribute, if it is a lookup ref. */
function lookupAttribute(schema: Schema, form: Value): Attribute | undefined {
  const attribute = Array.isArray(form) && form.length === 2 ? schema.findAttribute(form[0]) : undefined;
  return attribute?.unique ? attribute : undefined;
}

/** Whether two forms that are equal by value are lookup refs for different values, such as 1.1M and 1.10M. */
export function areDifferentLookupRefs(schema: Schema, x: Value, y: Value): boolean {
  const attribute = lookupAttribute(schema, x);
  if (!attribute) return false;
  const [left, right] = [x, y].map((form) => storedForm(schema, attribute, (form as Value[])[1]));
  return !sameValue(left, right);
}

/** The id that each form names, or `NO_ENTITY`. Lookup refs see the whole database, whatever `since` hides. */
export function* resolveEntities(db: Snapshot, forms: readonly Value[], execution: ExecutionContext): Task<number[]> {
  const lookups = new Map<Attribute, number[]>();
  const ids = forms.map((form, i) => {
    if (isNumeric(form)) return Number.isSafeInteger(toNumber(form)) ? toNumber(form) : NO_ENTITY;
    if (form instanceof Keyword || typeof form === 'string') return db.schema.idOf(form) ?? NO_ENTITY;
    const attribute = lookupAttribute(db.schema, form);
    if (attribute && !lookups.get(attribute)?.push(i)) lookups.set(attribute, [i]);
    return NO_ENTITY;
  });
  if (lookups.size === 0) return ids;

  const whole = db.time.since < 0 ? db : db.viewedAs({ since: -1 });
  for (const [attribute, positions] of lookups) {
    const given = positions.map((i) => (forms[i] as Value[])[1]);
    const values = yield* resolveValues(whole, attribute, given, execution);
    const keys = values.map((v) => storedForm(db.schema, attribute, v));
    for (const [n, owner] of (yield* ownersOf(whole, attribute.id, keys, execution)).entries())
      ids[positions[n]] = owner ?? NO_ENTITY;
  }
  return ids;
}

/** The value exactly as the attribute would store it, for a unique value or a key that goes on past it. Refs are left alone. */
export function storedForm(schema: Schema, attribute: Attribute, value: Value): Value {
  const stored = (type: ValueType | undefined, part: Value): Value =>
    type === undefined || type === 'ref' || type === 'tuple' ? part : coerceExactly(type, part);
  return attribute.type === 'tuple' && Array.isArray(value)
    ? value.map((part, slot) => stored(schema.slotType(attribute, slot), part))
    : stored(attribute.type, value);
}

function* resolveAs(
  db: Snapshot,
  type: ValueType | undefined,
  values: readonly Value[],
  execution: ExecutionContext,
): Task<Value[]> {
  if (type === 'ref') return yield* resolveEntities(db, values, execution);
  return values.map((value) => (type && type !== 'tuple' ? coerceForSearch(type, value) : value));
}

/** What to search the attribute's datoms for, given what the caller wrote. */
export function resolveValues(
  db: Snapshot,
  attribute: Attribute,
  values: readonly Value[],
  execution: ExecutionContext,
): Task<Value[]> {
  const { type } = attribute;
  return type === 'tuple' ? resolveTuples(db, attribute, values, execution) : resolveAs(db, type, values, execution);
}

function* resolveTuples(
  db: Snapshot,
  attribute: Attribute,
  values: readonly Value[],
  execution: ExecutionContext,
): Task<Value[]> {
  const resolved = values.map((value) => (Array.isArray(value) ? [...value] : value));
  let tuples = resolved.filter((value) => Array.isArray(value));
  for (let slot = 0; tuples.length > 0; slot++) {
    tuples = tuples.filter((tuple) => tuple.length > slot);
    const filled = tuples.filter((tuple) => tuple[slot] !== null);
    const given = filled.map((tuple) => tuple[slot]);
    const found = yield* resolveAs(db, db.schema.slotType(attribute, slot), given, execution);
    for (const [i, tuple] of filled.entries()) tuple[slot] = found[i];
  }
  return resolved;
}
