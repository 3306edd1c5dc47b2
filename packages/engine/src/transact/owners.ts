import { compareValues, sameValue, type Value } from '@varve/model';
import type { ExecutionContext } from '../runtime/execution-context.js';
import { runTask } from '../runtime/task.js';
import type { Attribute } from '../schema/attribute.js';
import { ownersOf } from '../snapshot/owners.js';
import type { Snapshot } from '../snapshot/snapshot.js';
import { sortBy } from '../sorting/sort.js';

/** A value of a unique attribute. */
interface Key {
  readonly attribute: Attribute;
  readonly v: Value;
}

export interface Owned<T> {
  /** In order of attribute and value, so that equal ones are neighbours. */
  readonly keys: T[];
  /** For each, the entity that has it. */
  readonly owners: (number | undefined)[];
}

export const isSameKey = (x: Key, y: Key): boolean => x.attribute.id === y.attribute.id && sameValue(x.v, y.v);

const valueIn = ({ v }: Key): Value => v;

/** Reads for all the attributes at once. */
export async function findOwners<T extends Key>(
  db: Snapshot,
  keys: readonly T[],
  execution: ExecutionContext,
): Promise<Owned<T>> {
  const byAttribute = new Map<number, T[]>();
  for (const key of keys) if (!byAttribute.get(key.attribute.id)?.push(key)) byAttribute.set(key.attribute.id, [key]);
  const lookUp = async ([a, group]: [number, T[]]): Promise<Owned<T>> => {
    const sorted = sortBy(group, valueIn, (x, y) => compareValues(x.v, y.v));
    return { keys: sorted, owners: await runTask(ownersOf(db, a, sorted.map(valueIn), execution)) };
  };
  const all = await Promise.all([...byAttribute].sort(([x], [y]) => x - y).map(lookUp));
  return all.length === 1
    ? all[0]
    : { keys: all.flatMap((each) => each.keys), owners: all.flatMap((each) => each.owners) };
}
