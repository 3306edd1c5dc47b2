import { randomBytes } from 'node:crypto';
import { nodeHost } from '@varve/platform/node';
import { Kind } from '@varve/query-node';
import { memoryStorage } from '@varve/storage';
import { expect, test, vi } from 'vitest';
import { clientOn, collect, plain, refused, SCHEMA, sorted, TINY } from '../support/clients.js';
import { gate, intercepted, isEntry, pauseNext } from '../support/faults.js';
import { clusterOn, nodeOn } from '../support/nodes.js';
import {
  atEveryWrite,
  churn,
  contentsOf,
  DAY,
  entryKeyOf,
  expectSound,
  gc,
  HOUR,
  later,
  namesIn,
  upkeep,
} from '../support/upkeep.js';
import { ages, sharedDatabase } from '../support/writers.js';

const COLD = { tuning: TINY, memoryCacheBytes: 1 };

async function reindex(conn, seed) {
  await churn(conn, 3, seed);
  await conn.requestIndex();
}

/** A database with two roots, the first of them superseded. */
async function churned() {
  const shared = await sharedDatabase();
  const { conn, client } = await shared.start({ tuning: TINY });
  for (const seed of [0, 3]) await reindex(conn, seed);
  const expectWhole = async () => {
    expect(await contentsOf((await shared.start()).conn)).toEqual(await contentsOf(conn));
    await expectSound(shared.storage, 'test');
  };
  return { ...shared, conn, client, expectWhole };
}

const LARGE = [{ 'u/email': randomBytes(450_000).toString('base64') }];
const isRoot = (key, bytes) => isEntry(key) && Buffer.from(bytes).includes('"kind":"root"');

test('a dry run tells what a real one then frees, which is all but what the root reaches', async () => {
  const { storage, client, expectWhole } = await churned();
  await client.createDatabase('gone', { initialTx: SCHEMA });
  await (await client.connect('gone')).requestIndex();
  await client.deleteDatabase('gone');
  for (const name of ['db/notes.txt', `db/${'0'.repeat(32)}/0/${'0'.repeat(32)}`])
    await storage.blobs.put(name, Uint8Array.of(1));
  const [view, before] = [intercepted(storage), await namesIn(storage)];
  const told = await gc(view, { dryRun: true });
  expect(view.calls.filter(({ name }) => !/get|list/.test(name))).toEqual([]);
  expect([await gc(storage), told.logs]).toEqual([told, ['gone']]);
  const left = (await namesIn(storage)).length;
  const { objects } = await upkeep(storage).verify('test');
  const entries = 11;
  expect([left, left]).toEqual([before.length - told.objects, objects - entries + 2]);
  await expectWhole();

  expect(await gc(view)).toEqual({ objects: 0, bytes: 0, logs: [], unnamed: [], problems: [] });
  expect(view.calls.filter(({ name }) => !/get|list/.test(name))).toEqual([]);
});

test('the grace period runs from when a thing went out of use, not from when it was written', async () => {
  const { storage, start } = await sharedDatabase();
  const at = async (days) => start({ ...COLD, host: later(days * DAY) });
  const collectAt = (days) => upkeep(storage, { host: later(days * DAY) }).gc({ olderThan: DAY });
  await reindex((await at(0)).conn, 0);
  const first = await namesIn(storage);
  for (const seed of [3, 6, 9]) await reindex((await at(5 + seed / 100)).conn, seed);
  expect((await collectAt(5.9)).objects).toBe(0);
  expect((await collectAt(6.04)).objects).toBeGreaterThan(0);
  expect(await namesIn(storage)).not.toEqual(expect.arrayContaining(first));
  expect((await collectAt(6.1)).objects).toBeGreaterThan(0);

  await (await at(7)).client.deleteDatabase('test');
  expect([await collectAt(7.9), (await collectAt(8.1)).logs, await namesIn(storage)]).toMatchObject([
    { objects: 0, logs: [] },
    ['test'],
    [],
  ]);
});

