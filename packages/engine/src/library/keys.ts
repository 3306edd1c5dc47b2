// Finds a set's member or a map's key by value, as everything in a query is compared.
import { compareByValue, Keyword, Sym, type Value } from '@varve/model';
import { atOnce } from '../runtime/steps.js';
import type { CallSteps } from './built-in.js';
import { sortedInSteps } from './ordering.js';

type Keyed = Set<Value> | Map<Value, Value>;

/** Made once for each set or map, which never changes while a query has it. */
const sortedKeys = new WeakMap<Keyed, Value[]>();

/** Whether the key equals nothing but itself, so that the collection's own search will do. */
const isExact = (key: Value): boolean =>
  typeof key === 'string' || key instanceof Keyword || key instanceof Sym || typeof key === 'boolean' || key === null;

/** Whether `findKey` would have to sort the keys first. */
export function lacksSortedKeys(collection: Value, key: Value): collection is Keyed {
  return (collection instanceof Set || collection instanceof Map) && !isExact(key) && !sortedKeys.has(collection);
}

export function* sortKeys(collection: Keyed): CallSteps<Value[]> {
  const keys = yield* sortedInSteps([...collection.keys()]);
  sortedKeys.set(collection, keys);
  return keys;
}

/** The first of the collection's own keys that equals `key`. */
export function findKey(collection: Keyed, key: Value): Value | undefined {
  if (isExact(key)) return collection.has(key) ? key : undefined;
  const keys = sortedKeys.get(collection) ?? atOnce(sortKeys(collection));
  let low = 0;
  for (let high = keys.length; low < high; ) {
    const middle = (low + high) >>> 1;
    if (compareByValue(keys[middle], key) < 0) low = middle + 1;
    else high = middle;
  }
  return low < keys.length && compareByValue(keys[low], key) === 0 ? keys[low] : undefined;
}
