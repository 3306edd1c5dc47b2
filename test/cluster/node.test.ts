import { readdirSync, writeFileSync } from 'node:fs';
import { request } from 'node:http';
import { join } from 'node:path';
import { memoryStorage } from '@varve/storage';
import { expect, test, vi } from 'vitest';
import { DiskCache } from '../../packages/storage/src/disk-cache.js';
import { clientOn, collect, refused, SCHEMA, temporaryFolder } from '../support/clients.js';
import { gate, intercepted, isEntry, pauseNext } from '../support/faults.js';
import { keyStoreOn, nodeOn, sdkAt } from '../support/nodes.js';
import { proxyTo } from '../support/proxy.js';
import { outcomeOf, post } from '../support/requests.js';
import { ages } from '../support/writers.js';

const eventually = (check) => vi.waitFor(check, { timeout: 30_000, interval: 20 });
const pause = (ms) => new Promise((resolve) => setTimeout(resolve, ms));
const HEAVY = '[:find ?n :where [(range 100000) [?n ...]] [(+ ?n 100000) ?size] [(range ?size)]]';

/** One node that takes unsigned requests, with one database. */
async function solo(options, storage = intercepted(memoryStorage())) {
  const node = await nodeOn(storage, { auth: false, ...options });
  const client = sdkAt(node.url, keyStoreOn(storage));
  await client.createDatabase('test', { initialTx: SCHEMA });
  const db = { name: 'test', ...(await outcomeOf(node.url, { op: 'connect', name: 'test' }, [])) };
  return { node, storage, client, db, conn: await client.connect('test') };
}

test("each database's writes go to one transactor, whichever node takes them, and a dedicated one is preferred", async () => {
  const storage = memoryStorage();
  const nodes = [];
  for (const role of ['transactor', 'transactor', 'all', 'query']) nodes.push(await nodeOn(storage, { role }));
  const client = sdkAt(
    nodes.map(({ url }) => url),
    keyStoreOn(storage),
  );
  const commits = () => Promise.all(nodes.map((node) => node.metric('commits_total')));
  for (let i = 0; i < 24; i++) {
    await client.createDatabase(`db${i}`);
    const [conn, before] = [await client.connect(`db${i}`), await commits()];
    for (let n = 0; n < 8; n++) await conn.transact([]);
    expect((await commits()).map((count, n) => count - before[n]).sort()).toEqual([0, 0, 0, 8]);
  }
  expect((await commits()).map((count) => count > 0)).toEqual([true, true, false, false]);
  for (const node of nodes) expect(await node.metric('commit_conflicts_total')).toBe(0);
});

test('a transactor that goes silent is passed over, and is used again when it is back', async () => {
  const storage = memoryStorage();
  let [target, isCutOff] = ['', false];
  const advertise = await proxyTo({ toString: () => target }, () => (isCutOff ? 'swallow' : 'pass'));
  const preferred = await nodeOn(storage, { role: 'transactor', advertise });
  target = preferred.url;
  const [spare, query] = [await nodeOn(storage), await nodeOn(storage, { role: 'query' })];
  const client = sdkAt(query.url, keyStoreOn(storage));
  await client.createDatabase('test', { initialTx: SCHEMA });
  const conn = await client.connect('test');
  isCutOff = true;
  for (const age of [1, 2, 3]) await conn.transact([{ 'u/age': age }]);
  expect([
    await ages(conn),
    await spare.metric('commits_total'),
    await query.metric('forwards_total{outcome="unreached"}'),
  ]).toEqual([[1, 2, 3], 2, 1]);
  isCutOff = false;
  await eventually(async () => {
    await conn.transact([]);
    expect(await preferred.metric('commits_total')).toBeGreaterThan(2);
  });
});

test("a write is not left with another system's node that has taken over a transactor's address", async () => {
  const [storage, elsewhere] = [memoryStorage(), await solo()];
  await nodeOn(storage, { auth: false, role: 'transactor', advertise: elsewhere.node.url });
  const client = sdkAt((await nodeOn(storage, { auth: false, role: 'query' })).url, keyStoreOn(storage));
  await refused(client.createDatabase('stray', { timeout: 1500 }), 'varve/unavailable', 'No transactor', 'taken over');
  expect(await elsewhere.client.listDatabases()).toEqual(['test']);
});