test('a job that was paused before its root is fenced off, and does its work again', async () => {
  const { storage, start, conn, expectWhole } = await churned();
  await churn(conn, 3, 6);
  const paused = await start(COLD);
  let collection;
  paused.view.hooks['records.create'] = async (proceed, ...args) => {
    if (isRoot(...args)) collection ??= gc(storage);
    await collection;
    return proceed();
  };
  await paused.conn.requestIndex();
  expect(paused.view.count('records.create', isRoot)).toBe(2);
  await expectWhole();
});

test('a job that announces its root just before the fence keeps its segments', async () => {
  const { storage, start, conn, expectWhole } = await churned();
  await churn(conn, 3, 6);
  const [job, collector] = [await start(COLD), intercepted(storage)];
  const [root, fence] = [pauseNext(job.view, 'records.create'), pauseNext(collector, 'records.create')];
  const indexing = job.conn.requestIndex();
  await root.reached;
  const collection = gc(collector);
  await fence.reached;
  root.release();
  await indexing;
  fence.release();
  expect((await collection).objects).toBeGreaterThan(0);
  await expectWhole();
});

test('a job that is seen to be running is waited for', async () => {
  const { storage, start, conn, expectWhole } = await churned();
  await churn(conn, 3, 6);
  const [job, collector] = [await start(COLD), intercepted(storage)];
  const root = pauseNext(job.view, 'records.create');
  const indexing = job.conn.requestIndex();
  await root.reached;
  const now = Date.now();
  const collection = upkeep(collector, { host: { ...nodeHost, now: () => now } }).gc();
  await vi.waitFor(() => expect(collector.count('blobs.list')).toBeGreaterThan(2), 30_000);
  root.release();
  await Promise.all([indexing, collection]);
  expect(job.view.count('records.create', isRoot)).toBe(1);
  await expectWhole();
});

test('a job whose base is superseded and collected under it gives way', async () => {
  const { storage, start, conn, expectWhole } = await churned();
  await churn(conn, 3, 6);
  const slow = await start(COLD);
  const put = pauseNext(slow.view, 'blobs.put');
  const indexing = slow.conn.requestIndex();
  await put.reached;
  await reindex(conn, 9);
  await gc(storage);
  put.release();
  await indexing;
  await expectWhole();
});

test('a job whose own segments are collected under it does its work again', async () => {
  const { storage, start, conn, expectWhole } = await churned();
  // What the job retires, it stores and then reads back, to merge it with what was retired before.
  await reindex(conn, 6);
  await churn(conn, 12, 9);
  const slow = await start(COLD);
  let collection;
  slow.view.hooks['blobs.get'] = async (proceed, name) => {
    if (slow.view.count('blobs.put', (written) => written === name) > 0) collection ??= gc(storage);
    await collection;
    return proceed();
  };
  await slow.conn.requestIndex();
  expect((await collection).objects).toBeGreaterThan(0);
  await expectWhole();
});

test("a paused writer's large body is freed, and it writes that again", async () => {
  const { storage, start, expectWhole } = await churned();
  const writer = await start();
  const put = pauseNext(writer.view, 'records.create');
  const paused = writer.conn.transact(LARGE);
  await put.reached;
  const parts = async () => (await namesIn(storage)).filter((name) => name.includes('-')).length;
  expect([await parts(), await gc(storage).then(parts)]).toEqual([1, 0]);
  put.release();
  await paused;
  expect(await gc(storage).then(parts)).toBe(1);
  await expectWhole();
});

test('a paused writer cannot commit to a log that was deleted and collected, whose keys all remain', async () => {
  const { storage, start, client } = await churned();
  const [writer, view] = [await start(), intercepted(storage)];
  const keys = await Promise.all([1, 9, 10].map((position) => entryKeyOf(storage, 'test', position)));
  const put = pauseNext(writer.view, 'records.create');
  const paused = writer.conn.transact([{ 'u/age': 1 }]);
  await put.reached;
  await client.deleteDatabase('test');
  await gc(view);
  put.release();
  await refused(paused, 'db.error/db-not-found', 'test was deleted');
  for (const key of keys) expect((await storage.records.get(key)).length).toBeLessThan(40);
  expect(view.count('records.remove', isEntry)).toBe(0);
});

