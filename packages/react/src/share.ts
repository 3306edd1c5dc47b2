import { hashValue, isPlainObject, sameValue, setKey, type Value } from '@varve/model';

/** A recursive pull may be deeper than the call stack. */
const MOST_DEPTH = 64;

function identityOf(item: unknown): unknown {
  if (isPlainObject(item)) return item._id ?? item['db/id'];
  const isFlatRow = Array.isArray(item) && !item.some((cell) => isPlainObject(cell) || Array.isArray(cell));
  return isFlatRow ? `${hashValue(item)}` : Array.isArray(item) ? item.map(identityOf).find(Boolean) : undefined;
}

/** The new value, made of the old one's parts wherever they are equal, so that `memo` passes over rows that are as they were. */
export function share(old: unknown, next: unknown, depth = 0): unknown {
  if (old === next || typeof old !== 'object' || old === null || depth > MOST_DEPTH) return next;
  if (Array.isArray(next)) {
    if (!Array.isArray(old)) return next;
    const byIdentity = new Map(old.map((item) => [identityOf(item), item]));
    byIdentity.delete(undefined);
    const items = next.map((item, i) => share(byIdentity.get(identityOf(item)) ?? old[i], item, depth + 1));
    return items.length === old.length && items.every((item, i) => Object.is(item, old[i])) ? old : items;
  }
  if (isPlainObject(next)) {
    if (!isPlainObject(old)) return next;
    const [map, keys]: [Record<string, unknown>, string[]] = [{}, Object.keys(next)];
    for (const key of keys)
      setKey(map, key, Object.hasOwn(old, key) ? share(old[key], next[key], depth + 1) : next[key]);
    const isSame = (key: string): boolean => Object.hasOwn(old, key) && Object.is(map[key], old[key]);
    return keys.length === Object.keys(old).length && keys.every(isSame) ? old : map;
  }
  const isOneKind = typeof next === 'object' && next?.constructor === old.constructor;
  return isOneKind && sameValue(old as Value, next as Value) ? old : next;
}
