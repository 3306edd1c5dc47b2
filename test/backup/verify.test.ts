// Each check of a live database is shown to fail on the damage that it is for.
import { randomBytes } from 'node:crypto';
import { Block } from '@varve/engine';
import { nodeHost } from '@varve/platform/node';
import {
  createServices,
  encodeRecord,
  Kind,
  LogReader,
  rootHintKey,
  SegmentReader,
  SegmentWriter,
} from '@varve/query-node';
import { expect, test } from 'vitest';
import { churn, entryKeyOf, expectSound, gc, logIdOf, namesIn, upkeep } from '../support/upkeep.js';
import { sharedDatabase } from '../support/writers.js';

/** Indexed at position 9, with one leaf to a tier, and two entries since. */
async function indexed(options) {
  const { storage, start } = await sharedDatabase();
  const { conn } = await start(options);
  await churn(conn, 7);
  await conn.requestIndex();
  await churn(conn, 2, 7);
  await expectSound(storage, 'test');
  const problems = async () => (await upkeep(storage).verify('test')).problems.map(({ message }) => message);
  return { storage, conn, problems };
}

test('every blob that is missing or has a flipped bit is named', async () => {
  const { storage, conn, problems } = await indexed({ tuning: { segmentBytes: 400 } });
  await conn.transact([{ 'u/email': randomBytes(450_000).toString('base64') }]);
  await gc(storage);
  const names = await namesIn(storage);
  expect(names.length).toBeGreaterThan(20);
  for (const [i, name] of names.entries()) {
    const original = await storage.blobs.get(name);
    await (i % 2
      ? storage.blobs.remove([name])
      : storage.blobs.put(
          name,
          original.map((byte, at) => (at === 9 ? byte ^ 1 : byte)),
        ));
    expect(await problems()).toEqual([expect.stringContaining(name)]);
    await storage.blobs.put(name, original);
  }
});

test('every entry that is missing or has a flipped bit is named, and several at once', async () => {
  const { storage, problems } = await indexed();
  const harm = async (position, change) => {
    const key = await entryKeyOf(storage, 'test', position);
    const original = await storage.records.get(key);
    await storage.records.remove(key, original);
    if (change) await storage.records.create(key, change(original));
    return async () =>
      storage.records
        .remove(key, (await storage.records.get(key)) ?? original)
        .then(() => storage.records.create(key, original));
  };
  for (let position = 0; position <= 10; position++) {
    for (const change of [
      undefined,
      (bytes) => bytes.with(-1, bytes.at(-1) ^ 1),
      (bytes) => bytes.with(50, bytes[50] ^ 1),
    ]) {
      const mend = await harm(position, change);
      expect(await problems()).toEqual([expect.stringContaining(`Entry ${position} of`)]);
      await mend();
    }
  }
  await Promise.all([harm(2), harm(5)]);
  expect((await problems()).map((message) => message.slice(0, 7)).sort()).toEqual(['Entry 2', 'Entry 5']);
});

test("another log's entry breaks the chain", async () => {
  const [own, other] = [await indexed(), await indexed()];
  const [key, otherKey] = await Promise.all([own, other].map(({ storage }) => entryKeyOf(storage, 'test', 4)));
  await own.storage.records.replace(key, await own.storage.records.get(key), await other.storage.records.get(otherKey));
  expect(await own.problems()).toEqual(
    [4, 5].map((position) => expect.stringMatching(`Entry ${position} .* does not follow`)),
  );
});

/** Faults of the kind that a bug would make, with every checksum right. */
async function withRoot(change) {
  const { storage, problems } = await indexed();
  const services = createServices(storage, nodeHost, {}, new AbortController().signal);
  const databaseId = await logIdOf(storage, 'test');
  const { root, bytes } = await new LogReader(services, databaseId).rootHint();
  const reader = new SegmentReader(services.blobs, nodeHost);
  const writer = new SegmentWriter(services.blobs, nodeHost, {
    owner: { databaseId, epoch: 0 },
    format: 2,
    segmentBytes: 65_536,
  });
  const rewrite = async (tier, edit) => {
    const facts = edit((await reader.decode(tier.segment, await reader.contentOf(tier.segment), 'asTagged')).facts());
    tier.segment = await writer.write(Block.of(facts));
    tier.count = facts.length;
  };
  await change(root, rewrite);
  await storage.records.replace(rootHintKey(databaseId), bytes, await encodeRecord(Kind.RootHint, root, nodeHost));
  return problems();
}

test.each(['eavt', 'aevt', 'avet', 'vaet', 'text', 'log'])('a datom that %s lacks is found', async (index) => {
  const found = await withRoot((root, rewrite) =>
    rewrite(root.indexes[index].present[0], (facts) => facts.slice(0, -1)),
  );
  expect(found).toEqual([expect.stringMatching(`The ${index} index .* does not agree`)]);
});

const changeLast = (change) => (facts) => facts.with(-1, { ...facts.at(-1), ...change(facts.at(-1)) });

test.each([
  [
    'about :u/team',
    (root, rewrite) =>
      rewrite(
        root.indexes.aevt.present[0],
        changeLast(({ v }) => ({ v: v + 1 })),
      ),
  ],
  [
    'about :u/team',
    (root, rewrite) =>
      rewrite(
        root.indexes.aevt.present[0],
        changeLast(({ stamp }) => ({ stamp: stamp - 2 })),
      ),
  ],
  ['out of order', (root, rewrite) => rewrite(root.indexes.eavt.present[0], (facts) => facts.reverse())],
  ['eavt index', (root) => root.indexes.eavt.past.pop()],
  ['holds current datoms', (root) => root.indexes.eavt.past.push(root.indexes.eavt.present.pop())],
  ['not what the segment above', (root) => root.indexes.eavt.present[0].count++],
  ['The root', (root) => root.nextEntityId--],
])('a root that is wrong is found: %s', async (text, change) => {
  expect(await withRoot(change)).toEqual([expect.stringContaining(text)]);
});
