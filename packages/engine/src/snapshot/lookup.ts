// Batched reads by entity and by value, which transactions, queries and pulls all need.

import type { Value } from '@varve/model';
import { between, compareFacts, type Key, prefix } from '../index/order.js';
import { useIfCached } from '../index/read/few-keys.js';
import type { Hits } from '../index/read/hits.js';
import { keepValue } from '../index/read/large-values.js';
import { readRanges, type SliceVisitor } from '../index/read/range-reader.js';
import type { ExecutionContext } from '../runtime/execution-context.js';
import type { Task } from '../runtime/task.js';
import type { Fact } from '../segment/fact.js';
import { sortBy, sortedPositions } from '../sorting/sort.js';
import type { Snapshot } from './snapshot.js';

const NONE: readonly Fact[] = [];

function appender(found: (readonly Fact[])[], execution: ExecutionContext): SliceVisitor {
  return (position, block, from, to) => {
    const facts = found[position] === NONE ? [] : (found[position] as Fact[]);
    if (!block.hasLargeValues) block.facts(from, to, facts);
    else for (let at = from; at < to; at++) facts.push({ ...block.factAt(at), v: keepValue(block, at, execution) });
    found[position] = facts;
  };
}

/** For each key, the facts that begin with it. The keys may be in any order. */
export function* factsAt(
  db: Snapshot,
  index: 'eavt' | 'aevt' | 'vaet',
  keys: readonly Key[],
  execution: ExecutionContext,
): Task<(readonly Fact[])[]> {
  const found = keys.map(() => NONE);
  if (keys.length === 0) return found;
  const sorted = sortBy(
    keys.map((_, i) => i),
    (i) => keys[i][index[0] as 'e' | 'a' | 'v'],
    (i, j) => compareFacts(index, keys[i], keys[j], Math.min(keys[i].length, keys[j].length)),
  );
  const append = appender(found, execution);
  yield* readRanges(
    db.index(index),
    execution,
    keys.length,
    (i) => between(keys[sorted[i]], keys[sorted[i]]),
    (i, block, from, to) => append(sorted[i], block, from, to),
  );
  return found;
}

/** For each value, the facts of one attribute that are equal to it by value. The values may be in any order. */
export function* factsWith(
  db: Snapshot,
  index: 'avet' | 'log',
  a: number,
  values: readonly Value[],
  execution: ExecutionContext,
): Task<(readonly Fact[])[]> {
  const found = values.map(() => NONE);
  const append = appender(found, execution);
  const view = db.index(index, a);
  // A point lookup gives facts in no order, which matters only where a value has several.
  const one = { view, a, keys: values, mostFacts: 1 };
  const take = ({ firstLeaf, positions }: Hits): unknown => append(0, firstLeaf, positions[0], positions[0] + 1);
  if (values.length === 1 && useIfCached(one, execution, take)) return found;
  const sorted = sortedPositions(values);
  const range = prefix(2, { a });
  yield* readRanges(
    view,
    execution,
    values.length,
    (i) => {
      range.low.v = values[sorted ? sorted[i] : i];
      return range;
    },
    (i, block, from, to) => append(sorted ? sorted[i] : i, block, from, to),
  );
  return found;
}
