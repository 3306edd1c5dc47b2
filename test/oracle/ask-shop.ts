// Random analytic queries, on enough data that the planner's rewrites and early stops are used, against the naive evaluator.
import { printEdn } from '@varve/model';
import fc from 'fast-check';
import { expect, onTestFinished, vi } from 'vitest';
import { BestFirst } from '../../packages/engine/src/query/operators/best-first.js';
import { HashJoin } from '../../packages/engine/src/query/operators/hash-join.js';
import { OrderedScan } from '../../packages/engine/src/query/operators/ordered-scan.js';
import { TransactionJoin } from '../../packages/engine/src/query/operators/transaction-join.js';
import { CachedPlans } from '../../packages/engine/src/query/plan/plan-cache.js';
import { seeded } from '../../scripts/bench/data/random.js';
import { runs } from '../support/properties.js';
import { Coverage, everyStep } from './coverage.js';
import { EVERY_FILTERED_VIEW, factsOfView } from './filters.js';
import { keyOf, Oracle, paged, TooManyRows, visible } from './naive.js';
import { FunctionFailed } from './naive-numbers.js';
import { LAST_T, openShop } from './shop.js';
import { PLACES_OF_FAILURE } from './shop-conditions.js';
import { AGGREGATES, ShopQuery } from './shop-query.js';
import { factsOfTuning, tuned, tuning } from './tuning.js';
import { viewOf, withFilters } from './world.js';

const VIEWS_PER_SHOP = 10;
const QUERIES_PER_VIEW = 8;
const FAILURE = 'varve/function-failed';

const SCAN_ORDERS = ['value', 'entity', 'entity under one value'];

/** What even a short run must meet. */
export const COMMON_CASES = [
  ...['semi-join', 'anti-join', 'hash join', 'union', 'range', 'ordered scan'],
  ...['or pushdown', 'or pullup'].map((optimization) => `a plan changed by ${optimization}`),
];

export const EVERY_CASE = [
  ...COMMON_CASES,
  ...EVERY_FILTERED_VIEW,
  'a plan changed by custom plans',
  ...SCAN_ORDERS.flatMap((order) => ['ascending', 'descending'].map((way) => `an ordered scan by ${order}, ${way}`)),
  ...['an offset', 'aggregates', 'a key that is not returned', 'a strict bound', 'an inclusive bound'].map(
    (what) => `an ordered scan with ${what}`,
  ),
  'an ordered scan that gives up',
  'late lookups',
  'a nested query for each row',
  'a nested query that is joined',
  'a hash join with a nested query',
  'a hash join on transactions',
  'a given transaction',
  ...['from a collection', 'found by its note', 'that two datoms share'].map((how) => `a transaction ${how}`),
  ...['NaN', 'an infinity', 'a long past 2^53'].map((what) => `arithmetic that gives ${what}`),
  'instants compared',
  ...PLACES_OF_FAILURE.flatMap((place) => [
    `a failing function ${place}, with an inner guard`,
    `a failing function ${place}, with an outer guard`,
    `a failure ${place}`,
  ]),
  'a clause put off after a failure',
  ...AGGREGATES.map((name) => `${name} by groups`),
];

/** Rows, `FAILURE`, or undefined if the oracle would take too long. */
function expectedOf(query, oracle) {
  const { where, ...result } = query.forOracle();
  try {
    return paged(oracle.solve(where, {}), result);
  } catch (error) {
    if (error instanceof FunctionFailed) return FAILURE;
    if (error instanceof TooManyRows) return undefined;
    throw error;
  }
}

function factsOfOrderedScan(query, { clause, index }, text) {
  const { key, isDescending, isReturned, isGrouped } = query.sorting;
  const order = SCAN_ORDERS[clause.startsWith(`[${key} `) ? (index === 'aevt' ? 1 : 2) : 0];
  const has = {
    'an offset': query.offset > 0,
    aggregates: isGrouped,
    'a key that is not returned': !isReturned,
    'a strict bound': text.includes(`(< ${key} `) || text.includes(`(> ${key} `),
    'an inclusive bound': text.includes(`(<= ${key} `) || text.includes(`(>= ${key} `),
  };
  return [
    `an ordered scan by ${order}, ${isDescending ? 'descending' : 'ascending'}`,
    ...Object.keys(has).flatMap((what) => (has[what] ? `an ordered scan with ${what}` : [])),
  ];
}

function factsOfArithmetic(rows, text) {
  if (!text.includes('double?')) return [];
  const results = rows.map(([, result]) => result);
  const gives = {
    NaN: results.some(Number.isNaN),
    'an infinity': results.includes(Infinity),
    'a long past 2^53': results.some((result) => typeof result === 'bigint'),
  };
  return Object.keys(gives).flatMap((what) => (gives[what] ? `arithmetic that gives ${what}` : []));
}

