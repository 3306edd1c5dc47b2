// A page whose lookups come after its rows are picked must be the same as that page of the whole result.
import { expect, test } from 'vitest';
import { seeded } from '../../scripts/bench/data/random.js';
import { attribute, connect, MANY, refused } from '../support/clients.js';
import { tuned } from './tuning.js';

const SCHEMA = `[${attribute(':p/owner', 'long')} ${attribute(':p/rank', 'double')} ${attribute(':p/ranks', 'long', MANY)}
  ${attribute(':p/kind', 'long')} ${attribute(':p/label', 'string')}]`;

const QUERIES = {
  'rows that all differ': '?e ?rank ?label :where [?e :p/rank ?rank] [?e :p/label ?label] [?e :p/kind ?kind]',
  'rows that repeat': '?rank ?kind :where [?e :p/rank ?rank] [?e :p/kind ?kind]',
  'a key that is not returned': '?e ?label :where [?e :p/rank ?rank] [?e :p/label ?label]',
  'a key with several values': '?e ?label :where [?e :p/ranks ?rank] [?e :p/label ?label]',
};

test('pages are right where the best rows tie, repeat or lack an attribute', async () => {
  const below = seeded(1);
  const posts = Array.from({ length: 400 }, () => ({
    'p/owner': below(8),
    'p/rank': below(30) ? below(25) / 2 : NaN,
    'p/ranks': [below(40), below(40)],
    ...(below(20) && { 'p/kind': below(2) }),
    ...(below(20) && { 'p/label': `${below(9)}` }),
  }));
  const db = await (await connect([SCHEMA, posts])).db();
  const disabled = ['ordered scans'];
  const engines = [await tuned(db, { disabled }), await tuned(db, { disabled, batchRows: 7 })];
  const outcomes = new Set();
  for (const [name, text] of Object.entries(QUERIES))
    for (const direction of [':asc', ':desc'])
      for (let owner = 0; owner < 8; owner++) {
        const query = `[:find ${text} [?e :p/owner ?owner] :in $ ?owner :order-by [?rank ${direction}]]`;
        const whole = await db.q(query, owner);
        for (const [offset, limit] of [
          [0, 1],
          [0, 4],
          [3, 3],
          [0, 20],
        ]) {
          const request = { query, args: [owner], offset, limit };
          for (const engine of engines)
            expect(await engine.q(request), `${name} ${direction}`).toEqual(whole.slice(offset, offset + limit));
          const { steps } = await engines[0].explain(request);
          const lastTwo = steps.slice(-2).map(({ actualRows }) => actualRows);
          if (name === 'a key that is not returned') outcomes.add(lastTwo[1] < 0.6 * lastTwo[0] ? 'spared' : 'read on');
        }
      }
  expect([...outcomes].sort()).toEqual(['read on', 'spared']);
});

test('a page spares a rule the rows that the whole result does', async () => {
  const posts = Array.from({ length: 400 }, (_, i) => ({
    'p/owner': i % 8,
    ...(i === 8 ? { 'p/kind': 1e9 } : { 'p/kind': 2, 'p/label': `${i}` }),
  }));
  const conn = await connect([SCHEMA, posts]);
  const query = `[:find ?n ?label :in $ % ?owner
    :where [?e :p/owner ?owner] [?e :p/label ?label] [?e :p/kind ?kind] (down ?kind ?n) :order-by ?n]`;
  const args = ['[[(down [?n] ?r) [(identity ?n) ?r]] [(down [?n] ?r) [(> ?n 0)] [(dec ?n) ?m] (down ?m ?r)]]', 0];
  expect(await conn.q({ query, args, limit: 2 })).toEqual((await conn.q({ query, args })).slice(0, 2));
});

test('a mistake in a name is reported, though its row is not on the page', async () => {
  const people = [0, 1, 2].map((i) => ({ 'u/name': `${i}`, 'u/age': i }));
  const pairs = [...people.map((_, i) => [['u/name', `${i}`], i]), [['u/nope', '1'], 9]];
  const query = '[:find ?rank ?age :in $ [[?e ?rank]] :where [?e :u/age ?age] :order-by ?rank]';
  await refused((await connect([people])).q({ query, args: [pairs], limit: 2 }), 'db.error/not-an-entity');
});
