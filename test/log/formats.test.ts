// When a database's segments move from format 1 to format 2, and what holds that back.
import { nodeHost } from '@varve/platform/node';
import { Announcer, createServices, encodeRecord, Kind, TRANSACTORS_PARTITION } from '@varve/query-node';
import { openStorage } from '@varve/storage/open';
import { createClient } from 'varve';
import { backupDatabase, restoreDatabase } from 'varve/backup';
import { expect, onTestFinished, test, vi } from 'vitest';
import { TINY, temporaryFolder } from '../support/clients.js';
import { churn, contentsOf, expectSound, gc, later, namesIn } from '../support/upkeep.js';
import { sharedDatabase } from '../support/writers.js';

async function formatsIn(storage) {
  await gc(storage);
  const kinds = await Promise.all((await namesIn(storage)).map(async (name) => (await storage.blobs.get(name))[1]));
  return [Kind.Segment, Kind.PagedSegment].flatMap((kind, i) => (kinds.includes(kind) ? i + 1 : []));
}

async function indexMore({ start }, seed, options) {
  const { conn } = await start({ tuning: TINY, ...options });
  await churn(conn, 2, seed);
  await conn.requestIndex();
  return conn;
}

const OLD = { partition: TRANSACTORS_PARTITION, name: 'http://127.0.0.1:1' };

/** As the first release announces itself. */
async function announceOld({ records }) {
  const record = await encodeRecord(Kind.Announcement, { id: 'old', url: OLD.name, at: Date.now() }, nodeHost);
  await records.create(OLD, record);
  return () => records.remove(OLD, record);
}

test('segments of both formats make one tree, and a database does not go back', async () => {
  const shared = await sharedDatabase();
  const { storage, start } = shared;
  const old = await indexMore(shared, 0, { tuning: { ...TINY, format: 1 } });
  const [before, { t }] = [await contentsOf(old), await old.db()];
  expect([await contentsOf((await start()).conn), await formatsIn(storage)]).toEqual([before, [1]]);
  await indexMore(shared, 2);
  expect(await formatsIn(storage)).toEqual([1, 2]);
  const names = await namesIn(storage);
  const conn = await indexMore(shared, 4, { tuning: { ...TINY, format: 1 } });
  for (const name of await namesIn(storage))
    if (!names.includes(name)) expect((await storage.blobs.get(name))[1]).not.toBe(Kind.Segment);
  expect(await contentsOf(conn, t)).toEqual(before);
  await expectSound(storage, 'test');
});

test('every writer keeps to format 1 while a transactor of the first release is announced', async () => {
  const shared = await sharedDatabase();
  await announceOld(shared.storage);
  await indexMore(shared, 0);
  expect(await formatsIn(shared.storage)).toEqual([1]);
  await indexMore(shared, 2, { host: later(6 * 60_000) });
  expect(await formatsIn(shared.storage)).toContain(2);
});

test('VARVE_SEGMENT_FORMAT=1 holds back an embedded client and a restore too', async () => {
  vi.stubEnv('VARVE_SEGMENT_FORMAT', '1');
  onTestFinished(() => vi.unstubAllEnvs());
  const [url, location, restored] = [0, 1, 2].map(() => `file:${temporaryFolder()}`);
  const client = await createClient(url);
  await client.createDatabase('test', { schema: 'open' });
  const conn = await client.connect('test');
  await conn.transact([{ 'note/text': 'kept' }]);
  await conn.requestIndex();
  await client.close();
  await backupDatabase(url, 'test', location);
  await restoreDatabase(location, restored, 'test');
  for (const each of [url, restored]) {
    const storage = await openStorage(each, {});
    expect(await formatsIn(storage).finally(() => storage.close())).toEqual([1]);
  }
  vi.stubEnv('VARVE_SEGMENT_FORMAT', '3');
  await expect(createClient(url)).rejects.toThrow('VARVE_SEGMENT_FORMAT must be 1 or 2');
});

test('a new transactor holds the format back for five minutes after an old one has withdrawn', async () => {
  const shared = await sharedDatabase();
  let passedMs = 0;
  const host = { ...nodeHost, now: () => Date.now() + passedMs };
  const services = createServices(shared.storage, host, {}, new AbortController().signal);
  const announcer = new Announcer(services, { id: 'new', url: 'http://127.0.0.1:2' }, 2);
  const withdrawOld = await announceOld(shared.storage);
  await announcer.announce();
  await withdrawOld();
  for (const [minutes, isHeld] of [
    [4, true],
    [6, false],
  ]) {
    passedMs = minutes * 60_000;
    await announcer.announce();
    await indexMore(shared, minutes, { host });
    expect((await formatsIn(shared.storage)).includes(2)).toBe(!isHeld);
  }
});
