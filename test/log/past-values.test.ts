import { ExecutionContext, Statistics } from '@varve/engine';
import { nodeHost } from '@varve/platform/node';
import { basisAt, createServices, Follower } from '@varve/query-node';
import { memoryStorage } from '@varve/storage';
import { expect, test } from 'vitest';
import { connect, refused } from '../support/clients.js';
import { logIdOf } from '../support/upkeep.js';

test('past values share their schemas, which are kept within a bound in bytes', async () => {
  const storage = memoryStorage();
  const longName = (i) => ({ 'db/ident': `:long/${'n'.repeat(900_000)}${i}` });
  const conn = await connect([[longName(0)], [], ...[1, 2, 3, 4, 5, 6].map((i) => [longName(i)])], { storage });
  await conn.requestIndex();
  const services = createServices(storage, nodeHost, {}, new AbortController().signal);
  const follower = await Follower.load(services, await logIdOf(storage, 'test'));
  const schemaAt = async (t) => (await basisAt(follower, t, ExecutionContext.internal(services.environment))).schema;

  const first = await schemaAt(2);
  expect([(await schemaAt(2)) === first, (await schemaAt(3)) === first]).toEqual([true, true]);
  for (let t = 4; t < follower.tail.t; t++) await schemaAt(t);
  const again = await schemaAt(2);
  expect([again === first, again.t]).toEqual([false, first.t]);
});

test('a value that is too far behind for the log to be read expires for each attribute that has lost a fact since', async () => {
  const conn = await connect(['[{:db/id :u/age :db/noHistory true} {:db/id :u/bio :db/noHistory true}]']);
  const send = () => conn.transact('[{:u/name "ann" :u/age 1 :u/bio "tea"}]', { requestId: 'ann' });
  await send();
  for (const length of [5000, 5001]) await Promise.all(Array.from({ length }, () => conn.transact([])));
  await conn.requestIndex();
  expect(await (await send()).dbAfter.pull('[*]', ['u/name', 'ann'])).toMatchObject({ 'u/age': 1, 'u/bio': 'tea' });

  await conn.transact('[{:u/name "ann" :u/age 2}]').then(() => conn.requestIndex());
  const { dbAfter } = await send();
  await refused(dbAfter.pull('[:u/age]', ['u/name', 'ann']), 'varve/value-expired');
  expect(await dbAfter.pull('[:u/name :u/bio]', ['u/name', 'ann'])).toEqual({ 'u/name': 'ann', 'u/bio': 'tea' });
});

test('statistics that do not say when each attribute last lost a fact are taken to have lost one at their own t', () => {
  const statistics = new Statistics();
  statistics.count([{ e: 2000, a: 1000, v: 1, stamp: 2 * 5 }]);
  const bytes = statistics.encode();
  const answers = (stored) => [4, 5, 8, 9].map((t) => Statistics.decode(stored, 9).mayHaveRetractedAfter(1000, t));
  expect(answers(bytes)).toEqual([true, false, false, false]);
  expect(answers(bytes.subarray(0, -1))).toEqual([true, true, true, false]);
});