test.each([1, 2, 3, 4])(
  'a branch that is made just after listing %i of the logs, while its parent moves on, loses nothing',
  async (listing) => {
    const { storage, client, conn } = await churned();
    const [view, expected] = [intercepted(storage), await contentsOf(conn)];
    view.hooks['records.list'] = async function* (proceed) {
      yield* await collect(proceed());
      if (view.count('records.list') === listing) await client.branchDatabase('test', 'b').then(() => reindex(conn, 6));
    };
    expect((await gc(view)).objects).toBeGreaterThan(0);
    expect(await contentsOf(await clientOn(storage).connect('b'))).toEqual(expected);
  },
);

test('a collection at any write of a branch takes nothing that the branch needs', async () => {
  for (let write = 0; write < 5; write++) {
    const { storage, conn } = await churned();
    const [view, expected] = [intercepted(storage), await contentsOf(conn, 9)];
    let writes = 0;
    const interfere = async (proceed) => {
      if (writes++ === write) await reindex(conn, 6).then(() => upkeep(storage, { host: later(4000) }).gc());
      return proceed();
    };
    Object.assign(view.hooks, { 'records.create': interfere, 'records.replace': interfere });
    await clientOn(view).branchDatabase('test', 'b', { asOf: 9 });
    expect([writes > write, await contentsOf(await clientOn(storage).connect('b'))]).toEqual([true, expected]);
  }
});

const NESTED = '[:find ?name ?n :where [?e :u/name ?name] [(q [:find (count ?x) . :where [?x :u/age]] $) ?n]]';
const READS = {
  q: async (db) => sorted(await db.q('[:find ?name ?age :where [?e :u/name ?name] [?e :u/age ?age]]')),
  nested: async (db) => sorted(await db.q(NESTED)),
  sources: async (db) => sorted(await db.q('[:find ?v :in $ $old :where [$old _ :u/age ?v]]', db.history())),
  explain: async (db) => (await db.explain(NESTED)).rows,
  pull: (db) => db.pull('[* {:u/team [*]}]', ['u/name', 'p1']),
  instant: (db) => db.asOf(new Date(8e15)).stats(),
  schema: (db) => db.schema(),
  log: (db) => db.q('[:find (count ?tx) . :where [(tx-ids $ 2 9) [?tx ...]]]'),
  with: async (db) => (await db.with([{ 'u/name': 'p1', 'u/age': 77 }])).txData.slice(1),
};
const STREAMS = {
  datoms: (db) => db.history().datoms({ index: 'eavt', chunk: 7 }),
  backward: (db) => db.indexPull({ index: 'avet', selector: '[*]', start: [':u/name'], reverse: true, chunk: 2 }),
  qseq: (db) => db.qseq({ query: '[:find (pull ?e [*]) :where [?e :u/name] :order-by [?e]]', chunk: 2 }),
};

test.each([
  ['embedded', async (storage) => clientOn(storage, COLD)],
  ['through a cluster', async (storage) => (await clusterOn(storage, COLD)).client],
])('every read of an old value, %s, gives the same once its segments are collected', async (_, open) => {
  const { storage, conn } = await churned();
  const reader = await (await open(storage)).connect('test');
  let seed = 6;
  const supersede = () => reindex(conn, seed++).then(() => gc(storage));
  for (const [name, read] of Object.entries(READS)) {
    const db = await reader.db();
    const expected = plain(await read(db));
    await supersede();
    expect(plain(await read(db)), name).toEqual(expected);
  }
  for (const [name, read] of Object.entries(STREAMS)) {
    const db = await reader.db();
    const [expected, found] = [await collect(read(db)), []];
    for await (const item of read(db)) if (found.push(item) % 50 === 3) await supersede();
    expect(plain(found), name).toEqual(plain(expected));
  }
  await supersede();
  await reader.transact([{ 'u/name': 'p1', 'u/age': 99 }]);
  expect((await ages(conn)).at(-1)).toBe(99);
});

