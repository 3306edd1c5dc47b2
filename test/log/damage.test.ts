// Damage gives an error that names the object, and never a wrong answer.
import { nodeHost } from '@varve/platform/node';
import { decodeRecord, encodeRecord, Kind } from '@varve/query-node';
import { expect, test } from 'vitest';
import { clientOn, collect, refused } from '../support/clients.js';
import { isEntry } from '../support/faults.js';
import { ages, sharedDatabase } from '../support/writers.js';

/** A database with the ages from 1 up, and the keys of the entries that hold them. */
async function written(count = 3) {
  const shared = await sharedDatabase();
  const { view, conn } = await shared.start();
  for (let age = 1; age <= count; age++) await conn.transact([{ 'u/age': age }]);
  const keys = view.calls
    .filter(({ name, args }) => name === 'records.create' && isEntry(args[0]))
    .map(({ args }) => args[0]);
  return { ...shared, conn, keys, records: shared.storage.records };
}

const flipped = (bytes, at) => bytes.map((byte, i) => (i === at ? byte ^ 1 : byte));

test('a flipped bit anywhere in an entry is found', async () => {
  const { start, keys, records } = await written();
  const original = await records.get(keys[2]);
  for (let at = 0; at < original.length; at++) {
    await records.replace(keys[2], await records.get(keys[2]), flipped(original, at));
    await refused(start(), 'varve/damaged', 'Entry 4');
  }
});

test('a lost entry is a gap, not the end of the log, wherever it falls', async () => {
  const { start, keys, records } = await written(110);
  for (const [i, key] of keys.slice(0, -1).entries()) {
    const original = await records.get(key);
    await records.remove(key, original);
    await refused(start(), 'varve/damaged', `Entry ${i + 2} `, 'missing');
    await records.create(key, original);
  }
});

test.each(['a lost entry', 'a garbled entry', 'a lost schema'])(
  'a database with %s can be deleted, and no writer can go on with it',
  async (damage) => {
    const { storage, start, conn, keys, records } = await written(2);
    const behind = await start();
    await conn.transact([{ 'u/age': 3 }]);
    const key = { ...keys[1], partition: keys[1].partition.replace(/3$/, '4') };
    await conn.transact([{ 'u/age': 4 }]);
    if (damage === 'a lost entry') await records.remove(key, await records.get(key));
    else if (damage === 'a garbled entry') await records.replace(key, await records.get(key), Uint8Array.of(1, 3, 0));
    else
      await conn
        .requestIndex()
        .then(async () => storage.blobs.remove((await collect(storage.blobs.list(''))).map(({ name }) => name)));
    await refused(start(), 'varve/damaged');
    const client = clientOn(storage);
    expect([await client.deleteDatabase('test'), await client.createDatabase('test')]).toEqual([true, true]);
    await expect(behind.conn.transact([])).rejects.toThrow(/deleted|damaged/);
    await expect(conn.transact([])).rejects.toThrow(/deleted|damaged/);
  },
);

test('an entry that needs a feature which this release lacks is refused as newer', async () => {
  const { start, keys, records } = await written();
  const original = await records.get(keys[0]);
  const { value, rest } = await decodeRecord(Kind.Entry, original, '', nodeHost);
  await records.replace(
    keys[0],
    original,
    await encodeRecord(Kind.Entry, { ...value, needs: ['stub'] }, nodeHost, rest),
  );
  await refused(start(), 'varve/newer-format', 'stub');
});

test("another log's entry breaks the chain", async () => {
  const [own, other] = [await written(), await written()];
  await own.records.replace(own.keys[1], await own.records.get(own.keys[1]), await other.records.get(other.keys[1]));
  await refused(own.start(), 'varve/damaged', 'does not follow');
});

test('a newer format is refused as such', async () => {
  const { start, keys, records } = await written();
  const original = await records.get(keys[0]);
  await records.replace(keys[0], original, Uint8Array.of(2, ...original.subarray(1)));
  expect((await refused(start(), 'varve/newer-format', 'version 2', 'upgrade')).category).toBe('unsupported');
});

test('a damaged or missing blob is named, or was not needed', async () => {
  const { storage, start, conn } = await written();
  await conn.requestIndex();
  let failures = 0;
  for (const { name, size } of await collect(storage.blobs.list(''))) {
    const original = await storage.blobs.get(name);
    for (const damage of [
      () => storage.blobs.put(name, flipped(original, size >> 1)),
      () => storage.blobs.remove([name]),
    ]) {
      await damage();
      const reading = start().then((reader) => ages(reader.conn));
      const answer = await reading.catch(() => undefined);
      if (answer) expect(answer).toEqual([1, 2, 3]);
      else await refused(reading, 'varve/damaged', name).then(() => failures++);
    }
    await storage.blobs.put(name, original);
  }
  expect(failures).toBe(6);
});
