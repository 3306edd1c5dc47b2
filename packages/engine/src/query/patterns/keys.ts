// Turns what a query binds into what an index holds: names into ids, and text into the attribute's type.
import { isNumeric, Keyword, type Value } from '@varve/model';
import type { ExecutionContext } from '../../runtime/execution-context.js';
import type { Attribute } from '../../schema/attribute.js';
import { coerceForSearch } from '../../schema/coerce.js';
import { checkEntityForm, idGivenAsText, resolveEntities, resolveValues } from '../../snapshot/entities.js';
import type { Snapshot } from '../../snapshot/snapshot.js';
import { Origin } from '../plan/plan.js';
import type { Column } from '../run/relation.js';
import type { Slot } from './access.js';

export const originOf = (slot: Slot): Origin => (slot.role === 'bound' ? slot.origin : Origin.Computed);

/** The caller's slips are worth an error. A function's result that names nothing just matches nothing. */
function checkInput({ schema }: Snapshot, value: Value): void {
  const error = typeof value === 'string' ? idGivenAsText(value) : undefined;
  if (error) throw error;
  const isLookupRef =
    Array.isArray(value) && value.length === 2 && (value[0] instanceof Keyword || typeof value[0] === 'string');
  if (isLookupRef) checkEntityForm(schema, value);
}

/** An id for each value, or `NO_ENTITY`. A promise only if there are names to resolve. */
export function entityKeys(
  db: Snapshot,
  values: Column,
  origin: Origin,
  execution: ExecutionContext,
): readonly number[] | Promise<number[]> {
  let areIds = true;
  for (let i = 0; i < values.length && areIds; i++) areIds = Number.isSafeInteger(values[i]);
  if (areIds) return values as readonly number[];
  if (origin === Origin.Input) for (const value of values) checkInput(db, value);
  return resolveEntities(
    db,
    origin === Origin.Datom ? values.map((value) => (isNumeric(value) ? value : null)) : values,
    execution,
  );
}

/** Whether a value is its own key, whatever it is. */
export const isOwnKey = ({ type }: Attribute, origin: Origin): boolean =>
  origin === Origin.Datom || type === 'string' || type === 'long';

export function valueKeys(
  db: Snapshot,
  attribute: Attribute,
  values: Column,
  origin: Origin,
  execution: ExecutionContext,
): Column | Promise<Column> {
  if (isOwnKey(attribute, origin)) return values;
  return attribute.isRef ? entityKeys(db, values, origin, execution) : resolveValues(db, attribute, values, execution);
}

export function attributeKey(db: Snapshot, value: Value, origin: Origin): Attribute | undefined {
  if (isNumeric(value)) return db.schema.findAttribute(Number(value));
  if (origin === Origin.Datom) return undefined;
  return origin === Origin.Input && !db.isOpen && value !== null
    ? db.schema.attribute(value)
    : db.schema.findAttribute(value);
}

/** An entity matches a stored keyword that is its ident, however the entity is named. */
export async function identKeys(
  db: Snapshot,
  values: Column,
  origin: Origin,
  execution: ExecutionContext,
): Promise<Column> {
  const ids = await entityKeys(db, values, Math.min(origin, Origin.Computed), execution);
  const isKeyword = (value: Value): boolean =>
    value instanceof Keyword || (typeof value === 'string' && origin !== Origin.Datom);
  return values.map((value, i) =>
    isKeyword(value) ? coerceForSearch('keyword', value) : (db.schema.identOf(ids[i]) ?? null),
  );
}
