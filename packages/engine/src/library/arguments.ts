// What the library's functions expect of their arguments. The caller adds which function failed, and where.
import {
  isKeywordText,
  isNumeric,
  isPlainObject,
  kw,
  type Numeric,
  show,
  type Value,
  type ValueMap,
} from '@varve/model';

/** The most items or characters that one call makes. It is far past real use, and well within memory. */
const LARGEST_RESULT = 2 ** 22;

export function expected(what: string, given: Value): Error {
  return new TypeError(`expected ${what}, but got ${show(given)}`);
}

export function checkResultSize(size: number): void {
  if (size > LARGEST_RESULT)
    throw new RangeError(`the result would be longer than ${LARGEST_RESULT.toLocaleString('en-US')}`);
}

export function isTruthy(value: Value): boolean {
  return value !== false && value !== null;
}

export function text(value: Value): string {
  if (typeof value === 'string') return value;
  throw expected('a string', value);
}

export function numeric(value: Value): Numeric {
  if (isNumeric(value)) return value;
  throw expected('a number', value);
}

export function integer(value: Value): number {
  if (Number.isSafeInteger(value) || typeof value === 'bigint') return Number(value);
  throw expected('a whole number', value);
}

export function instant(value: Value): Date {
  if (value instanceof Date) return value;
  throw expected('an instant', value);
}

export const isMap = (value: Value): value is Map<Value, Value> | ValueMap =>
  value instanceof Map || isPlainObject(value);
export const isCollection = (value: Value): boolean => Array.isArray(value) || value instanceof Set || isMap(value);

/** The members of a collection, where those of a map are its entries. Undefined for anything else. */
export function membersOf(value: Value): readonly Value[] | undefined {
  if (Array.isArray(value)) return value;
  if (value instanceof Set || value instanceof Map) return [...value];
  if (!isPlainObject(value)) return undefined;
  return Object.entries(value).map(([key, item]) => [isKeywordText(key) ? kw(key) : key, item as Value]);
}

const DATOM_PARTS = ['e', 'a', 'v', 'tx', 'added'];

/** A datom from a report or an index is an object, and a query takes it apart by position, as Datomic's do. */
export function partsOfDatom(value: Value): Value[] | undefined {
  if (!isPlainObject(value) || !DATOM_PARTS.every((part) => Object.hasOwn(value, part))) return undefined;
  return DATOM_PARTS.map((part) => value[part] as Value);
}

export const isIndexed = (value: Value): value is Value[] | string | Uint8Array =>
  Array.isArray(value) || typeof value === 'string' || value instanceof Uint8Array;

/** As `items`, without copying what can be read by index as it is. */
export const indexed = (value: Value): ArrayLike<Value> => (isIndexed(value) ? value : items(value));

/** How many items there are, without listing them. */
export function countOf(value: Value): number {
  if (value instanceof Set || value instanceof Map) return value.size;
  return (isPlainObject(value) ? Object.keys(value) : indexed(value)).length;
}

/** As Clojure's `seq` sees things: nil is empty, and a string is its characters. */
export function items(value: Value): readonly Value[] {
  if (value === null) return [];
  const members =
    typeof value === 'string' ? value.split('') : value instanceof Uint8Array ? [...value] : membersOf(value);
  if (members) return members;
  throw expected('a collection', value);
}
