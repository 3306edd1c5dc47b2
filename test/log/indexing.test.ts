import { randomUUID } from 'node:crypto';
import { nodeHost } from '@varve/platform/node';
import { chainHash, decodeRecord, encodeRecord, Kind } from '@varve/query-node';
import { expect, test } from 'vitest';
import { collect, refused, TINY } from '../support/clients.js';
import { gate, isEntry, outage, pauseNext } from '../support/faults.js';
import { ages, sharedDatabase } from '../support/writers.js';

const upTo = (count) => Array.from({ length: count }, (_, i) => i);

async function addAges(conn, count) {
  for (const age of upTo(count)) await conn.transact([{ 'u/age': age }]);
}

test('indexing starts by itself, so a new process reads little of the log', async () => {
  const { start } = await sharedDatabase();
  const writer = await start({ tuning: { recentEntries: 10 } });
  for (const age of upTo(200)) {
    await writer.conn.transact([{ 'u/age': age }]);
    await new Promise(setImmediate);
  }
  await writer.client.close();
  const reader = await start();
  expect(await ages(reader.conn)).toEqual(upTo(200));
  expect(reader.view.count('records.get', isEntry)).toBeLessThan(50);
});

test('commits go on during a job, and are kept when its root is announced', async () => {
  const { start } = await sharedDatabase();
  const { view, conn } = await start({ tuning: TINY });
  await conn.transact([{ 'u/name': 'ann', 'u/age': 1 }]);
  const put = pauseNext(view, 'blobs.put');
  const job = conn.requestIndex();
  await put.reached;
  await conn.transact([{ 'u/name': 'ann', 'u/age': 2 }]);
  put.release();
  await job;
  for (const reader of [conn, (await start()).conn]) {
    expect(await ages(reader)).toEqual([2]);
    expect((await (await reader.db()).stats()).attrs['u/age']).toEqual({ count: 1 });
  }
});

test('a job that fails changes nothing, and the next one finishes', async () => {
  const { start } = await sharedDatabase();
  const { view, conn } = await start({ tuning: TINY });
  await addAges(conn, 20);
  view.hooks['blobs.put'] = (proceed) => (view.count('blobs.put') > 30 ? Promise.reject(outage()) : proceed());
  await refused(conn.requestIndex(), 'varve/storage-failed');
  expect(await ages((await start()).conn)).toEqual(upTo(20));
  delete view.hooks['blobs.put'];
  await conn.requestIndex();
  expect(await ages((await start()).conn)).toEqual(upTo(20));
});

test('a root that was built on a superseded root is not announced', async () => {
  const { start } = await sharedDatabase();
  const [a, b] = [await start(), await start()];
  await a.conn.transact([{ 'u/age': 0 }]);
  const put = pauseNext(a.view, 'blobs.put');
  const job = a.conn.requestIndex();
  await put.reached;
  await b.conn.transact([{ 'u/age': 1 }]);
  await b.conn.requestIndex();
  await a.conn.db();
  a.view.calls.length = 0;
  put.release();
  await job;
  expect([a.view.count('records.create', isEntry), await ages(a.conn)]).toEqual([0, [0, 1]]);
});

test('transactions wait when indexing falls behind, and get its error if it fails', async () => {
  const { view, conn } = await (await sharedDatabase()).start({ tuning: { recentBytes: 50_000 } });
  const storageIsBack = gate();
  view.hooks['blobs.put'] = (proceed) => storageIsBack.opened.then(proceed);
  await conn.transact(upTo(1000).map(() => ({ 'u/active': true })));
  await refused(conn.transact([{ 'u/age': 1 }], { timeout: 100 }), 'varve/outcome-unknown');
  const waiting = conn.transact([{ 'u/age': 2 }]);
  storageIsBack.open();
  await waiting;
  expect(await ages(conn)).toEqual([2]);

  await conn.requestIndex();
  view.hooks['blobs.put'] = () => Promise.reject(outage());
  await conn.transact(upTo(1000).map(() => ({ 'u/active': true })));
  await refused(conn.transact([{ 'u/age': 3 }]), 'varve/storage-failed');
});

test('a lost or stale hint costs only time, even if the blobs that it names are gone', async () => {
  const { storage, start } = await sharedDatabase();
  const { view, conn } = await start();
  await addAges(conn, 3);
  await conn.requestIndex();
  const oldStatistics = view.calls.findLast(({ name }) => name === 'blobs.put').args[0];
  view.hooks['records.replace'] = () => Promise.reject(outage());
  await conn.transact([{ 'u/age': 3 }]);
  await conn.requestIndex();
  await storage.blobs.remove([oldStatistics]);
  expect(await ages((await start()).conn)).toEqual(upTo(4));
});

test('a small change rewrites few segments, under names that are new', async () => {
  const { view, conn } = await (await sharedDatabase()).start({ tuning: { segmentBytes: 1000 } });
  await conn.transact(upTo(10_000).map((age) => ({ 'u/age': age })));
  await conn.requestIndex();
  const first = view.count('blobs.put');
  await conn.transact([{ 'u/age': 5000 }]);
  await conn.requestIndex();
  const names = view.calls.filter(({ name }) => name === 'blobs.put').map(({ args }) => args[0]);
  expect(names.length - first).toBeLessThan(first / 10);
  expect(new Set(names).size).toBe(names.length);
});

