import { execFile } from 'node:child_process';
import { createHash } from 'node:crypto';
import { promisify } from 'node:util';
import { unavailable } from '@varve/model';
import { nodeHost } from '@varve/platform/node';
import { createServices } from '@varve/query-node';
import { memoryStorage } from '@varve/storage';
import { Databases } from '@varve/transactor';
import { expect, test, vi } from 'vitest';
import { clientOn, collect, refused, SCHEMA } from '../support/clients.js';
import { intercepted, outage, pauseNext } from '../support/faults.js';
import { clusterOn, keyStoreOn, nodeOn, sdkAt } from '../support/nodes.js';
import { keyIn, outcomeOf, post } from '../support/requests.js';

const COUNT = '[:find (count ?e) . :where [?e :u/age]]';
const keysOn = (storage) => new Databases(createServices(storage, nodeHost, {}, new AbortController().signal), {}).keys;

/** Two databases, with one and two people in them. `allowed` gives a client whose IAM lets it read only those keys. */
async function system(options) {
  const storage = memoryStorage();
  const { urls, client, nodes } = await clusterOn(storage, options);
  const refs = {};
  for (const [name, count] of Object.entries({ one: 1, two: 2 })) {
    await client.createDatabase(name, { initialTx: SCHEMA });
    await (await client.connect(name)).transact(Array(count).fill({ 'u/age': 77_777 }));
    refs[name] = { name, ...(await outcomeOf(urls[0], { op: 'lookup', name }, [await keyIn(storage, 'admin')])) };
  }
  const allowed = (...permissions) =>
    sdkAt(
      urls,
      keyStoreOn(storage, (object) => permissions.some((permission) => object === `access/${permission}/.keys`)),
    );
  return { storage, urls, client, nodes, refs, allowed };
}

test('each key allows what its object stands for, and a denial names the object to grant', async () => {
  const { allowed } = await system();
  const reader = allowed('dbs/db/one/read');
  const conn = await reader.connect('one');
  expect(await conn.q(COUNT)).toBe(1);
  expect(await (await (await conn.db()).with([{ 'u/age': 1 }])).dbAfter.q(COUNT)).toBe(2);
  for (const [call, object] of [
    [() => conn.transact([]), 'dbs/db/one'],
    [() => conn.requestIndex(), 'dbs/db/one'],
    [() => reader.connect('two'), 'dbs/db/two/read'],
    [() => reader.listDatabases(), 'dbs/catalog/read'],
    [() => reader.createDatabase('three'), 'admin'],
    [() => reader.deleteDatabase('one'), 'admin'],
  ]) {
    await refused(call(), 'varve/key-denied', `s3:GetObject on arn:aws:s3:::acme/prod/access/${object}/.keys`);
  }
  expect(await (await (await allowed('dbs/db/one').connect('one')).transact([{ 'u/age': 1 }])).dbAfter.q(COUNT)).toBe(
    2,
  );
  expect(await allowed('dbs/catalog/read').listDatabases()).toEqual(['one', 'two']);
  expect(await allowed('admin').deleteDatabase('two')).toBe(true);
});

test('a query over two databases proves access to each', async () => {
  const client = (await system()).allowed('dbs/db/one/read', 'dbs/db/two');
  const [one, two] = [await (await client.connect('one')).db(), await (await client.connect('two')).db()];
  expect(await one.q('[:find (count ?f) . :in $ $two :where [?e :u/age ?age] [$two ?f :u/age ?age]]', two)).toBe(2);
});

test('no key does more than its own permission, whatever the call says', async () => {
  const { storage, urls, refs, client } = await system();
  const names = ['dbs/db/one/read', 'dbs/db/one', 'dbs/catalog/read'];
  const [read, write, catalog] = await Promise.all(names.map((name) => keyIn(storage, name)));
  const disguised = { name: 'one', id: refs.two.id };
  const transact = (db) => ({ op: 'transact', db, data: [{ 'u/age': 1 }], requestId: 'r' });
  const second = (db) => ({
    op: 'q',
    db: refs.one,
    query: '[:find ?e :in $ $b :where [$b ?e]]',
    args: [null],
    sources: [{ at: 0, db }],
  });
  const onTwo = [
    'latest',
    'sync',
    'log',
    'follow',
    'q',
    'qseq',
    'explain',
    'pull',
    'entity',
    'datoms',
    'seekDatoms',
    'indexRange',
    'indexPull',
    'schema',
    'stats',
    'with',
    'index',
  ];
  const attempts = [
    [read, transact(refs.one)],
    [read, { op: 'index', db: refs.one }],
    ...[refs.two, disguised].flatMap((db) => [
      [write, transact(db)],
      [write, second(db)],
      ...onTwo.map((op) => [write, { op, db }]),
    ]),
    [write, { op: 'connect', name: 'two' }],
    [write, { op: 'list' }],
    [write, { op: 'lookup', name: 'one' }],
    [write, { op: 'delete', db: refs.one, requestId: 'r' }],
    [write, { op: 'create', name: 'one', requestId: 'r' }],
    [catalog, { op: 'connect', name: 'one' }],
  ];
  for (const url of urls.slice(0, 2))
    for (const [key, call] of attempts)
      expect(await outcomeOf(url, call, [key]), JSON.stringify(call)).toBe('varve/permission-denied');

  const promoted = { ...read, accessKeyId: write.accessKeyId };
  expect(await outcomeOf(urls[0], transact(refs.one), [promoted])).toBe('varve/bad-signature');
  expect(await outcomeOf(urls[0], transact(refs.one), [read, promoted])).toBe('varve/bad-signature');
  expect(await client.listDatabases()).toEqual(['one', 'two']);
  for (const name of ['one', 'two']) expect((await (await client.connect(name)).db()).t).toBe(2);
});

