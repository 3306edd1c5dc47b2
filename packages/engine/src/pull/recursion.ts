// Where a recursive pull stops. It remembers every entity that it has met, and not only those on the current path, so
// that its work follows the number of entities and not the number of paths.
import type { Selection } from '@varve/model';
import type { ExecutionContext } from '../runtime/execution-context.js';

/** How many times each recursive selection that has a limit was followed on the way to an entity. */
export type Depths = ReadonlyMap<Selection, number>;

export const NO_DEPTHS: Depths = new Map();

/** Whether all that can be reached from an entity at depths `y` can be reached from it at `x`. */
function reachesAsFar(x: Depths, y: Depths): boolean {
  for (const [selection, depth] of x) if (depth > (y.get(selection) ?? 0)) return false;
  return true;
}

export class Recursion {
  /** For each entity, the depths at which it has been pulled. With one limit or none, there is only the first. */
  private readonly met = new Map<number, Depths[]>();

  constructor(starts: readonly number[]) {
    for (const id of starts) this.met.set(id, [NO_DEPTHS]);
  }

  /** Whether to pull the entity. It is not, if it was met before with at least as much left of every limit. */
  enters(id: number, depths: Depths, execution: ExecutionContext): boolean {
    const earlier = this.met.get(id);
    if (!earlier) this.met.set(id, [depths]);
    else {
      execution.spend(earlier.length);
      if (earlier.some((other) => reachesAsFar(other, depths))) return false;
      earlier.push(depths);
    }
    return true;
  }
}