test('a query node never writes to storage, even where a deletion was left half done', async () => {
  const storage = memoryStorage();
  await nodeOn(storage, { role: 'transactor' });
  const view = intercepted(storage);
  const client = sdkAt((await nodeOn(view, { role: 'query' })).url, keyStoreOn(storage));
  await client.createDatabase('test', { initialTx: SCHEMA });
  const conn = await client.connect('test');
  await conn.transact([{ 'u/age': 1 }]);
  await conn.requestIndex();
  expect(await ages(conn)).toEqual([1]);
  const crashing = intercepted(storage);
  const removal = pauseNext(crashing, 'records.replace');
  void clientOn(crashing)
    .deleteDatabase('test', { timeout: 2000 })
    .catch(() => undefined);
  await removal.reached;
  await refused(conn.db(), 'db.error/db-not-found');
  await refused(client.connect('test'), 'db.error/db-not-found');
  expect([...new Set(view.calls.map(({ name }) => name))].sort()).toEqual(['blobs.get', 'records.get', 'records.list']);
});

test('an idle database costs no reads and is unloaded, and many subscribers share one look at the log', async () => {
  const { node, storage, conn } = await solo({ unloadAfter: 300 });
  await conn.transact([{ 'u/age': 1 }]);
  await conn.requestIndex();
  const db = await conn.db();
  const reads = () => storage.count('records.get');
  const before = reads();
  await eventually(async () => expect(await node.metric('databases_loaded')).toBe(0));
  expect(reads()).toBe(before);
  expect(await db.q('[:find ?age . :where [_ :u/age ?age]]')).toBe(1);

  const waits = Array.from({ length: 50 }, () => conn.sync(3));
  await eventually(async () => expect(await node.metric('calls_under_way{lane="wait"}')).toBe(50));
  await pause(200);
  const waiting = reads();
  await pause(1000);
  expect(reads() - waiting).toBeLessThan(20);
  await conn.transact([]);
  expect(new Set((await Promise.all(waits)).map(({ t }) => t))).toEqual(new Set([3]));
});

test('a node indexes what it wrote before it unloads a database', async () => {
  const { node, conn } = await solo({ unloadAfter: 300 });
  await conn.transact([{ 'u/age': 1 }]);
  await eventually(async () => expect(await node.metric('index_jobs_total')).toBe(1));
});

test('a node that is far behind starts again from the newest index', async () => {
  const storage = memoryStorage();
  const writer = clientOn(storage);
  await writer.createDatabase('test', { initialTx: SCHEMA });
  const view = intercepted(storage);
  const conn = await sdkAt((await nodeOn(view, { auth: false, role: 'query' })).url, keyStoreOn(storage)).connect(
    'test',
  );
  const [old, local] = [await conn.db(), await writer.connect('test')];
  for (let age = 0; age < 500; age++) await local.transact([{ 'u/age': age }]);
  await local.requestIndex();
  await local.transact([{ 'u/age': 500 }]);
  expect([(await ages(conn)).length, await old.q('[:find ?e :where [?e :u/age]]')]).toEqual([501, []]);
  expect(view.count('records.get', isEntry)).toBeLessThan(100);
  expect(await collect(conn.txRange())).toEqual(await collect(local.txRange()));
});

test('segments are read from the disk cache after a restart, and a damaged copy is fetched again', async () => {
  const { storage, conn } = await solo();
  await conn.transact([{ 'u/age': 1 }]);
  await conn.requestIndex();
  const folder = temporaryFolder();
  const fetchesByNewNode = async () => {
    const [view, cache] = [intercepted(storage), await DiskCache.open(folder, 1e8)];
    const node = await nodeOn({ ...view, cache }, { auth: false, role: 'query' });
    expect(await ages(await sdkAt(node.url, keyStoreOn(storage)).connect('test'))).toEqual([1]);
    await cache.close();
    return [view.count('blobs.get'), await node.metric('cache_hits_total{cache="disk"}')];
  };
  expect([await fetchesByNewNode(), await fetchesByNewNode()]).toEqual([
    [3, 0],
    [0, 3],
  ]);
  for (const name of readdirSync(folder)) writeFileSync(join(folder, name), 'damaged');
  expect([await fetchesByNewNode(), await fetchesByNewNode()]).toEqual([
    [3, 0],
    [0, 3],
  ]);
});

