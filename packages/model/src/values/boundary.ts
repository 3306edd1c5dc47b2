// Values cross between the caller and the engine here. What is mutable is copied, so neither can change the other's.
import { invalidArgument } from '../errors.js';
import { checkNesting } from '../limits.js';
import { checkDigits } from './bigdec.js';
import { detachText } from './detach-text.js';
import { Printable } from './printable.js';
import { Double, Uri, Uuid, uri } from './scalars.js';
import { isPlainObject, Literal, Tagged, type Value, type ValueMap } from './value.js';

/** Copies an array, a set or a map, converting its members. Returns undefined for anything else. */
function copyCollection<T>(
  source: object,
  convert: (member: never, setting: T) => Value,
  setting: T,
): Value | undefined {
  const each = convert as (member: unknown, setting: T) => Value;
  if (Array.isArray(source)) {
    const copy: Value[] = [];
    for (let i = 0; i < source.length; i++) copy.push(each(source[i], setting));
    return copy;
  }
  if (isPlainObject(source)) {
    // A copy made whole has its shape at once, and its own `__proto__`, if any, is then an ordinary property.
    const copy = { ...source } as ValueMap;
    for (const key of Object.keys(copy)) {
      const member = each(copy[key], setting);
      if (!Object.is(member, copy[key])) copy[key] = member;
    }
    return copy;
  }
  if (source instanceof Set) return new Set(Array.from(source, (item) => each(item, setting)));
  if (source instanceof Map)
    return new Map(Array.from(source, ([key, item]) => [each(key, setting), each(item, setting)]));
  return undefined;
}

/** Checks that the caller's data is a value, and takes a private copy. `undefined` is nil. */
export function importValue(data: unknown, depth = 0): Value {
  if (typeof data === 'string' || typeof data === 'boolean') return data;
  if (typeof data === 'number') return data === 0 ? 0 : data;
  if (typeof data === 'bigint') return checkDigits(data);
  if (data === null || data === undefined) return null;
  if (typeof data !== 'object') throw invalidArgument(`A ${typeof data} is not a value that Varve can hold.`);
  if (data instanceof Printable || data instanceof Double) return data as Value;
  if (data instanceof Date) {
    if (Number.isNaN(data.getTime())) throw invalidArgument('An invalid Date is not an instant.');
    return new Date(data.getTime());
  }
  if (data instanceof Uint8Array) return new Uint8Array(data);
  if (data instanceof Literal) return data.text;
  if (data instanceof URL) return uri(data.href);
  checkNesting(depth + 1, 'The data');
  if (data instanceof Tagged) return new Tagged(data.tag, importValue(data.value, depth + 1));
  const copy = copyCollection(data, importValue, depth + 1);
  if (copy !== undefined) return copy;
  if ('asOf' in data && 'q' in data)
    throw invalidArgument(
      'A database value can only be a whole input of a query, and an embedded one cannot be mixed with one of a cluster.',
    );
  const hint = data instanceof Promise ? ' Is an await missing?' : '';
  throw invalidArgument(`A ${data.constructor?.name ?? 'such'} object is not a value that Varve can hold.${hint}`);
}

/** An equal value, all of whose text has been through {@link detachText}. Keywords and symbols were when they were interned. */
export function detachValue(value: Value): Value {
  if (typeof value === 'string') return detachText(value);
  if (typeof value !== 'object' || value === null) return value;
  if (value instanceof Uuid) return new Uuid(detachText(value.text));
  if (value instanceof Uri) return new Uri(detachText(value.text));
  if (value instanceof Tagged) return new Tagged(detachText(value.tag), detachValue(value.value));
  return copyCollection(value, detachValue, undefined) ?? value;
}

/** A value as the caller gets it. Unless `exact`, a whole double becomes a plain number. */
export function exportValue(value: Value, exact = false): Value {
  if (typeof value !== 'object' || value === null || value instanceof Printable) return value;
  if (value instanceof Double) return exact ? value : value.value;
  if (value instanceof Date) return new Date(value.getTime());
  if (value instanceof Uint8Array) return value.slice();
  return copyCollection(value, exportValue, exact) ?? value;
}