test('a database that is created again has new keys, which a client that may read them finds by itself', async () => {
  const { storage, urls, client, allowed } = await system();
  const [oldKey, reader] = [await keyIn(storage, 'dbs/db/one'), allowed('dbs/db/one/read')];
  const before = await reader.connect('one');
  await client.deleteDatabase('one');
  expect(await collect(storage.blobs.list('access/dbs/db/one/'))).toEqual([]);
  await refused(allowed('dbs/db/one/read').connect('one'), 'db.error/db-not-found');
  expect((await post(urls[0], [{ op: 'connect', name: 'one' }], [oldKey])).lines[0].error.message).toBe(
    'There is no database named one.',
  );

  // An embedded client keeps the keys in step too.
  await clientOn(storage).createDatabase('one', { initialTx: SCHEMA });
  expect(await (await reader.connect('one')).q(COUNT)).toBe(null);
  await refused(before.db(), 'db.error/db-not-found', 'deleted');
  const { id } = await outcomeOf(urls[0], { op: 'lookup', name: 'one' }, [await keyIn(storage, 'admin')]);
  for (const call of [
    { op: 'connect', name: 'one' },
    { op: 'latest', db: { name: 'one', id } },
  ])
    expect(await outcomeOf(urls[1], call, [oldKey])).toBe('varve/permission-denied');
});

test('old keys work through the overlap, and a client reads its key again only once it is refused', async () => {
  const { storage, urls } = await system();
  const store = keyStoreOn(storage);
  const conn = await sdkAt(urls, store).connect('one');
  const oldKey = await keyIn(storage, 'admin');
  await keysOn(storage).rotate(60_000);
  expect(await keyIn(storage, 'admin')).not.toEqual(oldKey);
  expect([await conn.q(COUNT), await outcomeOf(urls[0], { op: 'list' }, [oldKey]), store.reads.length]).toEqual([
    1,
    ['one', 'two'],
    1,
  ]);

  await keysOn(storage).rotate(0);
  for (const url of urls) expect(await outcomeOf(url, { op: 'list' }, [oldKey])).toBe('varve/key-retired');
  expect(await Promise.all(Array.from({ length: 20 }, () => conn.q(COUNT)))).toEqual(Array(20).fill(1));
  expect([store.reads.length, (await collect(storage.blobs.list('access/root/'))).length]).toEqual([2, 1]);
});

test('a call that was waiting when its key was retired gives nothing that came after', async () => {
  const { storage, urls, refs, client, nodes } = await system();
  const waiting = outcomeOf(urls[1], { op: 'follow', db: refs.one, start: 3, count: 1 }, [
    await keyIn(storage, 'dbs/db/one/read'),
  ]);
  await vi.waitFor(async () => expect(await nodes[1].metric('calls_under_way{lane="wait"}')).toBe(1), 30_000);
  await keysOn(storage).rotate(0);
  await (await client.connect('one')).transact([{ 'u/age': 1 }]);
  expect(await waiting).toBe('varve/key-retired');
});

test('a key that is refused again after it has been read again is an error', async () => {
  const { storage, urls } = await system();
  const object = 'access/dbs/db/one/read/.keys';
  await storage.blobs.put(
    object,
    Buffer.from(JSON.stringify({ ...(await keyIn(storage, 'dbs/db/one/read')), secretAccessKey: 'x' })),
  );
  const store = keyStoreOn(storage);
  await refused(sdkAt(urls, store).connect('one'), 'varve/bad-signature');
  expect(store.reads).toEqual([object, object]);
  await keysOn(storage).initialize();
  expect(await (await sdkAt(urls, store).connect('one')).q(COUNT)).toBe(1);
});

test('a rotation that is cut short retires nothing, and a slow publisher does not leave a stale key', async () => {
  const { storage, urls, allowed } = await system();
  const view = intercepted(storage);
  view.hooks['blobs.put'] = (proceed, name) => (name.includes('/two/') ? Promise.reject(outage()) : proceed());
  await refused(keysOn(view).rotate(0), 'varve/storage-failed');
  expect(await (await allowed('dbs/db/two/read').connect('two')).q(COUNT)).toBe(2);

  const put = pauseNext(view, 'blobs.put');
  const slow = keysOn(view).publish('two');
  await put.reached;
  await keysOn(storage).rotate(0);
  put.release();
  await slow;
  for (const permission of ['dbs/db/two', 'dbs/db/two/read'])
    expect(await outcomeOf(urls[1], { op: 'connect', name: 'two' }, [await keyIn(storage, permission)])).toHaveProperty(
      'id',
    );
});

