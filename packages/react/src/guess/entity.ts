// A pulled entity, as it would be after some edits.
import {
  exportValue,
  isPlainObject,
  type PullPattern,
  type Selection,
  sameValue,
  setKey,
  type Value,
} from '@varve/model';
import { type Edit, type Edits, type EntityKey, isMany, lookupKey } from './edits.js';

type Pulled = Record<string, unknown>;

/** What a ref gives with no pattern of its own: its id, and for a component all the rest. */
const WHOLE: PullPattern = { wildcardLimit: Number.POSITIVE_INFINITY, selections: [] };
const selectionOf = (name: string): Selection => ({ name, key: name, limit: Number.POSITIVE_INFINITY });

function selectionsOf({ selections, wildcardLimit }: PullPattern, names: Iterable<string>): Selection[] {
  const isSelected = (name: string): boolean => selections.some((each) => each.name === name || each.key === name);
  const others = wildcardLimit === undefined ? [] : [...new Set(names)].filter((name) => !isSelected(name));
  return [...selections.filter(({ transform }) => transform === undefined), ...others.map(selectionOf)];
}

/** Each name by which a transaction could speak of it. */
function keysOf(map: Pulled, pattern: PullPattern, edits: Edits): EntityKey[] {
  return selectionsOf(pattern, Object.keys(map)).flatMap(({ name, key, fallback }) => {
    if (!Object.hasOwn(map, key) || map[key] === fallback) return [];
    if (name === 'db/id') return [map[key] as number];
    return edits.attribute(name)?.unique ? [lookupKey(name, map[key] as Value)] : [];
  });
}

/** The values after one edit. A new ref is shown only where nothing but its id is pulled. */
function edited(
  values: unknown[],
  { attribute, isAdded, value }: Edit,
  nested: PullPattern | undefined,
  edits: Edits,
): unknown[] {
  if (value === undefined) return [];
  const isRef = attribute.valueType.text === 'db.type/ref';
  const isIt = (item: unknown): boolean =>
    isRef
      ? isPlainObject(item) && keysOf(item, nested ?? WHOLE, edits).includes(value as number)
      : sameValue(item as Value, value);
  if (!isAdded) return values.filter((item) => !isIt(item));
  if (values.some(isIt)) return values;
  const [only, ...others] = nested?.selections ?? [selectionOf('db/id')];
  const isBare = nested
    ? nested.wildcardLimit === undefined && only?.name === 'db/id' && others.length === 0
    : !attribute.isComponent;
  if (isRef && !isBare) return values;
  const item = isRef ? { [only.key]: value } : exportValue(value);
  return isMany(attribute) ? [...values, item] : [item];
}

/**
 * Undefined if it is retracted.
 * @param askedAs The name by which it was pulled, if that is known.
 */
export function guessEntity(map: unknown, pattern: PullPattern, edits: Edits, askedAs?: EntityKey): unknown {
  if (!isPlainObject(map)) return map;
  const keys = [...new Set([...keysOf(map, pattern, edits), askedAs])];
  if (keys.some((key) => edits.retracted.has(key))) return undefined;
  const own = keys.flatMap((key) => edits.byEntity.get(key) ?? []);
  const next = { ...map };
  for (const selection of selectionsOf(pattern, [
    ...Object.keys(map),
    ...own.map(({ attribute }) => attribute.ident.text),
  ])) {
    const { name, key, fallback } = selection;
    const nested = typeof selection.nested === 'number' ? pattern : selection.nested;
    const old = Object.hasOwn(map, key) ? map[key] : undefined;
    const isList = edits.attribute(name) ? isMany(edits.attribute(name)) : Array.isArray(old);
    const before: unknown[] = old === undefined ? [] : !isList ? [old] : Array.isArray(old) ? old : [];
    const within = before.map((item) => guessEntity(item, nested ?? WHOLE, edits)).filter((item) => item !== undefined);
    const values = own
      .filter(({ attribute }) => attribute.ident.text === name)
      .reduce<unknown[]>((sofar, edit) => edited(sofar, edit, nested, edits), within);
    if (values.length > 0) setKey(next, key, isList ? values : values[0]);
    else if (before.length === 0) continue;
    else if (fallback === undefined) delete next[key];
    else setKey(next, key, exportValue(fallback));
  }
  return next;
}
