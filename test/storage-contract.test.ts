// What the commit protocol needs of any storage.
import { randomBytes } from 'node:crypto';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { MAX_RECORD_BYTES } from '@varve/storage';
import { openStorage } from '@varve/storage/open';
import { describe, expect, onTestFinished, test } from 'vitest';
import { collect, freshUrl, refused, temporaryFolder } from './support/clients.js';

const bytes = (...values) => Uint8Array.from(values);
const hex = (value) => value && Buffer.from(value).toString('hex');
const KEY = { partition: 'p/1', name: 'n' };

async function open(url) {
  const storage = await openStorage(url);
  onTestFinished(() => storage.close());
  return storage;
}

describe.each(['mem', 'file', 'aws'])('%s:', (scheme) => {
  const fresh = async () => open(await freshUrl(scheme));

  test('a record is created once', async () => {
    const { records } = await fresh();
    expect(await records.get(KEY)).toBeUndefined();
    expect([await records.create(KEY, bytes(1)), await records.create(KEY, bytes(2))]).toEqual([true, false]);
    expect(hex(await records.get(KEY))).toBe('01');
  });

  test('of many who race to create or replace a record, exactly one wins', async () => {
    const { records } = await fresh();
    const race = async (first, write) => {
      const results = await Promise.all(Array.from({ length: 20 }, (_, i) => write(bytes(first + i))));
      expect(results.filter(Boolean)).toHaveLength(1);
      expect(hex(await records.get(KEY))).toBe(hex([first + results.indexOf(true)]));
    };
    await race(0, (value) => records.create(KEY, value));
    const current = await records.get(KEY);
    await race(100, (value) => records.replace(KEY, current, value));
  });

  test('replacing and removing need the exact bytes', async () => {
    const { records } = await fresh();
    expect([await records.replace(KEY, bytes(1), bytes(2)), await records.remove(KEY, bytes(1))]).toEqual([
      false,
      false,
    ]);
    await records.create(KEY, bytes(1, 2));
    expect([await records.replace(KEY, bytes(1), bytes(3)), await records.remove(KEY, bytes(1, 3))]).toEqual([
      false,
      false,
    ]);
    expect([await records.replace(KEY, bytes(1, 2), bytes(3)), await records.remove(KEY, bytes(3))]).toEqual([
      true,
      true,
    ]);
    expect(await records.get(KEY)).toBeUndefined();
  });

  test('a partition is listed alone, whole and in order, over several pages', async () => {
    const { records } = await fresh();
    const names = Array.from({ length: 70 }, (_, i) => `n${i}`);
    await Promise.all(
      names.map((name) => records.create({ partition: 'p/1', name }, new Uint8Array(20_000).fill(name.length))),
    );
    await Promise.all(['p', 'p/10'].map((partition) => records.create({ partition, name: 'other' }, bytes(1))));
    const listed = await collect(records.list('p/1'));
    expect(listed.map(({ name, value }) => [name, value.length, value[0]])).toEqual(
      names.sort().map((name) => [name, 20_000, name.length]),
    );
  });

  test('the largest record and the largest blob are kept whole', async () => {
    const { records, blobs } = await fresh();
    const [record, blob] = [randomBytes(MAX_RECORD_BYTES), randomBytes(8 * 2 ** 20)];
    await Promise.all([records.create(KEY, record), blobs.put('db/large', blob)]);
    expect([record.equals(await records.get(KEY)), blob.equals(await blobs.get('db/large'))]).toEqual([true, true]);
  });

  test('changing what was written or read changes nothing that is stored', async () => {
    const { records, blobs } = await fresh();
    const value = bytes(1);
    await Promise.all([records.create(KEY, value), blobs.put('b', value)]);
    for (const held of [value, await records.get(KEY), await blobs.get('b')]) held[0] = 9;
    expect([hex(await records.get(KEY)), hex(await blobs.get('b'))]).toEqual(['01', '01']);
  });

  test('blobs are listed by prefix and removed, past a thousand', async () => {
    const { blobs } = await fresh();
    const names = Array.from({ length: 1010 }, (_, i) => `db/a/${i}`).sort();
    for (let i = 0; i < names.length; i += 101)
      await Promise.all(names.slice(i, i + 101).map((name) => blobs.put(name, bytes(1, 2))));
    await blobs.put('db/ab', bytes(1));
    expect(await collect(blobs.list('db/a/'))).toEqual(names.map((name) => ({ name, size: 2 })));
    await blobs.remove([...names, 'never-written']);
    expect(await collect(blobs.list('db/'))).toEqual([{ name: 'db/ab', size: 1 }]);
    expect(await blobs.get(names[0])).toBeUndefined();
  });

  test('initializing again makes nothing', async () => {
    const storage = await fresh();
    await storage.initialize();
    expect(await storage.initialize()).toEqual([]);
  });
});

test.each(['file', 'aws'])('%s: a second opening sees the first, and another place does not', async (scheme) => {
  const url = await freshUrl(scheme);
  const [first, second, elsewhere] = [await open(url), await open(url), await open(await freshUrl(scheme))];
  expect(await second.records.get(KEY)).toBeUndefined();
  await first.records.create(KEY, bytes(1));
  expect([hex(await second.records.get(KEY)), await elsewhere.records.get(KEY)]).toEqual(['01', undefined]);
});

test('a missing table or bucket is named, with the mend', async () => {
  const { records, blobs } = await open('aws://no-table/no-bucket');
  await refused(records.get(KEY), 'varve/storage-missing', 'table no-table', 'varve init');
  await refused(blobs.get('b'), 'varve/storage-missing', 'bucket no-bucket');
});

test('a table and a bucket that do not belong together are refused, either way round', async () => {
  const [one, other] = ['one', 'other'].map((name) => `${name}-${process.pid}`);
  for (const name of [one, other]) await (await open(`aws://${name}/${name}/${name}`)).initialize();
  const wrongBucket = await open(`aws://${one}/${other}/${one}`);
  for (const call of [
    () => wrongBucket.initialize(),
    () => wrongBucket.records.create(KEY, bytes(1)),
    () => wrongBucket.blobs.put('b', bytes(1)),
    () => wrongBucket.blobs.get('b'),
  ])
    await refused(call(), 'varve/storage-mismatch', `in the bucket ${one}`);
  await refused(
    (await open(`aws://${other}/${one}/${one}`)).records.create(KEY, bytes(1)),
    'varve/storage-mismatch',
    'another table',
  );
  const racers = await Promise.all([0, 1, 2, 3].map(() => open(`aws://${one}/${other}/new`)));
  expect((await Promise.all(racers.map(({ records }) => records.create(KEY, bytes(1))))).filter(Boolean)).toHaveLength(
    1,
  );
});

test('a URL or a directory that cannot be used is refused', async () => {
  const folder = temporaryFolder();
  writeFileSync(join(folder, 'data.mdb'), 'not a database'.repeat(1000));
  await refused(openStorage(`file:${folder}`), 'varve/storage-failed', 'not a database');
  await refused(openStorage(`file:${folder}/data.mdb`), 'varve/storage-failed', 'data.mdb');
  await refused(openStorage('./data'), 'varve/invalid-url', 'file:./data');
  for (const url of ['file:', 'file://data', 'aws://table', 'aws://table/bucket/../x', 'postgres://x', 5])
    await refused(openStorage(url), 'varve/invalid-url');
});