test('a process that starts, and a verification, go on with the newest root if theirs is collected', async () => {
  const { storage, conn } = await churned();
  for (const [seed, run] of [
    [6, async (view) => expect(await ages(await clientOn(view).connect('test'))).toEqual(await ages(conn))],
    [9, (view) => expectSound(view, 'test')],
  ]) {
    const view = intercepted(storage);
    view.once('blobs.get', (proceed) =>
      reindex(conn, seed)
        .then(() => gc(storage))
        .then(proceed),
    );
    await run(view);
  }
});

test('nothing is freed of a damaged database, nor of its parent, and the rest is collected', async () => {
  const { storage, client, conn } = await churned();
  await client.branchDatabase('test', 'b');
  await reindex(conn, 6);
  const key = await entryKeyOf(storage, 'b', 0);
  await storage.records.replace(key, await storage.records.get(key), Uint8Array.of(1, 3, 0));
  await client.createDatabase('gone').then(() => client.deleteDatabase('gone'));
  expect(await gc(storage)).toMatchObject({
    objects: 0,
    logs: ['gone'],
    problems: [expect.stringMatching(/Nothing of b .* Entry 0/)],
  });
  await client.deleteDatabase('b');
  expect(await gc(storage)).toMatchObject({ logs: ['b'], problems: [] });
  await expectSound(storage, 'test');
});

test('a branch that lost its name to another is collected with its dead parent, wherever a collection dies', async () => {
  await atEveryWrite(async (dying, dies) => {
    const { storage, start, client } = await churned();
    const loser = await start();
    const isNameAssignment = ({ partition }) => partition === 'catalog';
    await new Promise((reached) => {
      loser.view.hooks['records.create'] = (proceed, key) =>
        isNameAssignment(key) ? new Promise(() => reached()) : proceed();
      loser.client.branchDatabase('test', 'fork', { timeout: 1000 }).catch(() => undefined);
    });
    await client.createDatabase('fork');
    await client.deleteDatabase('test');
    await dies(gc(dying(storage)));
    expect((await gc(storage)).problems).toEqual([]);
    expect(await namesIn(storage)).toEqual([]);
  }, 3);
});

test('a collection that dies at any write loses nothing, and the next finishes its work', async () => {
  const deaths = await atEveryWrite(async (dying, dies) => {
    const { storage, client, conn } = await churned();
    await client.branchDatabase('test', 'b', { asOf: 9 });
    const branch = await client.connect('b');
    for (const seed of [6, 9]) await reindex(branch, seed);
    const expected = await contentsOf(branch);
    await conn.transact(LARGE).then(() => client.deleteDatabase('test'));
    const total = (await gc(storage, { dryRun: true })).objects;
    const before = (await namesIn(storage)).length;
    await dies(gc(dying(storage)));
    expect(await contentsOf(await clientOn(storage).connect('b'))).toEqual(expected);
    await gc(storage);
    expect([(await namesIn(storage)).length, (await gc(storage)).logs]).toEqual([before - total, []]);
    await expectSound(storage, 'b');
  });
  expect(deaths).toBeGreaterThan(8);
});

test('one transactor of a cluster collects on a schedule', async () => {
  const { storage, client, expectWhole } = await churned();
  await client.createDatabase('gone').then(() => client.deleteDatabase('gone'));
  const nodes = [];
  for (const role of ['transactor', 'all', 'query'])
    nodes.push(await nodeOn(storage, { role, gcEvery: 50, gcOlderThan: 0 }));
  const collections = ({ lines }) => lines.map((line) => JSON.parse(line)).filter(({ msg }) => msg === 'collected');
  await vi.waitFor(() => expect(collections(nodes[0]).length).toBeGreaterThan(5), 30_000);
  expect([collections(nodes[0])[0].logs, ...nodes.slice(1).map(collections), (await gc(storage)).objects]).toEqual([
    1,
    [],
    [],
    0,
  ]);
  await expectWhole();
});

