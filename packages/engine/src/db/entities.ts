// How reads name entities and values: idents, lookup refs, and text where the schema asks for another type.
import {
  incorrect,
  isNumeric,
  Keyword,
  narrowInteger,
  show,
  toNumber,
  type Value,
  type VarveError,
} from '@varve/model';
import type { Attribute } from '../schema/attribute.js';
import { coerce, coerceForSearch } from '../schema/coerce.js';
import type { Schema } from '../schema/schema.js';
import type { ValueType } from '../schema/system.js';
import type { Work } from '../work.js';
import { factsWith } from './lookup.js';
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

/** The id that each form names, or `NO_ENTITY`. Lookup refs see the whole database, whatever `since` hides. */
export async function resolveEntities(db: Snapshot, forms: readonly Value[], work: Work): Promise<number[]> {
  const lookups = new Map<Attribute, number[]>();
  const ids = forms.map((form, i) => {
    if (isNumeric(form)) return Number.isSafeInteger(toNumber(form)) ? toNumber(form) : NO_ENTITY;
    if (form instanceof Keyword || typeof form === 'string') return db.schema.idOf(form) ?? NO_ENTITY;
    const attribute = Array.isArray(form) && form.length === 2 ? db.schema.findAttribute(form[0]) : undefined;
    if (attribute?.unique && !lookups.get(attribute)?.push(i)) lookups.set(attribute, [i]);
    return NO_ENTITY;
  });
  if (lookups.size === 0) return ids;

  const whole = db.time.since < 0 ? db : db.viewedAs({ since: -1 });
  for (const [attribute, positions] of lookups) {
    const given = positions.map((i) => (forms[i] as Value[])[1]);
    const values = await resolveValues(whole, attribute, given, work);
    const keys = values.map((v) => storedForm(attribute, v));
    (await factsWith(whole, 'avet', attribute.id, keys, work)).forEach((facts, n) => {
      // History can hold several owners of one value. The name means the latest.
      if (facts.length > 0) ids[positions[n]] = facts.reduce((x, y) => (y.stamp > x.stamp ? y : x)).e;
    });
  }
  return ids;
}

/** The value exactly as the attribute would store it, where a key goes on past it or the scale of a decimal counts. */
export function storedForm({ type }: Attribute, value: Value): Value {
  return type === 'ref' || type === 'tuple' ? value : (coerce(type, value) ?? value);
}

function resolveAs(
  db: Snapshot,
  type: ValueType | undefined,
  values: readonly Value[],
  work: Work,
): Value[] | Promise<Value[]> {
  if (type === 'ref') return resolveEntities(db, values, work);
  return values.map((value) => (type && type !== 'tuple' ? coerceForSearch(type, value) : value));
}

/** What to search the attribute's datoms for, given what the caller wrote. */
export function resolveValues(
  db: Snapshot,
  attribute: Attribute,
  values: readonly Value[],
  work: Work,
): Value[] | Promise<Value[]> {
  const { type } = attribute;
  return type === 'tuple' ? resolveTuples(db, attribute, values, work) : resolveAs(db, type, values, work);
}

async function resolveTuples(
  db: Snapshot,
  attribute: Attribute,
  values: readonly Value[],
  work: Work,
): Promise<Value[]> {
  const resolved = values.map((value) => (Array.isArray(value) ? [...value] : value));
  let tuples = resolved.filter((value) => Array.isArray(value));
  for (let slot = 0; tuples.length > 0; slot++) {
    tuples = tuples.filter((tuple) => tuple.length > slot);
    const filled = tuples.filter((tuple) => tuple[slot] !== null);
    const given = filled.map((tuple) => tuple[slot]);
    const found = await resolveAs(db, db.schema.slotType(attribute, slot), given, work);
    for (const [i, tuple] of filled.entries()) tuple[slot] = found[i];
  }
  return resolved;
}
