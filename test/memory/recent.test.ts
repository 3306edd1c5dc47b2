import { ExecutionContext } from '@varve/engine';
import { nodeHost } from '@varve/platform/node';
import { createServices } from '@varve/query-node';
import { memoryStorage } from '@varve/storage';
import { Databases } from '@varve/transactor';
import { expect, test } from 'vitest';
import { clientOn, SCHEMA } from '../support/clients.js';

/** Opens a database for each transaction, in order, none of which is indexed. */
async function openAll(transactions, options = {}) {
  const storage = memoryStorage();
  let now = Date.now();
  const services = createServices(storage, { ...nodeHost, now: () => now }, {}, new AbortController().signal);
  const [client, databases, opened] = [clientOn(storage), new Databases(services, options), []];
  for (const [i, data] of transactions.entries()) {
    await client.createDatabase(`d${i}`, { initialTx: SCHEMA });
    await (await client.connect(`d${i}`)).transact(data);
    now++;
    opened.push(await databases.find(`d${i}`, new ExecutionContext(services.environment)));
  }
  return { databases, opened };
}

const ofMegabytes = (megabytes) => [{ 'u/email': 'x'.repeat(megabytes * 500_000) }];
const megabytesIn = ({ follower }) => Math.round(follower.db.store.recent.bytes / 1e6);

test('when all its databases together hold too many recent datoms, a writer indexes the one with most', async () => {
  const { databases, opened } = await openAll([1, 2, 1].map(ofMegabytes));
  for (const [maxBytes, left] of [
    [5e6, [1, 2, 1]],
    [3e6, [1, 0, 1]],
  ]) {
    databases.keepRecentWithin(maxBytes);
    await databases.finish();
    expect(opened.map(megabytesIn)).toEqual(left);
  }
});

test('a reader unloads those that it has not used for longest, but never the last', async () => {
  const { databases, opened } = await openAll([1, 2, 1].map(ofMegabytes), { isReadOnly: true });
  databases.keepRecentWithin(3.5e6);
  expect(databases.loaded.map(({ id }) => id)).toEqual([opened[1].id, opened[2].id]);
  databases.keepRecentWithin(1);
  expect(databases.loaded.map(({ id }) => id)).toEqual([opened[2].id]);
});

test('a full-text value counts its words too', async () => {
  const text = 'word '.repeat(100_000);
  const { opened } = await openAll([[{ 'u/email': text }], [{ 'u/bio': text }]]);
  expect(opened.map(megabytesIn)).toEqual([1, 9]);
});
