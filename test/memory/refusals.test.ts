import { kw, VarveError } from '@varve/model';
import { memoryStorage } from '@varve/storage';
import { expect, test } from 'vitest';
import { clientOn, connect, refused } from '../support/clients.js';
import { megabytesKept } from '../support/heap.js';

const rows = (length) => Array.from({ length }, (_, i) => ({ 'u/age': i }));
const MEGABYTE = 'x'.repeat(1e6);

class AppError extends VarveError {}

const functions = {
  refuse(_db, message, data) {
    throw new AppError('incorrect', 'app/refused', message, data);
  },
  crash() {
    throw new RangeError('too far');
  },
};

test.each([
  ['a misspelt attribute', () => [...rows(10_000), { 'u/aeg': 1 }], 'db.error/not-an-entity'],
  ['too many datoms', () => rows(12_001), 'varve/limit-exceeded'],
  ['a large value of the wrong type', () => [{ 'u/age': rows(20_000) }], 'db.error/wrong-type-for-attribute'],
  ['a function that fails', () => [...rows(10_000), ['crash']], 'varve/function-failed'],
  ['a long name', (i) => [[`${MEGABYTE}${i}`]], 'db.error/not-a-data-function'],
])('a transaction that is refused for %s leaves little in memory', async (_, data, code) => {
  const conn = await connect([], { functions, maxTransactionDatoms: 12_000 });
  const kept = await megabytesKept(12, (i) => refused(conn.transact(data(i), { requestId: `r${i}` }), code));
  expect(kept).toBeLessThan(4);
});

test.each([
  ['an unnamed tempid', [{ 'u/name': 'Ann', 'u/parts': {} }]],
  ['a whole double', '[{:u/name 7.0}]'],
  ['a list in a set', '[{:u/age #{(1 2)}}]'],
  ['a long message and large data', [['refuse', MEGABYTE, { large: MEGABYTE, small: 1 }]]],
  ['a function that fails', [['crash']]],
])('the refusal of %s is the same on a retry here and in another process', async (_, data) => {
  const storage = memoryStorage();
  const conn = await connect([], { storage, functions });
  const attempt = (on) => on.transact(data, { requestId: 'r' }).catch((error) => error.toJSON());
  const [first, retry] = [await attempt(conn), await attempt(conn)];
  expect([retry.category, retry.code, Object.keys(retry.data)]).toEqual([
    first.category,
    first.code,
    Object.keys(first.data),
  ]);
  expect(retry.message.slice(0, 4096)).toBe(first.message.slice(0, 4096));
  expect(await attempt(await clientOn(storage).connect('test'))).toStrictEqual(retry);
});

test('the first attempt gets the error that was thrown, and a retry all of it but what is too large', async () => {
  const conn = await connect([], { functions });
  const data = { large: MEGABYTE, attribute: kw('u/age'), modest: 'y'.repeat(10_000) };
  const attempt = () => refused(conn.transact([['refuse', MEGABYTE, data]], { requestId: 'r' }), 'app/refused');
  const [first, retry] = [await attempt(), await attempt()];
  expect([first.constructor, first.message, first.data]).toEqual([AppError, MEGABYTE, data]);
  expect(retry.message).toBe(`${'x'.repeat(4096)}…`);
  expect(retry.data).toEqual({ ...data, large: `"${'x'.repeat(159)}…` });
});

test('a retried :db/cas quotes the largest values whole', async () => {
  const [actual, expected] = ['a', 'b'].map((letter) => '€'.padEnd(2 ** 20 - 2, letter));
  const conn = await connect([[{ 'u/name': 'Ann', 'part/label': actual }]]);
  const cas = [['db/cas', ['u/name', 'Ann'], 'part/label', expected, 'new']];
  for (let attempt = 0; attempt < 2; attempt++) {
    const { data } = await refused(conn.transact(cas, { requestId: 'r' }), 'db.error/cas-failed');
    expect([data.actual === actual, data.expected === expected]).toEqual([true, true]);
  }
});

test('the first attempt has the cause of its refusal, and its caller cannot change what a retry gets', async () => {
  const conn = await connect([], { functions });
  const attempt = () => refused(conn.transact([['crash']], { requestId: 'r' }), 'varve/function-failed');
  const first = await attempt();
  expect(first.cause).toEqual(new RangeError('too far'));
  first.data.name = 'changed';
  (await attempt()).data.name = 'changed again';
  expect((await attempt()).data).toEqual({ name: 'crash' });
});

test.each([
  ['refusals', (i) => [['refuse', 'no', { reason: `${i}`.repeat(20_000) }]]],
  ['tempids', (i) => [{ 'db/id': `t${i}`.repeat(20_000), 'u/age': i }]],
])('%s count towards the memory that starts an index job', async (_, data) => {
  const storage = memoryStorage();
  const client = clientOn(storage, { functions, tuning: { recentBytes: 200_000 } });
  await client.createDatabase('test', { schema: 'open' });
  const conn = await client.connect('test');
  for (let i = 0; i < 10; i++) await conn.transact(data(i), { requestId: `r${i}` }).catch(() => undefined);
  await client.close();
  expect((await storage.blobs.list('')[Symbol.asyncIterator]().next()).done).toBe(false);
});
