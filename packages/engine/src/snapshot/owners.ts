// Which entity has a value of a unique attribute. Upserts, uniqueness checks and lookup refs all ask here.

import { sameValue, type Value } from '@varve/model';
import type { ExecutionContext } from '../runtime/execution-context.js';
import type { Task } from '../runtime/task.js';
import { type Fact, isAssertion } from '../segment/fact.js';
import { factsWith } from './lookup.js';
import type { Snapshot } from './snapshot.js';

/**
 * The entity that has exactly the value: 1.1M does not find 1.10M, nor 7 an open schema's 7.0.
 * A view of the past can show several. The latest that still has the value is chosen, or else the last that had it.
 * @param facts In the order of AVET.
 */
function ownerAmong(facts: readonly Fact[], value: Value): number | undefined {
  let [owner, previous]: (Fact | undefined)[] = [];
  for (const fact of facts) {
    // An entity's newest fact comes first, and says whether it still has the value.
    if (fact.e === previous?.e || !sameValue(fact.v, value)) continue;
    previous = fact;
    if (!owner || outranks(fact, owner)) owner = fact;
  }
  return owner?.e;
}

function outranks({ stamp }: Fact, other: Fact): boolean {
  return isAssertion(stamp) === isAssertion(other.stamp) ? stamp > other.stamp : isAssertion(stamp);
}

/** @param values As the attribute stores them. */
export function* ownersOf(
  db: Snapshot,
  a: number,
  values: readonly Value[],
  execution: ExecutionContext,
): Task<(number | undefined)[]> {
  return (yield* factsWith(db, 'avet', a, values, execution)).map((facts, i) => ownerAmong(facts, values[i]));
}
