// The functions that are given to `evaluate` run in the page, among the globals of `blankPage`.
import { memoryStorage } from '@varve/storage';
import { expect } from 'vitest';
import { test } from '../support/browser.js';
import { clientOn } from '../support/clients.js';
import { appFor, blankPage } from './support.js';

async function secondTab(page) {
  const other = await page.context().newPage();
  await other.goto(page.url());
  return other;
}

test('IndexedDB keeps the contract of the storage ports', async ({ page }) => {
  await page.goto(await blankPage());
  const seen = await page.evaluate(async () => {
    const [{ records, blobs }, rival] = [await indexedDbStorage('a'), await indexedDbStorage('a')];
    const [key, bytes] = [{ partition: 'p/1', name: 'n' }, (...values) => Uint8Array.from(values)];
    const race = async (write) =>
      (await Promise.all(Array.from({ length: 20 }, (_, i) => write(i % 2 ? records : rival.records, i)))).filter(
        Boolean,
      ).length;
    const created = await race((side, i) => side.create(key, bytes(i)));
    const current = await records.get(key);
    const replaced = await race((side, i) => side.replace(key, current, bytes(100, i)));
    await Promise.all(['p', 'p/10'].map((partition) => records.create({ partition, name: 'other' }, bytes(1))));
    const listed = (await Array.fromAsync(records.list('p/1'))).map(({ name }) => name);
    const removed = [
      await records.remove(key, current),
      await records.remove(key, await records.get(key)),
      await records.get(key),
    ];

    const names = Array.from({ length: 1010 }, (_, i) => `db/a/${i}`).sort();
    const view = new Uint8Array(1000).fill(7).subarray(1, 3);
    await Promise.all([...names, 'db/ab'].map((name) => blobs.put(name, view)));
    const isListed =
      `${(await Array.fromAsync(blobs.list('db/a/'))).map(({ name, size }) => name + size)}` ===
      `${names.map((name) => name + 2)}`;
    await blobs.remove([...names, 'never-written']);
    const left = [
      await Array.fromAsync(blobs.list('')),
      [...new Uint8Array((await blobs.get('db/ab')).buffer)],
      await blobs.get(names[0]),
    ];
    return {
      created,
      replaced,
      listed,
      removed,
      isListed,
      left,
      elsewhere: await (await indexedDbStorage('b')).blobs.get('db/ab'),
    };
  });
  expect(seen).toEqual({
    created: 1,
    replaced: 1,
    listed: ['n'],
    removed: [false, true, undefined],
    isListed: true,
    left: [[{ name: 'db/ab', size: 2 }], [7, 7], undefined],
    elsewhere: undefined,
  });
});

test('tabs that write, index and are closed at once lose nothing that was acknowledged, and double nothing', async ({
  page,
}) => {
  await page.goto(await blankPage());
  const tabs = [page, await secondTab(page), await secondTab(page)];
  const increment = async (times) => {
    const functions = {
      'n/inc': async (db) => [[':db/add', ':counter', 'n/v', (await db.entity(':counter'))['n/v'] + 1]],
    };
    const client = await createClient('idb:shared', { functions });
    await client.createDatabase('n', { schema: 'open', initialTx: [{ 'db/ident': ':counter', 'n/v': 0 }] });
    const conn = await client.connect('n');
    for (let i = 0; i < times; i++) {
      await conn.transact([['n/inc'], { 'n/by': times, 'n/text': 'long enough to be compressed '.repeat(40) }]);
      if (i % 15 === 9) await conn.requestIndex();
    }
  };
  const endless = tabs[2].evaluate(increment, 1e6).catch(() => 'closed');
  await Promise.all([tabs[0].evaluate(increment, 30), tabs[1].evaluate(increment, 31)]);
  await tabs[2].close();
  expect(await endless).toBe('closed');
  await page.reload();
  const [counter, counts] = await page.evaluate(async () => {
    const db = await (await (await createClient('idb:shared')).connect('n')).db();
    return [
      (await db.entity(':counter'))['n/v'],
      Object.fromEntries(await db.q('[:find ?by (count ?e) :where [?e :n/by ?by] [?e :n/text]]')),
    ];
  });
  expect([counts[30], counts[31], counter]).toEqual([30, 31, 61 + (counts[1e6] ?? 0)]);
});

test("a tab is told of another's commit, with no timer's help", async ({ page }) => {
  await page.goto(await blankPage());
  const other = await secondTab(page);
  await page.evaluate(async () => {
    window.setTimeout = () => 0;
    const client = await createClient('idb:told');
    await client.createDatabase('n', { schema: 'open' });
    window.values = (await client.connect('n')).watch('[:find ?v . :where [_ :n/v ?v]]');
    await values.next();
  });
  await other.evaluate(
    async () => void (await (await (await createClient('idb:told')).connect('n')).transact([{ 'n/v': 7 }])),
  );
  expect(await page.evaluate(async () => (await values.next()).value)).toBe(7);
});

test('mem: and a server give the same values, and each failure has a name', async ({ page }) => {
  const own = clientOn(memoryStorage());
  await page.goto(await blankPage(appFor(own, { authorize: ({ headers }) => headers['x-user'] === 'ann' })));
  const seen = await page.evaluate(async () => {
    const text =
      '{:v/a 1.10M, :v/b #uuid "6f9619ff-8b86-d011-b42d-00c04fc964ff", :v/c #bytes "AQID", :v/d "é😀", :v/e 12N}';
    const same = [];
    for (const url of ['mem:', '/api/varve']) {
      const client = await createClient(url, { headers: { 'x-user': 'ann' } });
      await client.createDatabase('v', { schema: 'open', initialTx: `[${text}]` });
      const conn = await client.connect('v');
      await conn.requestIndex();
      same.push(
        printEdn(
          await conn.q('[:find (pull ?e [:v/a :v/b :v/c :v/d :v/e]) . :where [?e :v/d ?d] [(re-find "é" ?d)]]'),
        ) === text,
      );
    }
    const failure = (url, use = (client) => client.listDatabases()) =>
      createClient(url)
        .then(use)
        .catch(({ code }) => code);
    const asked = (request) =>
      new Promise((resolve) => Object.assign(request, { onsuccess: () => resolve(request.result) }));
    (await asked(indexedDB.open('varve:future', 2))).close();
    const cleared = async (client) =>
      asked(indexedDB.deleteDatabase('varve:gone')).then(() => client.createDatabase('x'));
    return [
      same,
      ...(await Promise.all([
        failure('/api/varve'),
        failure('file:x'),
        failure(),
        failure('idb:'),
        failure('idb:future'),
        failure('idb:gone', cleared),
      ])),
    ];
  });
  expect(seen).toEqual([
    [true, true],
    'varve/permission-denied',
    ...Array(3).fill('varve/invalid-url'),
    'varve/newer-format',
    'varve/storage-failed',
  ]);
});
