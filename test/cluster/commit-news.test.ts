// A query node asks the transactor when to read the log, and polls where it cannot.
import { nodeHost } from '@varve/platform/node';
import { memoryStorage } from '@varve/storage';
import { expect, test, vi } from 'vitest';
import { clientOn, refused, SCHEMA } from '../support/clients.js';
import { intercepted, isEntry } from '../support/faults.js';
import { keyStoreOn, nodeOn, sdkAt } from '../support/nodes.js';

const eventually = (check) => vi.waitFor(check, { timeout: 30_000, interval: 10 });

/** Its polls of 5 s never come, and it notes the delay of each timer. */
function withoutSlowPolls() {
  const delays = [];
  const schedule = (delayMs, callback, options) => {
    delays.push(delayMs);
    return delayMs === 5000 ? () => undefined : nodeHost.schedule(delayMs, callback, options);
  };
  return { clock: { ...nodeHost, schedule }, delays };
}

async function cluster({ clock } = withoutSlowPolls()) {
  const storage = memoryStorage();
  const view = intercepted(storage);
  const transactor = await nodeOn(storage, { role: 'transactor' });
  const query = await nodeOn(view, { role: 'query', clock });
  const [writing, reading] = [transactor, query].map(({ url }) => sdkAt(url, keyStoreOn(storage)));
  await writing.createDatabase('test', { initialTx: SCHEMA });
  const [writer, reader] = [await writing.connect('test'), await reading.connect('test')];
  const untilAsked = (count = 1) =>
    eventually(async () => expect(await transactor.metric('calls_under_way{lane="wait"}')).toBe(count));
  return { storage, view, transactor, writing, writer, reader, untilAsked };
}

test('a subscriber costs its node two reads of the log for each transaction, and none between them', async () => {
  const { view, writer, reader, untilAsked } = await cluster();
  const subscription = reader.subscribe({ start: 2 })[Symbol.asyncIterator]();
  let next = subscription.next();
  await untilAsked();
  view.calls.length = 0;
  for (let t = 2; t < 12; t++) {
    await writer.transact([{ 'u/age': t }]);
    expect((await next).value.t).toBe(t);
    next = subscription.next();
    await untilAsked();
    await new Promise((resolve) => setTimeout(resolve, 30));
  }
  expect(view.count('records.get', isEntry)).toBe(20);
  await writer.transact([]);
  await next;
  await subscription.return();
});

test('many waiters share one question', async () => {
  const { writer, reader, transactor, untilAsked } = await cluster();
  const waits = Promise.all(Array.from({ length: 20 }, () => reader.sync(2)));
  await untilAsked();
  await writer.transact([]);
  await waits;
  expect(await transactor.metric('calls_total{op="sync"')).toBeLessThanOrEqual(2);
});

test("another writer's commit comes through the transactor too", async () => {
  const { storage, reader, untilAsked } = await cluster();
  const wait = reader.sync(2);
  await untilAsked();
  await (await clientOn(storage).connect('test')).transact([]);
  expect((await wait).t).toBe(2);
});

test('a node polls once its transactor has gone', async () => {
  const { storage, transactor, reader, untilAsked } = await cluster();
  const wait = reader.sync(2);
  await untilAsked();
  await transactor.close();
  await (await clientOn(storage).connect('test')).transact([]);
  expect((await wait).t).toBe(2);
});

test('a waiter hears that the database was deleted', async () => {
  const { writing, reader, untilAsked } = await cluster();
  const wait = refused(reader.sync(2), 'db.error/db-not-found');
  await untilAsked();
  await writing.deleteDatabase('test');
  await wait;
});

test('a read never rests on what the transactor has said', async () => {
  const { storage, reader, untilAsked } = await cluster();
  const other = await clientOn(storage).connect('test');
  const wait = reader.sync(11);
  await untilAsked();
  for (let t = 2; t < 12; t++) {
    await other.transact([]);
    expect((await reader.db()).t).toBe(t);
  }
  await wait;
});

test('its own commits do not make a writer poll any faster', async () => {
  let aheadMs = 0;
  const { clock, delays } = withoutSlowPolls();
  const client = clientOn(memoryStorage(), { host: { ...clock, now: () => nodeHost.now() + aheadMs } });
  await client.createDatabase('test');
  const conn = await client.connect('test');
  aheadMs = 10_000;
  await conn.transact([]);
  delays.length = 0;
  const wait = conn.sync(2);
  await eventually(() => expect(delays).toContain(1000));
  expect(delays.filter((delayMs) => delayMs > 0 && delayMs < 1000)).toEqual([]);
  await conn.transact([]);
  await wait;
  await client.close();
});
