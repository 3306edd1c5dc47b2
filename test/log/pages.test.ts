// Leaves of format 2, whose pages are checked and read alone, on a storage that is read in place.
import { createClient } from '@varve/entry';
import { nodeHost } from '@varve/platform/node';
import { openStorage } from '@varve/storage/open';
import { expect, onTestFinished, test, vi } from 'vitest';
import { PageTable } from '../../packages/query-node/src/format/paged-segment.js';
import { tuned } from '../oracle/tuning.js';
import { clientOn, collect, freshUrl, refused, SCHEMA, storageWithViews } from '../support/clients.js';
import { intercepted } from '../support/faults.js';
import { gc, namesIn } from '../support/upkeep.js';

const STAR = '[:find ?age ?height :in $ ?name :where [?e :u/name ?name] [?e :u/age ?age] [?e :u/height ?height]]';

const person = (i) => ({ 'u/name': `n${i}`, 'u/age': (i * i) % 1009, 'u/height': i / 4 });
const answerFor = (i) => [[(i * i) % 1009, i / 4]];

async function people(storage, count, tuning) {
  const client = clientOn(storage, { tuning });
  await client.createDatabase('test', { initialTx: SCHEMA });
  const conn = await client.connect('test');
  await conn.transact(Array.from({ length: count }, (_, i) => person(i)));
  await conn.requestIndex();
  return conn;
}

const coldDb = async (storage, options) => (await clientOn(storage, options).connect('test')).db();

test('on file:, a lookup gets its leaves without a call that waits, and explain still counts them', async () => {
  const storage = await openStorage(await freshUrl('file'));
  onTestFinished(() => storage.close());
  await people(storage, 30_000);
  const view = intercepted(storage);
  const db = await coldDb(view);
  view.calls.length = 0;
  expect((await db.explain(STAR, 'n20000')).segmentsRead).toBeGreaterThanOrEqual(3);
  expect([await db.q(STAR, 'n7777'), (await db.explain(STAR, 'n7777')).segmentsRead]).toEqual([answerFor(7777), 0]);
  expect(view.calls).toEqual([]);
});

test.each([
  ['a query', async (db, i) => expect(await db.q(STAR, `n${i}`)).toEqual(answerFor(i))],
  [
    'a pull',
    async (db, i) => expect(await db.pull('[:u/name :u/age :u/height]', ['u/name', `n${i}`])).toEqual(person(i)),
  ],
])("with a crowded cache, %s takes an entity's attributes from one page of EAVT", async (_, ask) => {
  const storage = storageWithViews();
  await people(storage, 30_000);
  const read = vi.spyOn(PageTable.prototype, 'read');
  onTestFinished(() => read.mockRestore());
  const pagesEach = async (disabled) => {
    const db = await tuned(await coldDb(storage, { memoryCacheBytes: 400_000 }), { disabled });
    for (let i = 0; i < 600; i++) {
      if (i === 300) read.mockClear();
      await ask(db, (i * 7919) % 30_000);
    }
    return read.mock.calls.length / 300;
  };
  // The other page is the key's, in AVET.
  expect(await pagesEach([])).toBeLessThan(2.1);
  expect(await pagesEach(['entity pages'])).toBeGreaterThan(2.6);
});

test('a flipped bit anywhere in a leaf fails the reads of its page by name, and no read is wrong', async () => {
  const storage = storageWithViews();
  const count = 150;
  await people(storage, count, { segmentBytes: 4096 });
  const seen = new Set();
  for (const name of await namesIn(storage)) {
    const original = await storage.blobs.get(name);
    const isLeaf = original[1] === 21 && Buffer.from(original).includes('"height":0');
    for (let at = 0; isLeaf && at < original.length; at += 37) {
      await storage.blobs.put(name, original.with(at, original[at] ^ (1 << (at % 8))));
      const db = await coldDb(storage);
      const failures = [];
      for (let i = at % 25; i < count; i += 25) {
        const reading = db.q(STAR, `n${i}`);
        const rows = await reading.catch(() => undefined);
        if (rows) expect(rows).toEqual(answerFor(i));
        else failures.push((await refused(reading, 'varve/damaged', name)).message);
      }
      if (failures.length > 0)
        seen.add(/a page/.test(failures[0]) ? (failures.length < 3 ? 'a page alone' : 'a page') : 'a head');
    }
    await storage.blobs.put(name, original);
  }
  expect([...seen]).toEqual(expect.arrayContaining(['a page alone', 'a head']));
}, 60_000);

test("another leaf in a leaf's place is refused by name", async () => {
  const storage = storageWithViews();
  await people(storage, 2000, { segmentBytes: 4096 });
  const read = [];
  await (await coldDb({ ...storage, viewBlob: (name) => read.push(name) && storage.viewBlob(name) })).q(STAR, 'n1000');
  await storage.blobs.put(read.at(-1), await storage.blobs.get(read[0]));
  await refused((await coldDb(storage)).q(STAR, 'n1000'), 'varve/damaged', read.at(-1), 'checksum');
});

test('a reader whose leaf is collected between two of its pages moves to the newest segments', async () => {
  const storage = storageWithViews();
  const conn = await people(storage, 3000);
  const db = await coldDb(storage);
  expect(await db.q(STAR, 'n1')).toEqual(answerFor(1));
  await conn.transact([{ 'u/name': 'n2000', 'u/age': -1 }]);
  await conn.requestIndex();
  await gc(storage);
  expect(await db.q(STAR, 'n2000')).toEqual(answerFor(2000));
});

test('long texts are compressed, and are read back on a host with no inflater of its own', async () => {
  const url = await freshUrl('file');
  const client = await createClient(url);
  await client.createDatabase('test', { initialTx: SCHEMA });
  const conn = await client.connect('test');
  const labelOf = (i) => `${i} ${'words that repeat, '.repeat(50)}`;
  await conn.transact(Array.from({ length: 500 }, (_, i) => ({ 'u/age': i, 'part/label': labelOf(i) })));
  await conn.requestIndex();
  await client.close();
  const storage = await openStorage(url);
  onTestFinished(() => storage.close());
  const stored = (await collect(storage.blobs.list(''))).reduce((sum, { size }) => sum + size, 0);
  expect(stored).toBeLessThan((500 * labelOf(0).length) / 2);
  const db = await coldDb(storage, { host: { ...nodeHost, inflateNow: undefined } });
  expect(await db.q('[:find ?label . :where [?e :u/age 321] [?e :part/label ?label]]')).toBe(labelOf(321));
});
