// Turns what a query binds into what an index holds: names into ids, and text into the attribute's type.

import { isNumeric, Keyword, type Value } from '@varve/model';
import type { ExecutionContext } from '../../runtime/execution-context.js';
import type { Task } from '../../runtime/task.js';
import type { Attribute } from '../../schema/attribute.js';
import { coerceForSearch } from '../../schema/coerce.js';
import { type Allocator, Encoding, type Rows, Vector } from '../../segment/vector.js';
import { fromList, listOf } from '../../segment/vector-copies.js';
import { checkEntityForm, idGivenAsText, NO_ENTITY, resolveEntities, resolveValues } from '../../snapshot/entities.js';
import type { Snapshot } from '../../snapshot/snapshot.js';
import { Origin } from './origin.js';
import type { QueryContext } from './sources.js';

/** The caller's slips are worth an error. A function's result that names nothing just matches nothing. */
function checkInput({ schema }: Snapshot, value: Value): void {
  const error = typeof value === 'string' ? idGivenAsText(value) : undefined;
  if (error) throw error;
  const isLookupRef =
    Array.isArray(value) && value.length === 2 && (value[0] instanceof Keyword || typeof value[0] === 'string');
  if (isLookupRef) checkEntityForm(schema, value);
}

/** An id for each value, or `NO_ENTITY`. */
export function* entityIds(
  db: Snapshot,
  values: readonly Value[],
  origin: Origin,
  execution: ExecutionContext,
): Task<readonly number[]> {
  if (values.every(Number.isSafeInteger)) return values as readonly number[];
  if (origin === Origin.Input) for (const value of values) checkInput(db, value);
  const names = origin === Origin.Datom ? values.map((value) => (isNumeric(value) ? value : null)) : values;
  return yield* resolveEntities(db, names, execution);
}

/** Converts the values in use all together, and a constant once. */
function* converted(vector: Vector, rows: Rows, convert: (values: Value[]) => Task<readonly Value[]>): Task<Vector> {
  if (vector.isConstant) return Vector.constant((yield* convert([vector.values[0]]))[0]);
  return fromList(yield* convert(listOf(vector, rows)), rows);
}

/** As `entityIds`, for each row. A vector of longs is its own answer, which callers check first to save a task. */
export function* entityKeys(
  db: Snapshot,
  vector: Vector,
  selection: Rows,
  origin: Origin,
  buffers: Allocator,
  execution: ExecutionContext,
): Task<Vector> {
  if (vector.encoding === Encoding.Long) return vector;
  const ids = yield* converted(vector, selection, (values) => entityIds(db, values, origin, execution));
  const { rows, size } = selection;
  const { numbers } = buffers.take();
  for (let i = 0; i < size; i++) numbers[rows[i]] = ids.at(rows[i]) as number;
  return Vector.numeric(Encoding.Long, numbers);
}

/** Whether a value is its own key under the attribute, whatever it is. */
export const isOwnKey = ({ type }: Attribute, origin: Origin): boolean =>
  origin === Origin.Datom || type === 'string' || type === 'long';

export function* valueKeys(
  db: Snapshot,
  attribute: Attribute,
  vector: Vector,
  rows: Rows,
  origin: Origin,
  execution: ExecutionContext,
): Task<Vector> {
  if (isOwnKey(attribute, origin) || (attribute.isRef && vector.encoding === Encoding.Long)) return vector;
  return yield* converted(vector, rows, (values) =>
    attribute.isRef ? entityIds(db, values, origin, execution) : resolveValues(db, attribute, values, execution),
  );
}

export function attributeKey(db: Snapshot, value: Value, origin: Origin): Attribute | undefined {
  if (isNumeric(value)) return db.schema.findAttribute(Number(value));
  if (origin === Origin.Datom) return undefined;
  return origin === Origin.Input && !db.isOpen && value !== null
    ? db.schema.attribute(value)
    : db.schema.findAttribute(value);
}

/** An entity matches a stored keyword that is its ident, however the entity is named. */
export function identKeys(
  db: Snapshot,
  vector: Vector,
  rows: Rows,
  origin: Origin,
  execution: ExecutionContext,
): Task<Vector> {
  const isKeyword = (value: Value): boolean =>
    value instanceof Keyword || (typeof value === 'string' && origin !== Origin.Datom);
  return converted(vector, rows, function* (values) {
    const ids = yield* entityIds(db, values, Math.min(origin, Origin.Computed), execution);
    return values.map((value, i) =>
      isKeyword(value) ? coerceForSearch('keyword', value) : (db.schema.identOf(ids[i]) ?? null),
    );
  });
}

/** Names become ids, so that an entity equals itself however it is named. What names nothing stays as it is. */
export function* asEntities(
  vector: Vector,
  rows: Rows,
  source: string,
  origin: Origin,
  { sources, execution }: QueryContext,
): Task<Vector> {
  if (origin === Origin.Datom || vector.encoding === Encoding.Long) return vector;
  return yield* converted(vector, rows, function* (values) {
    const ids = yield* entityIds(sources.get(source) as Snapshot, values, origin, execution);
    return ids.map((id, i) => (id === NO_ENTITY ? values[i] : id));
  });
}
