// Calls to storage that are rare, and whose failure is ignored. Every node in a test is held to its role's policy.
import { nodeHost } from '@varve/platform/node';
import { expect, test, vi } from 'vitest';
import { MEND_KEYS_EVERY_MS } from '../../packages/server/src/upkeep.js';
import { intercepted, isEntry } from '../support/faults.js';
import { keyStoreOn, nodeOn, sdkAt } from '../support/nodes.js';
import { sharedDatabase } from '../support/writers.js';

test('a transactor that keeps losing may ask for a turn, and end it', async () => {
  const { storage, start } = await sharedDatabase();
  const [rival, view] = [await start(), intercepted(storage)];
  let losses = 3;
  view.hooks['records.create'] = (proceed, key) =>
    isEntry(key) && losses-- > 0 ? rival.conn.transact([]).then(proceed) : proceed();
  const { url } = await nodeOn(view, { role: 'transactor' });
  await (await sdkAt(url, keyStoreOn(storage)).connect('test')).transact([]);
  expect(view.count('records.remove', ({ name }) => name === 'turn')).toBe(1);
});

test('a key object that a late write has undone is mended on the schedule', async () => {
  const { storage } = await sharedDatabase();
  await nodeOn(storage, { role: 'transactor', gcEvery: 50 });
  const object = 'access/dbs/db/test/.keys';
  const key = await storage.blobs.get(object);
  await storage.blobs.remove([object]);
  await vi.waitFor(async () => expect(await storage.blobs.get(object)).toEqual(key), 30_000);
  expect(key).toBeDefined();
});

test('the keys of a database that took a used name are mended soon, with no collection', async () => {
  const { storage } = await sharedDatabase();
  const schedule = (ms, callback) => nodeHost.schedule(ms === MEND_KEYS_EVERY_MS ? 200 : ms, callback);
  const { url } = await nodeOn(storage, { role: 'transactor', gcEvery: 0, clock: { ...nodeHost, schedule } });
  const [admin, object] = [sdkAt(url, keyStoreOn(storage)), 'access/dbs/db/test/.keys'];
  await admin.deleteDatabase('test');
  await admin.createDatabase('test');
  const key = await storage.blobs.get(object);
  await storage.blobs.remove([object]);
  await vi.waitFor(async () => expect(await storage.blobs.get(object)).toEqual(key), 30_000);
  expect(key).toBeDefined();
});
