import { isDeepStrictEqual } from 'node:util';
import { Block, decodeNode, encodeNode } from '@varve/engine';
import { kw, uri, uuid } from '@varve/model';
import { nodeHost } from '@varve/platform/node';
import { BlobStore, Catalog, SegmentWriter } from '@varve/query-node';
import { memoryStorage } from '@varve/storage';
import { expect, test } from 'vitest';
import { SegmentCache } from '../../packages/query-node/src/segments/segment-cache.js';
import { Sequences } from '../../packages/server/src/calls/sequences.js';
import { connect } from '../support/clients.js';
import { megabytesKept } from '../support/heap.js';
import { keyStoreOn, nodeOn, sdkAt } from '../support/nodes.js';

const times = (length, make) => Array.from({ length }, (_, i) => make(i));
const blockOf = (values, a = 1) => Block.of(values.map((v, e) => ({ e, a, v, stamp: 1 })));

test('parsed queries are bounded in bytes', async () => {
  const conn = await connect();
  const constant = '[1]'.repeat(3000);
  const kept = await megabytesKept(100, (i) => conn.q(`[:find ?n . :where [(count [${i} ${constant}]) ?n]]`));
  expect(kept).toBeLessThan(24);
});

test('plans are bounded in bytes', async () => {
  const conn = await connect();
  const clauses = times(150, (i) => `[(inc ?v${i}) ?v${i + 1}]`).join(' ');
  const kept = await megabytesKept(60, (i) => conn.q(`[:find ?v150 . :where [(ground ${i}) ?v0] ${clauses}]`));
  expect(kept).toBeLessThan(32);
});

test('a plan does not keep rules that were given as data', async () => {
  const conn = await connect();
  const rules = (i) => [
    [
      ['large', '?x'],
      [['ground', `${i}`.padEnd(1e6).toUpperCase()], '?x'],
    ],
  ];
  const kept = await megabytesKept(16, (i) => conn.q(`[:find (count ?x) :in $ % :where (large ?x)] ;${i}`, rules(i)));
  expect(kept).toBeLessThan(4);
});

test('a plan does not keep the call that a node made it for', async () => {
  const storage = memoryStorage();
  const client = sdkAt((await nodeOn(storage)).url, keyStoreOn(storage));
  await client.createDatabase('test');
  const conn = await client.connect('test');
  const ask = (i) => conn.q(`[:find ?n :in $ ?text :where [(count ?text) ?n]] ;${i}`, `${i}`.padEnd(1e6));
  expect(await megabytesKept(24, ask)).toBeLessThan(8);
});

test('a plan does not keep a schema that has gone', async () => {
  const db = await (await connect()).db();
  const kept = await megabytesKept(16, async (i) => {
    const { dbAfter } = await db.with([{ 'db/ident': kw(`k${i}`.padEnd(1e6, 'k')) }]);
    await dbAfter.q(`[:find ?e :where [?e :u/name]] ;${i}`);
  });
  expect(kept).toBeLessThan(4);
});

test.each([
  ['collections', () => times(1000, (i) => times(100, () => [i]))],
  ['bytes', () => times(10, () => new Uint8Array(100_000))],
  ['slices of long texts', () => times(2, (i) => `${i}`.padEnd(1e6).slice(0, 20))],
])("a node's sequences of %s are bounded in bytes", async (_, column) => {
  const sequences = new Sequences(4e6);
  const rowsOf = (t) => sequences.rowsOf({ db: { t }, query: '' }, 1, { host: nodeHost }, async () => [column()]);
  expect(await megabytesKept(16, rowsOf)).toBeLessThan(6);
  expect(isDeepStrictEqual(await rowsOf(15), [column()])).toBe(true);
});

test.each([
  ['one datom', 12_000, () => [1]],
  ['keywords', 40, (n) => times(2000, (i) => kw(`k${n}-${i}`))],
  ['tuples', 40, () => times(2000, (i) => [uri(`${i}`), new Date(i), uuid(crypto.randomUUID()), new Uint8Array(1)])],
])('the segment cache counts all that a leaf of %s takes', async (_, count, values) => {
  // Each blob is forgotten once it has been read, so that only the cache holds anything.
  let blob;
  const blobs = new BlobStore({ put: async (_name, bytes) => (blob = bytes), get: async () => blob.slice() }, nodeHost);
  const readers = {
    'of format 1': [1, () => undefined],
    'in pages': [2, (leaf) => leaf instanceof Block || times(leaf.lasts.length, (slot) => leaf.childAt(slot))],
    whole: [2, (_leaf, cache, ref) => cache.atHand(ref, true)],
  };
  for (const [way, [format, read]] of Object.entries(readers)) {
    const settings = { owner: { databaseId: 'db', epoch: 0 }, format, segmentBytes: 65_536 };
    const cache = new SegmentCache({ blobs, host: nodeHost }, { memoryHits: 0, memoryMisses: 0 }, 4e6);
    let ref;
    const kept = await megabytesKept(count, async (i) => {
      ref = await new SegmentWriter(blobs, nodeHost, settings).write(blockOf(values(i)));
      read(await cache.load(ref), cache, ref);
    });
    expect(kept, way).toBeLessThan(6);
    expect(cache.atHand(ref), way).toBeDefined();
  }
});

test('the columns that leaves share are bounded in bytes', async () => {
  const values = Array(100_000).fill(1);
  expect(await megabytesKept(24, (a) => decodeNode(encodeNode(blockOf(values, 5000 + a))))).toBeLessThan(8);
});

test('registrations are bounded in bytes', async () => {
  const catalog = new Catalog(memoryStorage().records, nodeHost);
  const idOf = (i) => `${i}`.padStart(32, '0');
  const ancestry = times(1000, (i) => ({ id: idOf(i), last: i }));
  for (let i = 0; i < 200; i++) await catalog.register(idOf(i), { name: 'deep', lineage: idOf(0), ancestry });
  expect(await megabytesKept(200, (i) => catalog.registrationOf(idOf(i)))).toBeLessThan(10);
  expect(await catalog.registrationOf(idOf(0))).toMatchObject({ ancestry });
});