test('a skewed clock is named as such', async () => {
  const { storage, urls } = await system();
  const at = (minutes) =>
    sdkAt(urls, keyStoreOn(storage), { host: { ...nodeHost, now: () => Date.now() + minutes * 60_000 } });
  for (const minutes of [-6, 6]) await refused(at(minutes).listDatabases(), 'varve/clock-skew', 'clocks');
  expect(await at(4).listDatabases()).toHaveLength(2);
});

test('the open routes and the log reveal no name, value or secret that they should not', async () => {
  const fail = () => Promise.reject(unavailable('sensitive'));
  const { storage, urls, nodes, client } = await system({ functions: { 'f/fail': fail } });
  const conn = await client.connect('one');
  await refused(conn.transact('[[f/fail]]', { timeout: 300 }), 'varve/outcome-unknown');
  await refused(conn.transact([{ 'u/age': 'sensitive' }]), 'db.error/wrong-type-for-attribute');
  await refused(conn.q('[:find ?e :where [?e :u/sensitive 77777]]'), 'db.error/not-an-entity');
  const paths = ['/health', '/metrics', '/v1/system', '/v1/calls', '/'];
  const replies = await Promise.all(paths.map((path) => fetch(urls[0] + path)));
  expect(replies.map(({ status }) => status)).toEqual([200, 200, 200, 404, 404]);
  const open = await Promise.all(replies.map((reply) => reply.text()));
  expect(JSON.parse(open[2])).toEqual({
    keys: { bucket: 'acme', prefix: 'prod/', region: 'us-east-1' },
    maxRequestBytes: 2 ** 26,
  });
  expect(open.join()).not.toMatch(/"(one|two)"|sensitive/);
  const log = nodes.flatMap(({ lines }) => lines);
  expect(log.map((line) => JSON.parse(line))).toContainEqual(
    expect.objectContaining({ op: 'q', database: 'one', code: 'db.error/not-an-entity' }),
  );
  expect(log.join()).not.toMatch(
    new RegExp(`sensitive|77777|Signature=|${(await keyIn(storage, 'admin')).secretAccessKey}`),
  );
});

test('a node that takes unsigned requests stays on loopback, and answers no other name or site', async () => {
  for (const host of ['0.0.0.0', '::', '10.0.0.1', '127.example.org'])
    await refused(nodeOn(memoryStorage(), { auth: false, host }), 'varve/invalid-argument', 'only on loopback');
  const { url } = await nodeOn(memoryStorage(), { auth: false });
  const listWith = (headers) => outcomeOf(url, { op: 'list' }, [], { alter: (request) => ({ ...request, headers }) });
  expect([await listWith({}), await listWith({ host: 'localhost:1' }), await listWith({ origin: url })]).toEqual([
    [],
    [],
    [],
  ]);
  for (const headers of [
    { host: 'example.org' },
    { host: '127.0.0.1.example.org' },
    { origin: 'http://example.org' },
    { origin: 'null' },
  ])
    expect(await listWith(headers)).toBe('varve/not-local');
});

test("another implementation's signature is accepted", async ({ skip }) => {
  const curl = (...args) => promisify(execFile)('curl', args).then(({ stdout }) => stdout);
  if (!(await curl('--help', 'all').catch(() => '')).includes('--aws-sigv4')) skip('needs curl 7.75 or later');
  const { storage, urls } = await system();
  const { accessKeyId, secretAccessKey } = await keyIn(storage, 'dbs/catalog/read');
  const body = '{"calls":[{"op":"list"}]}';
  const signing = ['--aws-sigv4', 'aws:amz:us-east-1:varve', '--user', `${accessKeyId}:${secretAccessKey}`];
  const hash = ['-H', `x-amz-content-sha256: ${createHash('sha256').update(body).digest('hex')}`];
  expect((await curl('-s', '--noproxy', '*', ...signing, ...hash, '-d', body, `${urls[1]}/v1/calls`)).trim()).toBe(
    '{"call":0,"result":["one","two"]}',
  );
});

test('a refused date does not settle a transaction, whose twin another node may accept, and a missing key shows that there is no database', async () => {
  const storage = memoryStorage();
  const { url } = await nodeOn(storage);
  await sdkAt(url, keyStoreOn(storage)).createDatabase('test');
  let skewMs = 0;
  const writer = keyStoreOn(storage, (object) => /^access.dbs.db.\w+..keys$/.test(object));
  const client = sdkAt(url, writer, { host: { ...nodeHost, now: () => Date.now() + skewMs } });
  const conn = await client.connect('test');
  await refused(client.connect('none'), 'db.error/db-not-found');
  skewMs = 3_600_000;
  await refused(conn.db(), 'varve/clock-skew');
  for (const requestId of [undefined, 'r'])
    await refused(conn.transact([], { requestId }), 'varve/outcome-unknown', 'five minutes');
});
