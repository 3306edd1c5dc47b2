import { nodeHost } from '@varve/platform/node';
import { describe, expect, test, vi } from 'vitest';
import { outage } from '../support/faults.js';
import { nodeOn } from '../support/nodes.js';
import { ages, sharedDatabase } from '../support/writers.js';

const TICK_MS = 5000;
const tuning = { idleMs: 60 * TICK_MS };
const upTo = (count) => Array.from({ length: count }, (_, i) => i);

/** Its background timers fire only when the test lets time pass. */
function manualHost() {
  const timers = new Set();
  const schedule = (delayMs, callback, options) => {
    if (!options?.isBackground) return nodeHost.schedule(delayMs, callback);
    expect(delayMs).toBe(TICK_MS);
    timers.add(callback);
    return () => timers.delete(callback);
  };
  const tick = async (count = 1) => {
    for (let i = 0; i < count; i++) {
      for (const callback of [...timers]) timers.delete(callback) && callback();
      await new Promise(setImmediate);
    }
  };
  return { host: { ...nodeHost, schedule }, tick, timers };
}

async function writerOf(start, entries) {
  const clock = manualHost();
  const writer = await start({ host: clock.host, tuning });
  for (const age of upTo(entries)) await writer.conn.transact([{ 'u/age': age }]);
  const jobs = () => writer.view.count('records.create', ({ name }) => name === 'root');
  return { ...writer, ...clock, jobs, puts: () => writer.view.count('blobs.put') };
}

async function readsToOpen(start) {
  const { view } = await start();
  return view.count('records.get') + view.count('blobs.get');
}

test.each([1, 7, 500, 990])('an idle database opens in under 15 reads, after a tail of %i entries', async (entries) => {
  const { start } = await sharedDatabase();
  const writer = await writerOf(start, entries);
  await writer.tick(61);
  await vi.waitFor(() => expect(writer.jobs()).toBe(1), 10_000);
  await vi.waitFor(async () => expect(await readsToOpen(start)).toBeLessThan(15));
  expect(await ages((await start()).conn)).toEqual(upTo(entries));
  await writer.tick();
  expect(writer.timers.size, 'timers once there is nothing to index').toBe(0);
});

test('a long tail waits one whole tick, and a short one many', async () => {
  const long = await writerOf((await sharedDatabase()).start, 60);
  await long.tick();
  expect(long.puts()).toBe(0);
  await long.tick();
  await vi.waitFor(() => expect(long.jobs()).toBe(1));

  const short = await writerOf((await sharedDatabase()).start, 1);
  short.view.calls.length = 0;
  await short.tick(15);
  expect(short.view.calls, 'calls to storage while it waits').toEqual([]);
});

test('commits that keep coming put the job off', async () => {
  const writer = await writerOf((await sharedDatabase()).start, 100);
  for (const age of upTo(5)) {
    await writer.tick();
    await writer.conn.transact([{ 'u/age': age }]);
  }
  expect(writer.puts()).toBe(0);
});

test('only the last writer indexes the tail, and a reader never does', async () => {
  const { start } = await sharedDatabase();
  const [first, last, reader] = [await writerOf(start, 100), await writerOf(start, 1), await writerOf(start, 0)];
  for (const other of [first, reader]) {
    await other.tick(100);
    await other.client.close();
  }
  expect([first.puts(), reader.puts()]).toEqual([0, 0]);
  await last.tick(2);
  await vi.waitFor(() => expect(last.jobs()).toBe(1));
});

test('a job that fails is tried again, but not soon', async () => {
  const writer = await writerOf((await sharedDatabase()).start, 100);
  writer.view.hooks['blobs.put'] = () => Promise.reject(outage());
  await writer.tick(2);
  await vi.waitFor(() => expect(writer.puts()).toBeGreaterThan(0));
  delete writer.view.hooks['blobs.put'];
  await writer.tick(55);
  expect(writer.jobs()).toBe(0);
  await vi.waitFor(async () => {
    await writer.tick(10);
    expect(writer.jobs()).toBe(1);
  }, 10_000);
});

describe('closing', () => {
  test.each([
    ['indexes a long tail', 40, 1],
    ['leaves a short one', 3, 0],
  ])('%s, and no timer', async (_, entries, jobs) => {
    const writer = await writerOf((await sharedDatabase()).start, entries);
    await writer.client.close();
    expect([writer.jobs(), writer.timers.size]).toEqual([jobs, 0]);
  });

  test('succeeds though the tail cannot be indexed', async () => {
    const { start } = await sharedDatabase();
    const writer = await writerOf(start, 40);
    writer.view.hooks['blobs.put'] = () => Promise.reject(outage());
    await writer.client.close();
    expect(await ages((await start()).conn)).toEqual(upTo(40));
  });

  test('writes nothing for a database that has been deleted', async () => {
    const { start } = await sharedDatabase();
    const writer = await writerOf(start, 40);
    await (await start()).client.deleteDatabase('test');
    await writer.client.close();
    expect(writer.puts()).toBe(0);
  });
});

test("a cluster's upkeep indexes a tail that its writer abandoned, but not one that is fresh", async () => {
  const { storage, start } = await sharedDatabase();
  await writerOf(start, 100);
  let aheadMs = 0;
  const clock = { ...nodeHost, now: () => nodeHost.now() + aheadMs };
  const { lines } = await nodeOn(storage, { role: 'transactor', gcEvery: 50, clock });
  await vi.waitFor(() => expect(lines.filter((line) => line.includes('collected')).length).toBeGreaterThan(2), 10_000);
  expect(await readsToOpen(start)).toBeGreaterThan(100);
  aheadMs = tuning.idleMs + 1000;
  await vi.waitFor(async () => expect(await readsToOpen(start)).toBeLessThan(15), 10_000);
  expect(await ages((await start()).conn)).toEqual(upTo(100));
});

test('the wait does not keep a process from ending', async () => {
  const { start } = await sharedDatabase();
  const { conn, client } = await start({ tuning });
  const timers = () => process.getActiveResourcesInfo().filter((kind) => kind === 'Timeout').length;
  const before = timers();
  await conn.transact([{ 'u/age': 1 }]);
  await new Promise(setImmediate);
  expect(timers()).toBeLessThanOrEqual(before);
  await client.close();
});
