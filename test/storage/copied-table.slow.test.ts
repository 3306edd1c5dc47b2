// Point-in-time recovery makes a second table, which points at the same bucket as the first.
import { randomBytes, randomUUID } from 'node:crypto';
import { backupDatabase, collectGarbage, restoreDatabase, verifyDatabase } from '@varve/backup';
import { createClient } from '@varve/entry';
import { timeOrderedId } from '@varve/model';
import { nodeHost } from '@varve/platform/node';
import { createServices, OWNERSHIP_FRESH_MS } from '@varve/query-node';
import { serve } from '@varve/server';
import { memoryStorage } from '@varve/storage';
import { adopt, Databases } from '@varve/transactor';
import { afterEach, describe, expect, onTestFinished, test, vi } from 'vitest';
import { clientOn, refused, SCHEMA, temporaryFolder } from '../support/clients.js';
import { intercepted, outage } from '../support/faults.js';
import { commandAt } from '../support/processes.js';
import { proxyTo } from '../support/proxy.js';
import { deleteTable, itemsOf, newTableName, objectsAt, restoreTable, storageAt, urlOf } from '../support/tables.js';
import { gc, logIdOf } from '../support/upkeep.js';
import { ages } from '../support/writers.js';

afterEach(() => vi.unstubAllEnvs());

const NOT_OWNED = 'varve/storage-not-owned';

async function clientAt(url) {
  const client = await createClient(url);
  onTestFinished(() => client.close());
  return client;
}

async function nodeAt(url, options) {
  const lines = [];
  const node = await serve(url, { port: 0, log: { write: (line) => lines.push(line) }, ...options });
  onTestFinished(() => node.close());
  return { ...node, lines };
}

const databasesOn = (storage) => new Databases(createServices(storage, nodeHost, {}, new AbortController().signal), {});

/** After the copy is taken, the live table gains a database with keys, segments, and a log body in the bucket. */
async function liveAndCopy({ beforeCopying = () => undefined, later = true } = {}) {
  const [table, prefix] = [newTableName(), randomUUID()];
  const live = urlOf(table, prefix);
  const storage = await storageAt(live);
  await storage.initialize();
  await databasesOn(storage).keys.initialize();
  const client = await clientAt(live);
  await client.createDatabase('test', { initialTx: SCHEMA });
  const conn = await client.connect('test');
  await conn.transact([{ 'u/age': 1 }]).then(() => conn.requestIndex());
  await beforeCopying(live);
  const items = await itemsOf(table);
  if (later) await client.createDatabase('later');
  await conn.transact([{ 'u/age': 2, 'part/label': randomBytes(400_000).toString('hex') }]);
  await conn.requestIndex();
  const copyTable = await restoreTable(items);
  return { table, copyTable, items, prefix, live, copy: urlOf(copyTable, prefix), client, conn, storage };
}

/** As a release that recorded no owner left it. */
const forgetOwner = ({ storage }) => storage.blobs.remove(['system/owner']);

/** As under a policy that was written for such a release. */
async function denyDescribing() {
  const deny = (response) =>
    response.writeHead(400).end(JSON.stringify({ __type: 'com.amazon.coral.service#AccessDeniedException' }));
  const { AWS_ENDPOINT_URL, AWS_ENDPOINT_URL_DYNAMODB = AWS_ENDPOINT_URL } = process.env;
  const decide = ({ headers }) => (headers['x-amz-target'].endsWith('DescribeTable') ? deny : 'pass');
  vi.stubEnv('AWS_ENDPOINT_URL_DYNAMODB', await proxyTo(AWS_ENDPOINT_URL_DYNAMODB, decide));
}

describe.each([
  ['that records its owner', () => undefined],
  ['that records its owner, without the right to describe tables', denyDescribing],
  ['of an earlier release', forgetOwner],
  ['of an earlier release, without that right', (system) => forgetOwner(system).then(denyDescribing)],
])('with a bucket %s', (_, arrange) => {
  test('a copy of the table can be read and backed up, and changes nothing', async () => {
    const system = await liveAndCopy();
    const { live, copy, copyTable } = system;
    await arrange(system);
    const before = [await objectsAt(live), await itemsOf(copyTable)];

    const node = await nodeAt(copy, { gcEvery: 20, gcOlderThan: 0 });
    const client = await clientAt(copy);
    const [conn, remote] = [await client.connect('test'), await (await clientAt(node.url)).connect('test')];
    expect([await ages(conn), await ages(remote), await client.createDatabase('test')]).toEqual([[1], [1], false]);
    const location = `file:${temporaryFolder()}`;
    expect((await backupDatabase(copy, 'test', location)).t).toBe(2);
    expect((await verifyDatabase(copy, 'test')).problems).toEqual([]);

    const storageOfCopy = await storageAt(copy);
    for (const change of [
      () => conn.transact([{ 'u/age': 3 }]),
      () => client.createDatabase('new'),
      () => client.branchDatabase('test', 'branch'),
      () => client.deleteDatabase('test'),
      () => restoreDatabase(location, copy, 'restored'),
      () => gc(storageOfCopy),
      () => databasesOn(storageOfCopy).keys.initialize(),
      () => databasesOn(storageOfCopy).keys.rotate(0),
    ])
      await refused(change(), NOT_OWNED, copyTable, 'varve adopt');
    await expect(remote.transact([{ 'u/age': 3 }])).rejects.toThrow('varve adopt');
    await vi.waitFor(() => expect(node.lines.join()).toMatch(/storage-not-owned.*collecting failed/), 30_000);
    await node.close();
    expect([await objectsAt(live), await itemsOf(copyTable)]).toEqual(before);
  });

  test('the original table can be written, and owns the bucket from then on', async () => {
    const system = await liveAndCopy();
    await arrange(system);
    const conn = await (await clientAt(system.live)).connect('test');
    await conn.transact([{ 'u/age': 3 }]);
    expect(await ages(conn)).toEqual([1, 2, 3]);
    await refused((await clientAt(system.copy)).createDatabase('new'), NOT_OWNED, `to the table ${system.table} in`);
  });
});

