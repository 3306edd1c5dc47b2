// A large load leaves its tiers to pile up, and they are merged when it ends.
import { randomUUID } from 'node:crypto';
import { nodeHost } from '@varve/platform/node';
import { createServices, LogEnd, LogReader } from '@varve/query-node';
import { expect, test } from 'vitest';
import { clientOn } from '../support/clients.js';
import { expectSound, logIdOf } from '../support/upkeep.js';
import { sharedDatabase } from '../support/writers.js';

const [PARTS, EACH] = [40, 300];
const START = Date.now();
const TOKENS = '[:find (count ?token) . :where [_ :u/token ?token]]';

async function rootOf(storage) {
  const services = createServices(storage, nodeHost, {}, new AbortController().signal);
  return (await LogEnd.read(new LogReader(services, await logIdOf(storage, 'test')))).root;
}

/** Each part fills memory, and so starts a job. */
async function load(afterPart = async () => undefined, clock = { passedMs: 0 }) {
  const { storage, start } = await sharedDatabase();
  const { client, conn, view } = await start({
    host: { ...nodeHost, now: () => START + clock.passedMs },
    tuning: { segmentBytes: 500, recentBytes: 30_000, idleMs: 300_000 },
  });
  for (let part = 0; part < PARTS; part++) {
    await conn.transact(Array.from({ length: EACH }, () => ({ 'u/token': randomUUID() })));
    await afterPart(conn, view);
  }
  const written = () =>
    view.calls.reduce((sum, { name, args }) => sum + (name === 'blobs.put' ? args[1].length : 0), 0);
  return { storage, client, conn, written };
}

test.each([
  ['requestIndex', ({ conn }) => conn.requestIndex()],
  ['closing the client', ({ client }) => client.close()],
])('after a load, %s merges its tiers', async (_, end) => {
  let mostTiers = 0;
  const loaded = await load(async (__, view) => {
    mostTiers = Math.max(mostTiers, (await rootOf(view))?.indexes.avet.present.length ?? 0);
  });
  await end(loaded);
  const { isBulk, indexes } = await rootOf(loaded.storage);
  expect([mostTiers >= 5, isBulk, indexes.avet.present.length <= 3]).toEqual([true, undefined, true]);
  expect(await (await clientOn(loaded.storage).connect('test')).q(TOKENS)).toBe(PARTS * EACH);
  await expectSound(loaded.storage, 'test');
});

test('a load of random keys writes less than the same jobs would one at a time', async () => {
  const bulk = await load();
  await bulk.conn.requestIndex();
  const slowClock = { passedMs: 0 };
  const usual = await load(async (conn) => {
    await conn.requestIndex();
    slowClock.passedMs += 10_000;
  }, slowClock);
  expect(bulk.written()).toBeLessThan(0.8 * usual.written());
});