test('past its bounds a node answers busy, and the SDK waits its turn', async () => {
  const held = gate();
  const { node, db, conn } = await solo({
    maxQueuedReads: 2,
    maxWaitingCalls: 1,
    maxQueuedTransactions: 1,
    functions: { 'f/hold': () => held.opened.then(() => []) },
  });
  const under = [
    conn.q('[:find ?x :where [(f/hold) ?x]]'),
    conn.q('[:find ?x :where [(f/hold) ?x]]'),
    conn.transact('[[f/hold]]'),
    conn.sync(2),
  ];
  await eventually(async () => expect(await node.metric('calls_under_way')).toBe(4));
  const { lines } = await post(
    node.url,
    [
      { op: 'latest', db },
      { op: 'sync', db, t: 9 },
      { op: 'transact', db, data: [], requestId: 'r' },
    ],
    [],
  );
  expect(lines.map(({ error }) => [error.category, error.data.limit])).toEqual(
    ['maxQueuedReads', 'maxWaitingCalls', 'maxQueuedTransactions'].map((limit) => ['busy', limit]),
  );
  await refused(conn.db({ timeout: 1000 }), 'varve/busy', 'maxQueuedReads');
  const patient = conn.db();
  held.open();
  await Promise.all([...under, patient]);
});

test("queries share a node's memory, and a small one is never refused for want of it", async () => {
  const held = gate();
  let holding = 0;
  const functions = { 'f/hold': () => ++holding && held.opened.then(() => true) };
  const { node, db } = await solo({ maxQueryBytes: 1e7, functions });
  const ask = (size, last = '') =>
    outcomeOf(
      node.url,
      { op: 'q', db, query: `[:find ?n . :where [(range ${size}) ?all] [(count ?all) ?n] ${last}]` },
      [],
    );
  const large = [1, 2].map(() => ask(1e6, '[(f/hold ?n)]'));
  await eventually(() => expect(holding).toBe(2));
  expect([await ask(1e6), await ask(100)]).toEqual(['varve/busy', 100]);
  held.open();
  expect([...(await Promise.all(large)), await ask(1e6)]).toEqual([1e6, 1e6, 1e6]);
});

test('heavy queries let small calls through, and stop when their callers leave', async () => {
  const { node, conn } = await solo();
  const controller = new AbortController();
  const heavy = Array.from({ length: 8 }, () =>
    refused(conn.q({ query: HEAVY, signal: controller.signal }), 'varve/aborted'),
  );
  await eventually(async () => expect(await node.metric('calls_under_way')).toBe(8));
  for (let i = 0; i < 5; i++) expect([(await fetch(`${node.url}/health`)).status, await ages(conn)]).toEqual([200, []]);
  expect(await node.metric('calls_under_way')).toBe(8);
  controller.abort();
  await Promise.all(heavy);
  await eventually(async () => expect(await node.metric('calls_total{op="q",outcome="interrupted"}')).toBe(8));
});

test("a node's own time-out caps a caller's, and a caller that reads nothing is cut off", async () => {
  const { node, conn, db } = await solo({ timeout: 1000 });
  await refused(conn.q({ query: HEAVY, timeout: 50_000 }), 'varve/timeout', '1000 ms');
  const call = {
    op: 'q',
    db,
    query: '[:find ?n ?text :in ?text :where [(range 500) [?n ...]]]',
    args: ['x'.repeat(1e6)],
  };
  const unread = request(`${node.url}/v1/calls`, { method: 'POST' }, (reply) => reply.on('error', () => undefined));
  unread.on('error', () => undefined).end(JSON.stringify({ calls: [call] }));
  await eventually(async () => expect(await node.metric('calls_total{op="q",outcome="ok"}')).toBe(1));
  await eventually(async () => expect(await node.metric('calls_under_way')).toBe(0));
  unread.destroy();
});

