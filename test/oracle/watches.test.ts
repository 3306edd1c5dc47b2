import { setImmediate } from 'node:timers/promises';
import { isPlainObject, printEdn } from '@varve/model';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { runs } from '../support/properties.js';
import { keyOf } from './naive.js';
import { argumentsOf, choices } from './print-query.js';
import { QueryMaker } from './random-query.js';
import { forEngine, namesIn } from './spelling.js';
import { history, indexing, play } from './world.js';

const PATIENCE_MS = 10_000;

const PATTERNS = [
  '[*]',
  '[:t/n {:t/r [:t/s :t/ns]}]',
  '[:t/_r {:t/_rs [:t/u]}]',
  '[:t/k {:t/r ...}]',
  '[(:t/ns :limit 1) (:t/d :default 9) {:t/rs [*]}]',
];

/** What the random queries do not have: pulls, top rows, words, nested queries and the log. */
const QUERIES = [
  ...PATTERNS.map((pattern) => `[:find (pull ?e ${pattern}) :in $ ?n :where [?e :t/n ?n]]`),
  '[:find ?v ?e :in $ ?n :where [?e :t/ns ?v] [(<= ?v ?n)] :order-by [?v :desc] :limit 2]',
  '[:find ?e ?score :in $ _ :where [(fulltext $ :t/ss "ash oak") [[?e _ _ ?score]]]]',
  '[:find ?e :in $ ?n :where [(q [:find (max ?v) . :where [_ :t/u ?v]] $) ?v] [?e :t/n ?v]]',
  '[:find ?e ?v :in $ ?n :where [(+ ?n 3) ?t] [(tx-data $ ?t) [[?e _ ?v]]]]',
  '[:find (count ?tx) :in $ ?n :where [(tx-ids $ ?n nil) [?tx ...]]]',
  '[:find ?a ?v :in $ ?n :where [?e :t/u ?n] [?e ?a ?v]]',
];

function requestFor(numbers, world) {
  let next = 0;
  const below = (count) => (numbers[next++] ?? 0) % count;
  const kind = below(4);
  const asOf = below(8) === 0 ? 2 + below(10) : undefined;
  if (kind === 0) return { query: QUERIES[below(QUERIES.length)], args: [below(5)], asOf };
  const entity = below(2) ? world.entities[below(world.entities.length)] : [':t/u', below(5)];
  if (kind === 1) return { pull: PATTERNS[below(PATTERNS.length)], entity, asOf };
  const maker = new QueryMaker(below, world, true);
  const made = { query: maker.query(), strata: maker.strata() };
  const [query, ...args] = argumentsOf(forEngine(made, namesIn(world, maker.pick(['id', 'ref']))), maker, false);
  return { query, args, asOf };
}

function follow(conn, request, signal) {
  const results = [];
  const read = async () => {
    for await (const result of conn.watch({ ...request, signal })) results.push(result);
  };
  return { request, results, ended: read() };
}

async function settle({ request, results, ended }, latest) {
  const { pull, entity, asOf } = request;
  const db = asOf === undefined ? latest : latest.asOf(asOf);
  const fresh = await (pull ? db.pull(pull, entity) : db.q(request));
  // Of two decimals that differ only in scale, a set keeps either.
  const cellText = (cell) => (isPlainObject(cell) ? printEdn(cell) : keyOf(cell));
  const textOf = (result) =>
    pull || !result
      ? result !== undefined && printEdn(result)
      : result
          .map((row) => row.map(cellText).join())
          .sort()
          .join('\n');
  for (const end = Date.now() + PATIENCE_MS; textOf(results.at(-1)) !== textOf(fresh) && Date.now() < end; )
    await Promise.race([setImmediate(), ended]);
  expect(textOf(results.at(-1)), printEdn({ ...request, asOf: asOf ?? null })).toBe(textOf(fresh));
}

test('a watch settles on what a fresh read gives, and never gives one result twice running', async () => {
  let [watched, changed] = [0, 0];
  const asked = fc.array(fc.record({ numbers: choices, from: fc.nat(3) }), {
    minLength: 1,
    maxLength: 12,
    size: 'max',
  });
  const pauses = fc.array(fc.boolean(), { minLength: 15, maxLength: 15 });
  const property = fc.asyncProperty(history, indexing, asked, pauses, async (transactions, when, all, isPause) => {
    const [watches, stop] = [[], new AbortController()];
    const look = async (world, conn, step) => {
      for (const { numbers } of all.filter(({ from }) => from === step))
        watches.push(follow(conn, requestFor(numbers, world), stop.signal));
      // Without a pause, the next transaction meets reads that are under way.
      if (isPause[step] || step === transactions.length)
        for (const watch of watches) await settle(watch, await conn.db());
      else if (step % 2) await setImmediate();
    };
    await play(transactions, when, { look });
    stop.abort();
    for (const { results, ended } of watches) {
      await ended;
      const texts = results.map((result) => printEdn(result));
      expect(texts.filter((text, i) => text === texts[i - 1])).toEqual([]);
      watched++;
      if (results.length > 1) changed++;
    }
  });
  await fc.assert(property, { ...runs(80), endOnFailure: true });
  expect(changed / watched, 'the share of watches whose result changed').toBeGreaterThan(0.25);
});