test.each([
  ['without the right to describe tables', denyDescribing],
  [
    'after an earlier release has written to it',
    async ({ copy }) => {
      const earlierRelease = clientOn({ ...(await storageAt(copy)), table: undefined });
      await (await earlierRelease.connect('test')).transact([]);
    },
  ],
])('a copy that cannot be told from the original %s neither harms nor takes the bucket', async (_, arrange) => {
  const system = await liveAndCopy({ later: false });
  const { live, copy } = system;
  await forgetOwner(system).then(() => arrange(system));
  const before = await objectsAt(live);
  const node = await nodeAt(copy, { gcEvery: 20, gcOlderThan: 0 });
  await vi.waitFor(() => expect(node.lines.join()).toMatch(/storage-not-owned.*collecting failed/), 30_000);
  await node.close();
  await refused(collectGarbage(copy, { olderThan: 0 }), NOT_OWNED, 'may be a copy', 'varve adopt');
  expect([await objectsAt(live), (await verifyDatabase(live, 'test')).problems]).toEqual([before, []]);
  expect(await (await clientAt(live)).createDatabase('new')).toBe(true);
  await refused((await clientAt(copy)).createDatabase('other'), NOT_OWNED, `to the table ${system.table} in`);
});

test('an original that cannot be told from a copy is collected, and adopt settles a doubt about it', async () => {
  const system = await liveAndCopy({ later: false });
  const { live, storage } = system;
  await forgetOwner(system).then(denyDescribing);
  const before = await objectsAt(live);
  await collectGarbage(live, { olderThan: 0 });
  expect(await objectsAt(live)).not.toEqual(before);

  const orphan = `db/${await logIdOf(storage, 'test')}/0/${timeOrderedId(nodeHost)}`;
  await storage.blobs.put(orphan, Uint8Array.of(1));
  await refused(collectGarbage(live, { olderThan: 0 }), NOT_OWNED, 'its next transaction');
  expect((await commandAt(live)('adopt', '--yes')).stderr).toContain('Adopted the table');
  await collectGarbage(live, { olderThan: 0 });
  expect(await storage.blobs.get(orphan)).toBeUndefined();
});

test('a copy that lacks nothing is still told from the original of an earlier release', async () => {
  const system = await liveAndCopy();
  await forgetOwner(system);
  const copy = urlOf(await restoreTable(await itemsOf(system.table)), system.prefix);
  await refused((await clientAt(copy)).createDatabase('new'), NOT_OWNED, 'that this one is a copy of');
});

test('a system that moved to a copy under an earlier release goes on with it', async () => {
  const system = await liveAndCopy();
  await forgetOwner(system);
  const copy = urlOf(await restoreTable(await itemsOf(system.table)), system.prefix);
  const earlierRelease = clientOn({ ...(await storageAt(copy)), table: undefined });
  await (await earlierRelease.connect('test')).transact([{ 'u/age': 3 }]);
  expect(await (await clientAt(copy)).createDatabase('new')).toBe(true);
});

test("a copy that takes the deleted original's name is a copy", async () => {
  const { table, items, live } = await liveAndCopy();
  await deleteTable(table);
  await restoreTable(items, table);
  await refused((await clientAt(live)).createDatabase('new'), NOT_OWNED, 'that this one is a copy of');
});

test("a node on a copy forwards no write to the original's transactors", async () => {
  const { copy, conn } = await liveAndCopy({ beforeCopying: (live) => nodeAt(live, { role: 'transactor' }) });
  const node = await nodeAt(copy, { role: 'query' });
  const remote = await (await clientAt(node.url)).connect('test');
  await expect(remote.transact([{ 'u/age': 3 }])).rejects.toThrow('varve adopt');
  expect(await ages(conn)).toEqual([1, 2]);
});