test('an embedded client collects after a commit, once an hour', async () => {
  let offset = 0;
  const storage = memoryStorage();
  const client = clientOn(storage, { tuning: TINY, host: { ...nodeHost, now: () => Date.now() + offset } });
  await client.createDatabase('test', { initialTx: SCHEMA });
  const conn = await client.connect('test');
  for (const seed of [0, 3]) await reindex(conn, seed);
  const garbage = async () => (await gc(storage, { dryRun: true })).objects;
  expect(await garbage()).toBeGreaterThan(0);
  offset = DAY + HOUR;
  await conn.transact([]);
  await vi.waitFor(async () => expect(await garbage()).toBe(0), 30_000);
});

test.each(['an attribute', 'a database'])(
  'of %s that keeps no history, a read that loses its segments is right or fails by name',
  async (which) => {
    const storage = intercepted(memoryStorage());
    const client = clientOn(storage, COLD);
    await client.createDatabase('test', { initialTx: SCHEMA, keepHistory: which === 'an attribute' });
    const conn = await client.connect('test');
    if (which === 'an attribute') await conn.transact('[{:db/id :u/age :db/noHistory true}]');
    let age = 0;
    const birthday = async () => {
      await conn.transact(Array.from({ length: 40 }, (_, i) => ({ 'u/name': `p${i}`, 'u/age': age })));
      age++;
      await conn.requestIndex().then(() => gc(storage));
    };
    await birthday();
    const [db, count] = [await conn.db(), '[:find (count ?e) . :where [?e :u/age]]'];
    const reading = async () => {
      for await (const { e } of db.datoms({ index: 'aevt', components: [':u/age'], chunk: 5 }))
        if (e % 10 === 0) await birthday();
    };
    await refused(reading(), 'varve/value-expired');
    await refused(db.q(count), 'varve/value-expired');
    if (which === 'an attribute') expect(await db.q('[:find (count ?e) . :where [?e :u/name]]')).toBe(40);

    for (const open of [async (view) => clientOn(view, COLD), async (view) => (await clusterOn(view, COLD)).client]) {
      const view = intercepted(storage);
      const reader = await (await open(view)).connect('test');
      let overtaking;
      view.hooks['blobs.get'] = async (proceed) => {
        if ((await proceed())?.[1] === Kind.Segment) overtaking ??= birthday();
        await overtaking;
        return proceed();
      };
      expect(await reader.q(count)).toBe(40);
      await birthday();
      expect((await reader.transact([{ 'u/name': 'p1', 'u/age': 99 }])).txData).toHaveLength(3);
    }
  },
);

test('a builder that wakes while its log is being collected is told to try again, not that there is damage', async () => {
  const storage = memoryStorage();
  const [builder, collector] = [intercepted(storage), intercepted(storage)];
  const pauseAtFirstEntry = (view) => {
    const [reached, release] = [gate(), gate()];
    view.hooks['records.create'] = (proceed, key) => {
      if (!isEntry(key) || !key.partition.endsWith('000000000000')) return proceed();
      reached.open();
      return release.opened.then(proceed);
    };
    return { reached: reached.opened, release: release.open };
  };
  const [genesis, stub] = [pauseAtFirstEntry(builder), pauseAtFirstEntry(collector)];
  const creating = clientOn(builder).createDatabase('late', { initialTx: SCHEMA });
  await genesis.reached;
  const collection = gc(collector);
  await stub.reached;
  genesis.release();
  await refused(creating, 'varve/unavailable', 'Try again');
  stub.release();
  await collection;
});