const outline = (steps) =>
  everyStep(steps)
    .map(({ clause, operator }) => `${operator} ${clause}`)
    .join();

/** `explain` shows only the plan that gave the answer, and not how each step joins. The spies tell the rest. */
async function notePlan(query, request, db, coverage, spies) {
  vi.clearAllMocks();
  const { steps } = await db.explain(request);
  const operators = everyStep(steps).map(({ operator }) => operator);
  const ran = (spy) => spy.mock.calls.length > 0;
  coverage.note(...operators);
  if (ran(spies.transactionJoin)) coverage.note('a hash join on transactions');
  else if (ran(spies.hashJoin) && !operators.includes('hash join') && request.query.includes('(q '))
    coverage.note('a hash join with a nested query');
  if (ran(spies.bestFirst)) coverage.note('late lookups');
  if (ran(spies.deferring)) coverage.note('a clause put off after a failure');
  if (steps[0].operator === 'ordered scan') coverage.note(...factsOfOrderedScan(query, steps[0], request.query));
  else if (ran(spies.orderedScan) && !query.placeOfFailure) coverage.note('an ordered scan that gives up');
  for (const optimization of query.aims) {
    const fact = `a plan changed by ${optimization}`;
    if (coverage.has(fact)) continue;
    const without = await (await tuned(db, { disabled: [optimization] })).explain(request);
    if (outline(without.steps) !== outline(steps)) coverage.note(fact);
  }
}

async function ask(question, { shop, view, db, oracle }, coverage, spies) {
  const query = new ShopQuery(seeded(question.seed), shop);
  const expected = expectedOf(query, oracle);
  const fails = expected === FAILURE;
  coverage.noteAnswer(expected);
  if (!expected) return;

  const request = query.forEngine();
  // A plan that stops early may never reach the row that fails, so such a query is asked for all its rows.
  if (fails) Object.assign(request, { offset: 0, limit: undefined });
  const keysOf = (rows) =>
    typeof rows === 'string' ? rows : query.isSorted ? rows.map(keyOf) : rows.map(keyOf).sort();
  const asking = `${printEdn([request.offset, request.limit, request.args, view, question.tuning])}\n${request.query}\n`;
  for (const [name, engine] of Object.entries({ usual: db, tuned: await tuned(db, question.tuning) })) {
    const answer = await engine.q(request).catch((error) => (fails ? error.code : error.message));
    expect(keysOf(answer), `${asking}${name}`).toEqual(keysOf(expected));
  }
  if (fails) coverage.note(`a failure ${query.placeOfFailure}`);
  if (fails || expected.length === 0) return;
  coverage.note(...query.facts, ...factsOfArithmetic(expected, request.query));
  coverage.note(...factsOfTuning(question.tuning), ...factsOfView(view));
  await notePlan(query, request, db, coverage, spies);
}

const seed = fc.noBias(fc.integer({ min: 1, max: 2 ** 30 }));
const exactly = (length, item) => fc.array(item, { minLength: length, maxLength: length });
const past = fc.record(
  { asOf: fc.integer({ min: LAST_T - 3, max: LAST_T }), since: fc.constantFrom(1, 1, 3), history: fc.boolean() },
  { requiredKeys: [] },
);
const view = fc.noBias(fc.oneof(fc.constant({}), fc.constant({}), past, withFilters(past)));

export async function askShops(count, wanted) {
  const coverage = new Coverage(wanted);
  onTestFinished(() => vi.restoreAllMocks());
  const spies = {
    orderedScan: vi.spyOn(OrderedScan.prototype, 'run'),
    bestFirst: vi.spyOn(BestFirst.prototype, 'run'),
    hashJoin: vi.spyOn(HashJoin.prototype, 'run'),
    transactionJoin: vi.spyOn(TransactionJoin.prototype, 'run'),
    deferring: vi.spyOn(CachedPlans.prototype, 'deferring'),
  };
  const visits = exactly(VIEWS_PER_SHOP, fc.tuple(view, exactly(QUERIES_PER_VIEW, fc.record({ seed, tuning }))));
  const property = fc.asyncProperty(seed, visits, async (shopSeed, all) => {
    const shop = await openShop(shopSeed);
    for (const [view, questions] of all) {
      const oracle = new Oracle(visible(shop.log, view), shop.ids, shop.refs, []);
      for (const question of questions)
        await ask(question, { shop, view, db: viewOf(shop.db, view), oracle }, coverage, spies);
    }
    await shop.close();
  });
  await fc.assert(property, { ...runs(count), endOnFailure: true });
  expect(coverage.missing(), 'what no query with an answer met').toEqual([]);
  expect(coverage.answered / coverage.asked, 'the share of queries that find something').toBeGreaterThan(0.5);
  expect(coverage.skipped / coverage.asked, 'the share that is too large for the oracle').toBeLessThan(0.05);
}
