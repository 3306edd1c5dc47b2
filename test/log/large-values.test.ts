// A large value is in the log, and in one blob that all the indexes share.
import { randomBytes } from 'node:crypto';
import { Kind } from '@varve/query-node';
import { expect, test } from 'vitest';
import { clientOn, collect, refused } from '../support/clients.js';
import { expectSound, gc, namesIn, upkeep } from '../support/upkeep.js';
import { sharedDatabase } from '../support/writers.js';

const LABELS = '[:find ?name ?label :where [?e :u/name ?name] [?e :part/label ?label] :order-by ?label]';

/** They differ only at their ends, so that their order cannot be told from a prefix. */
const COMMON = randomBytes(30_000).toString('base64');
const labelOf = (i) => `${COMMON} ${1000 + i}`;
const rowsOf = (from, to) => Array.from({ length: to - from }, (_, i) => [`n${from + i}`, labelOf(from + i)]);

async function add(conn, from, to) {
  await conn.transact(rowsOf(from, to).map(([name, label]) => ({ 'u/name': name, 'part/label': label })));
  await conn.requestIndex();
}

async function valueBlobs(storage) {
  const names = await namesIn(storage);
  const kinds = await Promise.all(names.map(async (name) => (await storage.blobs.get(name))[1]));
  return names.filter((_, i) => kinds[i] === Kind.LargeValue);
}

test('each is written once, however often jobs merge it, and keeps its place in the order', async () => {
  const { storage, start } = await sharedDatabase();
  for (let round = 0; round < 6; round++) await add((await start()).conn, 5 * round, 5 * round + 5);
  expect(await valueBlobs(storage)).toHaveLength(30);
  await gc(storage);
  const sizes = await collect(storage.blobs.list(''));
  expect(sizes.reduce((sum, { size }) => sum + size, 0)).toBeLessThan(1.1 * 30 * COMMON.length);
  const db = await (await start()).conn.db();
  expect(await db.q(LABELS)).toEqual(rowsOf(0, 30));
  expect(
    await db.q('[:find ?name . :in $ ?label :where [?e :part/label ?label] [?e :u/name ?name]]', labelOf(17)),
  ).toBe('n17');
  await expectSound(storage, 'test');
});

test('its retraction shares its blob, which goes once no history needs it', async () => {
  const { storage, start } = await sharedDatabase();
  const { conn } = await start();
  await add(conn, 0, 2);
  const retract = (i) => conn.transact([[':db/retractEntity', ['u/name', `n${i}`]]]).then(() => conn.requestIndex());
  await retract(0);
  await gc(storage);
  expect(await valueBlobs(storage)).toHaveLength(2);
  await conn.transact([{ 'db/id': ':part/label', 'db/noHistory': true }]);
  await retract(1);
  await gc(storage);
  expect(await valueBlobs(storage)).toHaveLength(1);
  const history = (await (await start()).conn.db()).history();
  expect(await history.q('[:find [?label ...] :where [_ :part/label ?label]]')).toEqual([labelOf(0)]);
  await expectSound(storage, 'test');
});

test("a branch keeps its deleted parent's large values", async () => {
  const { storage, start } = await sharedDatabase();
  const { client, conn } = await start();
  await add(conn, 0, 8);
  await client.branchDatabase('test', 'branch');
  await add(await client.connect('branch'), 8, 9);
  await client.deleteDatabase('test');
  await gc(storage);
  expect(await valueBlobs(storage)).toHaveLength(9);
  expect(await (await clientOn(storage).connect('branch')).q(LABELS)).toEqual(rowsOf(0, 9));
});

test('one that is damaged or missing is named, by a read and by verify', async () => {
  const { storage, start } = await sharedDatabase();
  await add((await start()).conn, 0, 3);
  const [, name] = await valueBlobs(storage);
  const original = await storage.blobs.get(name);
  for (const harm of [
    () => storage.blobs.put(name, original.with(99, original[99] ^ 1)),
    () => storage.blobs.remove([name]),
  ]) {
    await harm();
    await refused((await start()).conn.q(LABELS), 'varve/damaged', `The value ${name}`);
    expect((await upkeep(storage).verify('test')).problems.map(({ message }) => message)).toEqual([
      expect.stringContaining(name),
    ]);
  }
});