test('adopt says what will happen, and with --yes makes the copy the only table that can be changed', async () => {
  const system = await liveAndCopy({ beforeCopying: (live) => nodeAt(live, { role: 'transactor' }) });
  const { table, copyTable, live, copy, storage } = system;
  await databasesOn(storage).keys.rotate(0);
  const before = await objectsAt(live);
  const plan = await commandAt(copy)('adopt');
  expect([plan.status, await objectsAt(live)]).toEqual([0, before]);
  for (const line of [
    new RegExp(`belongs to the table ${table} in us-east-1. If the table ${copyTable} `),
    /test goes on from t 2, dated 20/,
    /later is not a database in this table/,
    /will free [1-9]\d* objects/,
    /Nothing was changed.* --yes/,
  ])
    expect(plan.stderr).toMatch(line);

  expect(await commandAt(copy)('adopt', '--yes')).toMatchObject({
    status: 0,
    stderr: expect.stringContaining('Adopted the table'),
  });
  const node = await nodeAt(copy);
  const remote = await (await clientAt(node.url)).connect('test');
  await remote.transact([{ 'u/age': 3 }]);
  await collectGarbage(copy, { olderThan: 0 });
  expect([await ages(remote), (await verifyDatabase(copy, 'test')).problems]).toEqual([[1, 3], []]);
  expect((await itemsOf(copyTable)).filter(({ pk }) => pk.S.endsWith('/transactors'))).toHaveLength(1);
  await refused((await clientAt(live)).createDatabase('new'), NOT_OWNED, `belongs to the table ${copyTable}`);
  expect((await commandAt(copy)('adopt', '--yes')).stderr).toContain('owns its bucket already');
});

test('adopt names a database whose segments have been collected, and a backup of it mends it', async () => {
  const { storage, copy } = await liveAndCopy();
  await gc(storage);
  expect((await commandAt(copy)('adopt', '--yes')).stderr).toMatch(/test cannot be opened. The .* is missing/);
  const location = `file:${temporaryFolder()}`;
  await backupDatabase(copy, 'test', location);
  await restoreDatabase(location, copy, 'test', { replace: true });
  expect(await ages(await (await clientAt(copy)).connect('test'))).toEqual([1]);
});

describe('over time', () => {
  const tableNamed = (name, more) => ({
    identify: async () => ({ name, region: 'here', id: `id of ${name}`, ...more }),
    copiedAt: async () => undefined,
  });

  /** A writer on one table with a clock that the test moves, and another table with the same records. */
  async function running() {
    const shared = memoryStorage();
    const [view, clock] = [intercepted({ ...shared, table: tableNamed('first') }), { now: nodeHost.now() }];
    const host = { ...nodeHost, now: () => clock.now };
    const client = clientOn(view, { host });
    await client.createDatabase('test', { initialTx: SCHEMA });
    await databasesOn(view).keys.initialize();
    const second = { ...shared, table: tableNamed('second') };
    return { shared, view, clock, host, second, conn: await client.connect('test') };
  }

  test('a running process deletes nothing once another table is adopted, and soon commits nothing', async () => {
    const { view, clock, host, second, conn } = await running();
    const { storage } = createServices(view, host, {}, new AbortController().signal);
    await storage.blobs.put('db/kept', Uint8Array.of(1));
    await adopt(databasesOn(second));
    await refused(storage.blobs.remove(['db/kept']), NOT_OWNED, 'belongs to the table second');
    clock.now += OWNERSHIP_FRESH_MS;
    await refused(conn.transact([]), NOT_OWNED, 'belongs to the table second');
  });

  test('commits do not read the bucket, and go on while it is down or silent', async () => {
    const { view, clock, conn } = await running();
    view.calls.length = 0;
    for (let i = 0; i < 3; i++) await conn.transact([]);
    expect(view.count('blobs.get')).toBe(0);
    for (const failure of [() => Promise.reject(outage()), () => new Promise(() => undefined)]) {
      view.hooks['blobs.get'] = failure;
      clock.now += OWNERSHIP_FRESH_MS;
      await conn.transact([]);
    }
    expect([view.count('blobs.get'), (await conn.db()).t]).toEqual([2, 6]);
  });

  test('an adoption that is cut short leaves both tables unchangeable, until it is run again', async () => {
    const { view, second } = await running();
    const dying = intercepted(second);
    dying.hooks['records.replace'] = () => Promise.reject(outage());
    await refused(adopt(databasesOn(dying)), 'varve/storage-failed');
    for (const storage of [view, second]) await refused(clientOn(storage).createDatabase('new'), NOT_OWNED);
    await adopt(databasesOn(second));
    expect(await clientOn(second).createDatabase('new')).toBe(true);
  });

  test('a replica in another region is the same table, and a namesake there is not', async () => {
    const { shared } = await running();
    const create = (more) =>
      clientOn({ ...shared, table: tableNamed('first', { region: 'there', ...more }) }).createDatabase('new');
    for (const id of ['another', undefined]) await refused(create({ id }), NOT_OWNED, 'first in here');
    expect(await create({ id: 'another', replicaRegions: ['here'] })).toBe(true);
  });
});
