// Functional dependencies. With them, rows are made distinct only where they could repeat, and hashed on the fewest columns.
import type { TypeOf } from '../bind/infer-types.js';

/** Rows that agree on all of `from` agree on `to`. */
export interface Dependency {
  readonly from: readonly string[];
  readonly to: string;
}

/** Looking for a key takes time that grows with the square of this. */
const MOST_REDUCED = 32;

export function determines(
  known: Iterable<string>,
  needed: readonly string[],
  dependencies: readonly Dependency[],
): boolean {
  const closure = new Set(known);
  for (let size = -1; size < closure.size; ) {
    size = closure.size;
    for (const { from, to } of dependencies)
      if (!closure.has(to) && from.every((variable) => closure.has(variable))) closure.add(to);
  }
  return needed.every((variable) => closure.has(variable));
}

/** Some of the variables that decide them all. Entities are kept in preference, since their ids are the cheapest to hash. */
export function minimalKey(
  variables: readonly string[],
  dependencies: readonly Dependency[],
  typeOf: TypeOf,
): string[] {
  let key = [...variables];
  if (key.length > MOST_REDUCED) return key;
  const isEntity = (variable: string): number => Number(typeOf(variable).entitiesOf !== undefined);
  for (const variable of key.toSorted((x, y) => isEntity(x) - isEntity(y))) {
    const rest = key.filter((other) => other !== variable);
    if (determines(rest, [variable], dependencies)) key = rest;
  }
  return key;
}
