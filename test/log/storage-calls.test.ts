// What each operation costs in calls to storage. docs/performance.md repeats these.
import { randomBytes } from 'node:crypto';
import { nodeHost } from '@varve/platform/node';
import { expect, test } from 'vitest';
import { sharedDatabase } from '../support/writers.js';

const STAR = '[:find ?age ?height :in $ ?name :where [?e :u/name ?name] [?e :u/age ?age] [?e :u/height ?height]]';

async function indexedPeople() {
  const { start } = await sharedDatabase();
  const writer = await start();
  await writer.conn.transact(
    Array.from({ length: 30_000 }, (_, i) => ({ 'u/name': `n${i}`, 'u/age': i, 'u/height': i / 2 })),
  );
  await writer.conn.requestIndex();
  // A writer looks for rivals by the clock, which would make the counts vary.
  const now = nodeHost.now();
  const { view, conn } = await start({ host: { ...nodeHost, now: () => now } });
  const callsOf = async (operation) => {
    view.calls.length = 0;
    await operation();
    return tally(view);
  };
  return { view, conn, callsOf };
}

function tally({ calls }) {
  const counts = {};
  for (const { name } of calls) counts[name] = (counts[name] ?? 0) + 1;
  return counts;
}

test('a read needs one record to be sure of the latest t, and each segment once', async () => {
  const { view, conn, callsOf } = await indexedPeople();
  expect(tally(view), 'connecting').toEqual({ 'records.get': 9, 'blobs.get': 5 });
  const db = await conn.db();
  expect(await callsOf(() => conn.db())).toEqual({ 'records.get': 1 });
  expect(await callsOf(() => db.q(STAR, 'n7'))).toEqual({ 'blobs.get': 3 });
  expect(await callsOf(() => db.pull('[*]', ['u/name', 'n7']))).toEqual({ 'blobs.get': 1 });
  expect(await callsOf(() => Promise.all([db.q(STAR, 'n7'), db.asOf(db.t).pull('[*]', ['u/name', 'n7'])]))).toEqual({});
  expect(await callsOf(() => conn.q(STAR, 'n7'))).toEqual({ 'records.get': 1 });
});

test('transactions that come together share one put, and only a large one needs a blob', async () => {
  const { conn, callsOf } = await indexedPeople();
  const write = () => conn.transact([{ 'u/age': 1 }]);
  const commit = { 'records.create': 1, 'records.get': 1 };
  await write();
  expect(await callsOf(write)).toEqual(commit);
  expect(await callsOf(() => Promise.all(Array.from({ length: 200 }, write)))).toEqual(commit);
  expect(await callsOf(() => conn.transact([{ 'part/label': randomBytes(400_000).toString('hex') }]))).toEqual({
    'blobs.put': 1,
    ...commit,
  });
});

test("a cold query fetches one entity's attributes together", async () => {
  const { view, conn } = await indexedPeople();
  const db = await conn.db();
  let [waiting, most] = [0, 0];
  view.hooks['blobs.get'] = async (proceed) => {
    most = Math.max(most, ++waiting);
    await new Promise(setImmediate);
    waiting--;
    return proceed();
  };
  expect(await db.q(STAR, 'n7')).toEqual([[7, 3.5]]);
  expect(most).toBe(2);
});

test('a merge fetches no leaf that lies between distant entities', async () => {
  const { conn, callsOf } = await indexedPeople();
  const ids = (await conn.q('[:find [?e ...] :where [?e :u/name] :order-by ?e]')).filter(
    (_, i) => i === 15 || i > 29_900,
  );
  const query = '[:find (count ?age) . :in $ [?e ...] :where [?e :u/age ?age]]';
  expect((await callsOf(() => conn.q(query, ids)))['blobs.get']).toBeLessThanOrEqual(2);
});
