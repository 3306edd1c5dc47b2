// A switch that did nothing would let the oracle pass without ever running the plain path behind it.
import { afterEach, beforeAll, expect, test, vi } from 'vitest';
import { PointLookup } from '../../packages/engine/src/index/read/point-lookup.js';
import { RowCaller } from '../../packages/engine/src/query/operators/calls.js';
import { RowSet } from '../../packages/engine/src/query/operators/tables/row-set.js';
import { Union } from '../../packages/engine/src/query/operators/union.js';
import { IdSet } from '../../packages/engine/src/segment/id-set.js';
import { SegmentCache } from '../../packages/query-node/src/segments/segment-cache.js';
import { sorted } from '../support/clients.js';
import { everyStep } from './coverage.js';
import { openShop } from './shop.js';
import { OPTIMIZATIONS, tuned } from './tuning.js';

let shop;

beforeAll(async () => {
  shop = await openShop(1);
  return shop.close;
});

afterEach(() => vi.restoreAllMocks());

const named = (steps, operator) => everyStep(steps).filter((step) => step.operator === operator);
const has = (operator) => (steps) => named(steps, operator).length > 0;
const calls = (spy) => spy.mock.calls.length > 0;

/** For each, a query, and how to tell that it was used: by the steps or, where `explain` does not show it, by a spy. */
const CASES = {
  'range scans': { query: '[:find ?o :where [?o :o/code ?code] [(< ?code 9)]]', isUsed: has('range') },
  'ordered scans': {
    query: '[:find ?code :where [_ :o/code ?code] :order-by ?code :limit 3]',
    isUsed: has('ordered scan'),
  },
  'late lookups': {
    query:
      '[:find ?qty ?code :where [?c :c/name "c1"] [?o :o/customer ?c] [?o :o/qty ?qty] [?o :o/code ?code] :order-by ?qty :limit 1]',
    isUsed: (steps) => steps.at(-1).actualRows < steps.at(-2).actualRows / 2,
  },
  'semi-joins': {
    query: '[:find ?c :where [?c :c/name "c1"] [?o :o/customer ?c] [?o :o/qty 3]]',
    isUsed: has('semi-join'),
  },
  'or pushdown': {
    query: '[:find ?o ?n :where (or [?o :o/qty ?n] [?o :o/tags ?n]) [(> ?n 5)]]',
    isUsed: has('range'),
  },
  'or pullup': {
    query: `[:find ?o :where [?o :o/customer ?c]
      (or-join [?o ?c] (and [?c :c/name "c1"] [?o :o/qty ?q] [(< ?q 5)]) (and [?c :c/name ?n] [(contains? #{"c2" "c3"} ?n)] [?o :o/status "done"]))]`,
    isUsed: (steps) => named(steps, 'union').length > 1,
  },
  'custom plans': {
    query:
      '[:find ?o ?p ?tag :in $ ?status :where [?o :o/status ?status] [?o :o/qty ?q] [?p :o/qty ?q] [?p :o/tags ?tag] [?p :o/day ?day] [?o :o/day ?other] [(!= ?day ?other)]]',
    args: ['lost'],
    // Only a plan that knows the status expects few orders to have it.
    isUsed: ([first]) => first.estimatedRows < 20,
  },
  memoization: {
    query:
      '[:find ?o :where [?o :o/code] [?o :o/qty ?q] (not-join [?q] [?c :c/region ?q] [?c :c/name ?n] [(count ?n) ?l] [(> ?l 3)])]',
    // The inner plan runs once for each quantity, and so meets no customer twice.
    isUsed: (steps) => named(steps, 'anti-join')[0].steps[0].actualRows <= 20,
  },
  'point lookups': {
    query: '[:find ?q :where [?c :c/name "c1"] [?c :c/region ?q]]',
    watch: [PointLookup, 'of'],
    isUsed: (_, spy) => calls(spy),
  },
  'entity pages': {
    query: '[:find ?q ?tier :where [?c :c/name "c1"] [?c :c/region ?q] [?c :c/tier ?tier]]',
    isCrowded: true,
    watch: [PointLookup, 'of'],
    isUsed: (_, spy) => spy.mock.calls.some(([{ order }]) => order === 'eavt'),
  },
  'vector kernels': {
    query: '[:find ?o ?n :where [?o :o/qty ?q] [(+ ?q 1) ?n] [(< ?n 3)]]',
    watch: [RowCaller.prototype, 'call'],
    isUsed: (_, spy) => !calls(spy),
  },
  bitmaps: {
    query: '[:find ?c :where [_ :o/customer ?c]]',
    watch: [IdSet.prototype, 'add'],
    isUsed: (_, spy) => calls(spy),
  },
  'streaming unions': {
    query: '[:find ?o ?n :where (or [?o :o/qty ?n] [?o :o/tags ?n])]',
    watch: [Union.prototype, 'run'],
    isUsed: (_, spy) => calls(spy),
  },
  'key reduction': {
    query: '[:find ?c ?region (count ?o) :where [?o :o/customer ?c] [?c :c/region ?region]]',
    watch: [RowSet.prototype, 'add'],
    // The customer determines the region, so it alone tells the groups apart.
    isUsed: (_, spy) => spy.mock.calls.every(([columns]) => columns.length === 1),
  },
};

test.each(OPTIMIZATIONS)('switching off %s changes what runs, and not the answer', async (optimization) => {
  const { query, args = [], watch, isUsed, isCrowded = false } = CASES[optimization];
  vi.spyOn(SegmentCache.prototype, 'isCrowded', 'get').mockReturnValue(isCrowded);
  const spy = watch && vi.spyOn(...watch);
  const outcomes = [];
  for (const disabled of [[], [optimization]]) {
    const db = await tuned(shop.db, { disabled });
    const rows = sorted(await db.q(query, ...args));
    spy?.mockClear();
    outcomes.push({ rows, isUsed: isUsed((await db.explain(query, ...args)).steps, spy) });
  }
  const [on, off] = outcomes;
  expect([on.isUsed, off.isUsed]).toEqual([true, false]);
  expect(on.rows).not.toEqual([]);
  expect(off.rows).toEqual(on.rows);
});

test('no batch has more rows than the tuning allows', async () => {
  const { call } = RowCaller.prototype;
  const sizes = [];
  vi.spyOn(RowCaller.prototype, 'call').mockImplementation(function (batch, ...rest) {
    sizes.push(batch.size);
    return call.call(this, batch, ...rest);
  });
  const largestWith = async (tuning) => {
    await (await tuned(shop.db, tuning)).q('[:find ?o :where [?o :o/code ?code] [(even? ?code)]]');
    return Math.max(...sizes.splice(0));
  };
  expect(await largestWith({ batchRows: 3 })).toBe(3);
  expect(await largestWith({})).toBeGreaterThan(7);
});