test('a message that does not follow the protocol is refused with its cause, and spoils no other call', async () => {
  const { node, db } = await solo();
  for (const body of [
    '',
    '{"calls":',
    '[]',
    '{"calls":[{"~nothing":1}]}',
    '{"calls":[{"~tagged":["a",{"~instant":1e30}]}]}',
    `{"calls":[{"op":"list","pad":[${'{},'.repeat(5e6)}0]}]}`,
    JSON.stringify({ calls: Array(257).fill({ op: 'list' }) }),
  ])
    expect(await post(node.url, body, [])).toMatchObject({
      status: 400,
      lines: [{ error: { category: 'incorrect' } }],
    });
  const odd = [
    null,
    5,
    'x',
    [],
    {},
    [[]],
    [null],
    { '~set': [] },
    -1,
    1.5,
    { toString: 1 },
    [{ toString: 1 }],
    [[{ toString: 1 }, 1]],
  ];
  const good = {
    q: { query: '[:find ?x :in ?x]', args: [1], sources: [], offset: 0, limit: 1, timeout: 9000 },
    qseq: { query: '[:find ?e :where [?e]]', count: 1, offset: 0 },
    datoms: { index: 'vaet', components: [], count: 1, after: [1, 1, 1, 1, true] },
    pull: { pattern: '[*]', entities: [] },
    log: { start: 1, end: 2, count: 1, offset: 0 },
    transact: { data: [], requestId: 'r' },
  };
  const calls = Object.entries(good).flatMap(([op, args]) => [
    ...Object.keys({ db, ...args }).flatMap((name) => odd.map((value) => ({ op, db, ...args, [name]: value }))),
    ...['name', 'id', 't', 'with', 'asOf'].flatMap((name) =>
      odd.map((value) => ({ op, ...args, db: { ...db, [name]: value } })),
    ),
  ]);
  for (let from = 0; from < calls.length; from += 200) {
    const some = [{ op: 'list' }, { op: 'constructor' }, 7, ...calls.slice(from, from + 200)];
    const { lines } = await post(node.url, some, []);
    expect(lines).toHaveLength(some.length);
    expect(
      lines.filter(({ error }) => error?.category === 'fault').map(({ call, error }) => [some[call], error.message]),
    ).toEqual([]);
    expect(lines).toContainEqual({ call: 0, result: ['test'] });
  }
});

test('the metrics count commits, conflicts, index lag, cache hits, storage calls and latency', async () => {
  const { node, conn, storage } = await solo();
  await (await clientOn(storage).connect('test')).transact([{ 'u/age': 1 }]);
  await conn.transact([{ 'u/age': 2 }]);
  const read = (...names) => Promise.all(names.map(node.metric));
  expect(
    await read(
      'commits_total',
      'commit_conflicts_total',
      'index_lag_transactions',
      'call_seconds_count{op="transact"}',
    ),
  ).toEqual([2, 1, 4, 1]);
  await conn.requestIndex();
  for (const _ of [1, 2]) await ages(conn);
  expect(
    await read(
      'index_lag_transactions',
      'index_jobs_total',
      'cache_misses_total',
      'storage_calls_total{call="blobs.put"',
    ),
  ).toEqual([0, 1, 1, storage.count('blobs.put')]);
  expect(await node.metric('cache_hits_total')).toBeGreaterThan(0);
});

test('the status that alarms rest on is logged at every level but silent', async () => {
  const messages = async (logLevel) =>
    (await nodeOn(memoryStorage(), { logLevel })).lines.map((line) => JSON.parse(line).msg);
  expect([await messages('error'), await messages('silent')]).toEqual([['status'], []]);
});

test("a database's first query fetches its segments while the log is read, and sees what that finds", async () => {
  const shared = memoryStorage();
  const writer = clientOn(intercepted(shared), { tuning: { segmentBytes: 1000 } });
  await writer.createDatabase('test', { initialTx: SCHEMA });
  const own = await writer.connect('test');
  await own.transact(Array.from({ length: 3000 }, (_, age) => ({ 'u/name': `n${age}`, 'u/age': age })));
  await own.requestIndex();
  const storage = intercepted(shared);
  const node = await nodeOn(storage, { auth: false, role: 'query' });
  const conn = await sdkAt(node.url, keyStoreOn(storage)).connect('test');
  await own.transact([{ 'u/name': 'n1500', 'u/age': -1 }]);

  const logRead = gate();
  storage.hooks['records.get'] = (proceed, key) => (isEntry(key) ? logRead.opened.then(proceed) : proceed());
  const before = storage.count('blobs.get');
  const answer = conn.q('[:find ?age . :in $ ?name :where [?e :u/name ?name] [?e :u/age ?age]]', 'n1500');
  await eventually(() => expect(storage.count('blobs.get')).toBeGreaterThanOrEqual(before + 2));
  logRead.open();
  expect(await answer).toBe(-1);
  await writer.close();
});
