import { memoryStorage } from '@varve/storage';
import { expect, test } from 'vitest';
import { clientOn, refused, SCHEMA } from '../support/clients.js';
import { gate, intercepted, isEntry, outage, pauseNext } from '../support/faults.js';
import { keyStoreOn, nodeOn, sdkAt } from '../support/nodes.js';
import { outcomeOf } from '../support/requests.js';
import { ages, sharedDatabase } from '../support/writers.js';

test('databases are created once, listed in order, and deleted once', async () => {
  const client = clientOn(memoryStorage());
  expect([
    await client.createDatabase('b'),
    await client.createDatabase('a.1'),
    await client.createDatabase('b'),
  ]).toEqual([true, true, false]);
  expect(await client.listDatabases()).toEqual(['a.1', 'b']);
  expect([await client.deleteDatabase('b'), await client.deleteDatabase('b')]).toEqual([true, false]);
  expect(await client.listDatabases()).toEqual(['a.1']);
  await refused(client.connect('a.2'), 'db.error/db-not-found', 'Did you mean a.1?');
  for (const name of ['', '../admin', 'a b', '.a', 'x'.repeat(65), undefined])
    await refused(client.createDatabase(name), 'varve/invalid-database-name');
});

test('of two processes that create one name, one wins, with its own first transaction', async () => {
  const storage = memoryStorage();
  const create = (n) => clientOn(storage).createDatabase('x', { schema: 'open', initialTx: [{ 'u/age': n }] });
  const results = await Promise.all([create(0), create(1)]);
  expect(results.filter(Boolean)).toHaveLength(1);
  expect(await ages(await clientOn(storage).connect('x'))).toEqual([results.indexOf(true)]);
});

test('a refused first transaction leaves no database', async () => {
  const client = clientOn(memoryStorage());
  await refused(client.createDatabase('x', { initialTx: '[{:no/such 1}]' }), 'db.error/not-an-entity');
  expect(await client.listDatabases()).toEqual([]);
});

test("an assignment of a name that collides with its own first attempt is still this process's", async () => {
  const view = intercepted(memoryStorage());
  view.hooks['records.create'] = (proceed) => proceed().then(proceed);
  expect(await clientOn(view).createDatabase('x', { initialTx: SCHEMA })).toBe(true);
});

test('a paused writer cannot commit to a database that was deleted and created again', async () => {
  const { start } = await sharedDatabase();
  const [a, b] = [await start(), await start()];
  const put = pauseNext(a.view, 'records.create');
  const paused = a.conn.transact([{ 'u/age': 1 }]);
  await put.reached;
  await b.client.deleteDatabase('test');
  await b.client.createDatabase('test', { initialTx: SCHEMA });
  put.release();
  await refused(paused, 'db.error/db-not-found', 'deleted');
  await refused(a.conn.db(), 'db.error/db-not-found');
  expect(await ages(await a.client.connect('test'))).toEqual([]);
  expect(b.view.count('records.remove', isEntry)).toBe(0);
});

test('a writer that reads the seal while it prepares a commit does not write after it', async () => {
  const { storage, start } = await sharedDatabase();
  // With a clock that seems to be ahead of the storage's, a writer reads a record before it commits.
  let isAhead = false;
  const view = intercepted({ ...storage, lastReplyTime: () => (isAhead ? 0 : Date.now()) });
  const [conn, other] = [await clientOn(view).connect('test'), await start()];
  isAhead = true;
  const read = gate();
  const reached = gate();
  view.hooks['records.get'] = async (proceed, key) => {
    if (isAhead && isEntry(key) && JSON.stringify(key).includes('/000000000000')) {
      isAhead = false;
      reached.open();
      await read.opened;
    }
    return proceed();
  };
  const paused = conn.transact([{ 'u/age': 1 }]);
  await reached.opened;
  await other.client.deleteDatabase('test');
  await refused(conn.db(), 'db.error/db-not-found');
  read.open();
  await refused(paused, 'db.error/db-not-found', 'deleted');
  expect(view.count('records.create', isEntry)).toBe(0);
});

test('whoever meets a seal finishes a deletion that crashed', async () => {
  const { start } = await sharedDatabase();
  const [a, b] = [await start(), await start()];
  a.view.hooks['records.replace'] = () => Promise.reject(outage());
  await refused(a.client.deleteDatabase('test'), 'varve/storage-failed');
  await refused(b.conn.db(), 'db.error/db-not-found');
  expect(await b.client.listDatabases()).toEqual([]);
});

test('an assignment of a name that lands late cannot bring back a database that was deleted', async () => {
  const [storage, late] = [memoryStorage(), []];
  const view = intercepted(storage);
  view.hooks['records.create'] = (proceed) => late.push(proceed) && proceed();
  await clientOn(view).createDatabase('x');
  await clientOn(storage).deleteDatabase('x');
  for (const put of late) await put();
  expect(await clientOn(storage).listDatabases()).toEqual([]);
});

test('a create that is sent again after a deletion gives its first answer, and makes nothing', async () => {
  const { url } = await nodeOn(memoryStorage(), { auth: false });
  const client = sdkAt(url, keyStoreOn(memoryStorage()));
  const send = (requestId) => outcomeOf(url, { op: 'create', name: 'x', requestId, after: null }, []);
  expect([await send('winner'), await send('loser'), await client.deleteDatabase('x')]).toEqual([true, false, true]);
  expect([await send('winner'), await send('loser'), await client.listDatabases()]).toEqual([true, false, []]);
  expect([await client.createDatabase('x'), await send('winner'), await send('loser')]).toEqual([true, true, false]);
});