test('random keys do not make a long import quadratic', async () => {
  const bytesWritten = async (jobs) => {
    const { view, conn } = await (await sharedDatabase()).start({ tuning: { segmentBytes: 500 } });
    for (const _ of upTo(jobs)) {
      await conn.transact(upTo(300).map(() => ({ 'u/token': randomUUID() })));
      await conn.requestIndex();
    }
    return view.calls.reduce((sum, { name, args }) => sum + (name === 'blobs.put' ? args[1].length : 0), 0);
  };
  // Four times the data would cost sixteen times the bytes if every job rewrote every leaf.
  expect((await bytesWritten(60)) / (await bytesWritten(15))).toBeLessThan(7);
});

test('a job that merges several tiers reads back nothing that it wrote', async () => {
  const { view, conn } = await (await sharedDatabase()).start({ tuning: { segmentBytes: 500 } });
  const namesIn = (kind) => view.calls.filter(({ name }) => name === kind).map(({ args }) => args[0]);
  for (const _ of upTo(12)) {
    await conn.transact(upTo(300).map(() => ({ 'u/token': randomUUID() })));
    view.calls.length = 0;
    await conn.requestIndex();
    expect(namesIn('blobs.get').filter((name) => namesIn('blobs.put').includes(name))).toEqual([]);
  }
  expect(await conn.q('[:find (count ?token) . :where [_ :u/token ?token]]')).toBe(3600);
});

test('reading the present reads none of the past', async () => {
  const { start } = await sharedDatabase();
  const { conn } = await start({ tuning: { segmentBytes: 500 } });
  for (const age of upTo(30)) await conn.transact(upTo(100).map((i) => ({ 'u/name': `n${i}`, 'u/age': age })));
  await conn.requestIndex();
  const reads = async (toView) =>
    (await toView(await (await start()).conn.db()).explain('[:find ?e ?age :where [?e :u/age ?age]]')).segmentsRead;
  expect(10 * (await reads((db) => db))).toBeLessThan(await reads((db) => db.history()));
});

test('the cache keeps within its bound, and a database larger than it can be read', async () => {
  const { start } = await sharedDatabase();
  const { conn } = await start({ tuning: { segmentBytes: 1000 } });
  await conn.transact(upTo(5000).map((age) => ({ 'u/age': age })));
  await conn.requestIndex();
  const readsOfSecondScan = async (memoryCacheBytes) => {
    const reader = await start({ memoryCacheBytes });
    await ages(reader.conn);
    reader.view.calls.length = 0;
    expect(await ages(reader.conn)).toEqual(upTo(5000));
    return reader.view.count('blobs.get');
  };
  expect(await readsOfSecondScan(10_000_000)).toBe(0);
  for (const bytes of [20_000, 1]) expect(await readsOfSecondScan(bytes)).toBeGreaterThan(20);
});

test('a cold scan fetches its segments together, and a short read fetches few', async () => {
  const { start } = await sharedDatabase();
  const writer = await start({ tuning: { segmentBytes: 4000 } });
  await writer.conn.transact(upTo(20_000).map((age) => ({ 'u/age': age })));
  await writer.conn.requestIndex();
  const { view, conn } = await start();
  view.calls.length = 0;
  await collect((await conn.db()).datoms({ index: 'avet', components: ['u/age'], limit: 3 }));
  expect(view.count('blobs.get')).toBeLessThanOrEqual(3);

  let [roundTrips, trip] = [0, undefined];
  view.hooks['blobs.get'] = (proceed) => {
    trip ??= new Promise(setImmediate).then(() => {
      [roundTrips, trip] = [roundTrips + 1, undefined];
    });
    return trip.then(proceed);
  };
  expect(await ages(conn)).toHaveLength(20_000);
  expect(view.count('blobs.get')).toBeGreaterThan(35);
  expect(roundTrips).toBeLessThanOrEqual(7);
});

test("a log can share another's trees up to a ceiling, and go its own way above it", async () => {
  const { storage, start } = await sharedDatabase();
  const { conn, view } = await start({ tuning: TINY });
  await conn.transact([
    { 'u/name': 'kept', 'u/age': 1 },
    { 'u/name': 'changed', 'u/age': 2 },
  ]);
  await conn.transact([{ 'u/name': 'changed', 'u/age': 3 }, { 'u/age': 4 }]);
  await conn.requestIndex();

  // The log is cut back to t 2, and given the later root with that ceiling.
  const { records } = storage;
  const keys = view.calls.filter(({ name }) => name === 'records.create').map(({ args }) => args[0]);
  const [last, , rooted] = await Promise.all(
    keys
      .filter(isEntry)
      .map(async (key) => (await decodeRecord(Kind.Entry, await records.get(key), '', nodeHost)).value),
  );
  const root = Object.assign(rooted.event.root, { position: 2, t: 2, hash: await chainHash(last, nodeHost) });
  for (const { present, past } of Object.values(root.indexes))
    for (const tier of [...present, ...past]) tier.ceiling = 2;
  for (const key of keys.slice(1)) await records.remove(key, await records.get(key));
  await records.create(
    keys[1],
    await encodeRecord(Kind.Entry, { ...rooted, position: 3, t: 2, previous: root.hash }, nodeHost, new Uint8Array()),
  );

  const branch = (await start({ tuning: TINY })).conn;
  expect(await ages(branch)).toEqual([1, 2]);
  for (const age of [5, 2, 6]) {
    await branch.transact([{ 'u/name': 'changed', 'u/age': age }]);
    await branch.requestIndex();
    expect(await ages(branch)).toEqual([1, age]);
  }
  const db = await branch.db();
  expect((await db.history().q('[:find [?age ...] :where [_ :u/age ?age]]')).sort()).toEqual([1, 2, 5, 6]);
  expect((await db.stats()).attrs['u/age']).toEqual({ count: 2 });
});
