// For a reader that wants a few keys of one attribute, where setting up to read ranges would be most of its work.

import type { Value } from '@varve/model';
import type { ExecutionContext } from '../../runtime/execution-context.js';
import { EVERY_ROW } from '../../segment/vector.js';
import { keyOf } from '../order.js';
import { Hits } from './hits.js';
import { Outcome, PointLookup } from './point-lookup.js';
import type { IndexView } from './visibility.js';

/** Of keys, and of their facts. */
const FEW = 256;

/** It never waits, so all can share this. */
const ids = new Float64Array(FEW);

export interface FewKeys {
  /** AEVT or EAVT if the keys are entities, and AVET if they are values. */
  readonly view: IndexView;
  readonly a: number;
  readonly keys: readonly Value[];
  /** For all the keys together. */
  readonly mostFacts: number;
}

function findAll({ view, a, keys }: FewKeys, lookup: PointLookup, hits: Hits): boolean {
  const key = keyOf(2, { a });
  let areIds = true;
  for (let i = 0; areIds && i < keys.length; i++) {
    areIds = Number.isSafeInteger(keys[i]);
    if (areIds) ids[i] = keys[i] as number;
  }
  for (let i = 0; ; i++) {
    if (areIds) i = lookup.findIds(ids, EVERY_ROW, i, keys.length, false, hits);
    if (i === keys.length) return true;
    if (view.order !== 'avet') key.e = keys[i] as number;
    else key.v = keys[i];
    if (lookup.find(key, i, false, hits) !== Outcome.Found) return false;
  }
}

/**
 * Gives false unless point lookups can find all the keys' facts, and those are at most `mostFacts`. If there are any, it
 * shows them to `use`, in no order. A fact's owner is its key's place among the keys.
 */
export function useIfCached(sought: FewKeys, execution: ExecutionContext, use: (hits: Hits) => void): boolean {
  const { view, a, keys, mostFacts } = sought;
  const lookup = keys.length <= FEW && execution.uses('point lookups') && PointLookup.of(view, a);
  if (!lookup) return false;
  const hits = Hits.borrow(Math.min(mostFacts, FEW));
  const isFound = findAll(sought, lookup, hits);
  if (isFound && hits.size > 0) use(hits);
  hits.giveBack();
  return isFound;
}
