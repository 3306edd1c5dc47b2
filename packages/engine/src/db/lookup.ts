// Batched reads by entity and by value, which transactions, queries and pulls all need.
import type { Value } from '@varve/model';
import type { Fact } from '../index/fact.js';
import { keepValue } from '../index/large-values.js';
import { type Bound, between, compareFacts, prefix } from '../index/order.js';
import { probe, type Visit } from '../index/read.js';
import { sortBy, sortedPositions } from '../sorting/sort.js';
import type { Work } from '../work.js';
import type { Snapshot } from './snapshot.js';

const NONE: readonly Fact[] = [];

function gatherer(found: (readonly Fact[])[], work: Work): Visit {
  return (position, block, from, to) => {
    const facts = found[position] === NONE ? [] : (found[position] as Fact[]);
    if (!block.hasLargeValues) block.facts(from, to, facts);
    else for (let at = from; at < to; at++) facts.push({ ...block.factAt(at), v: keepValue(block, at, work) });
    found[position] = facts;
  };
}

/** For each key, the facts that begin with it. The keys may be in any order. */
export async function factsAt(
  db: Snapshot,
  index: 'eavt' | 'aevt' | 'vaet',
  keys: readonly Bound[],
  work: Work,
): Promise<(readonly Fact[])[]> {
  const found = keys.map(() => NONE);
  if (keys.length === 0) return found;
  const sorted = sortBy(
    keys.map((_, i) => i),
    (i) => keys[i][index[0] as 'e' | 'a' | 'v'],
    (i, j) => compareFacts(index, keys[i], keys[j], Math.min(keys[i].length, keys[j].length)),
  );
  const gather = gatherer(found, work);
  await probe(
    db.index(index),
    work,
    keys.length,
    (i) => between(keys[sorted[i]], keys[sorted[i]]),
    (i, block, from, to) => gather(sorted[i], block, from, to),
  );
  return found;
}

/** For each value, the facts of one attribute that are equal to it by value. The values may be in any order. */
export async function factsWith(
  db: Snapshot,
  index: 'avet' | 'log',
  a: number,
  values: readonly Value[],
  work: Work,
): Promise<(readonly Fact[])[]> {
  const found = values.map(() => NONE);
  const sorted = sortedPositions(values);
  const range = prefix(2, { a });
  const gather = gatherer(found, work);
  await probe(
    db.index(index, a),
    work,
    values.length,
    (i) => {
      range.low.v = values[sorted ? sorted[i] : i];
      return range;
    },
    (i, block, from, to) => gather(sorted ? sorted[i] : i, block, from, to),
  );
  return found;
}
