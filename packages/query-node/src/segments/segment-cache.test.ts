import { Block } from '@varve/engine';
import { nodeHost } from '@varve/platform/node';
import { memoryStorage } from '@varve/storage';
import { expect, test, vi } from 'vitest';
import { storageWithViews } from '../../../../test/support/clients.js';
import { BlobStore } from '../blob-store.js';
import { Counters } from '../counters.js';
import { PagedLeaf } from './paged-leaf.js';
import { SegmentCache } from './segment-cache.js';
import { SegmentWriter } from './segment-writer.js';

const factsOf = (length) => Array.from({ length }, (_, e) => ({ e, a: 1, v: (e * e) % 1000, stamp: 1 }));

/** Leaves are written as they are first named, with 100 facts unless `lengths` has another number. */
function newCache(maxBytes, lengths = {}, storage = memoryStorage()) {
  const blobs = new BlobStore(storage.blobs, nodeHost);
  const settings = { owner: { databaseId: 'db', epoch: 0 }, format: 2, segmentBytes: 65_536 };
  const writer = new SegmentWriter(blobs, nodeHost, settings);
  const cache = new SegmentCache({ blobs, host: nodeHost, viewBlob: storage.viewBlob }, new Counters(), maxBytes);
  const refs = {};
  const refOf = async (name) => (refs[name] ??= await writer.write(Block.of(factsOf(lengths[name] ?? 100))));
  const load = async (...names) => {
    for (const name of names) await cache.load(await refOf(name));
  };
  return { cache, refOf, load, held: (...names) => names.filter((name) => cache.atHand(refs[name])) };
}

/** With room for three of its leaves, but not for the one named "huge". */
const smallCache = () => newCache(12_500, { huge: 20_000 });

test('the oldest segment goes first, unless it has been used again', async () => {
  const { load, held } = smallCache();
  await load('a', 'b', 'c', 'a', 'd', 'e');
  expect(held('a', 'b', 'c', 'd', 'e')).toEqual(['a', 'd', 'e']);
});

test('it makes room when all have been used again', async () => {
  const { load, held } = smallCache();
  await load('a', 'b', 'c', 'a', 'b', 'c', 'd');
  expect(held('a', 'b', 'c', 'd')).toEqual(['b', 'c', 'd']);
});

test('a segment that cannot fit pushes nothing out', async () => {
  const { load, held } = smallCache();
  await load('a', 'huge');
  expect(held('a', 'huge')).toEqual(['a']);
});

test("readers' notes go at an eviction, so that they keep no segment in memory", async () => {
  const { cache, load } = smallCache();
  await load('a');
  const forget = vi.fn();
  cache.notes.set('top', { forget });
  await load('b', 'c', 'huge');
  expect([cache.notes.size, cache.isCrowded]).toEqual([1, false]);
  await load('d');
  expect([cache.notes.size, forget.mock.calls.length, cache.isCrowded]).toEqual([0, 1, true]);
});

test('notes do not pile up on leaves that the cache is too small to keep', async () => {
  const { cache, refOf } = newCache(1, { leaf: 1280 }, storageWithViews());
  const ref = await refOf('leaf');
  for (let i = 0; i < 3; i++) cache.notes.set(cache.atHand(ref), { forget: vi.fn() });
  expect(cache.notes.size).toBe(1);
});

test.each([
  ['one', 'has room', 0, 1],
  ['half', 'is half full', 130, 16],
])('a leaf is decoded whole once %s of its pages have been, in a cache that %s', async (_, __, others, pages) => {
  const { cache, refOf, load } = newCache(900_000, { leaf: 4096 });
  await load(...Array.from({ length: others }, (___, i) => `other ${i}`));
  const ref = await refOf('leaf');
  const leaf = await cache.load(ref);
  for (let slot = 31; slot > 31 - pages; slot--) {
    expect(cache.atHand(ref)).toBe(leaf);
    expect(leaf.childAt(slot).node.facts()).toEqual(factsOf(4096).slice(128 * slot, 128 * slot + 128));
  }
  expect(cache.atHand(ref).facts()).toEqual(factsOf(4096));
});

test('a leaf is decoded whole at once for a reader that wants all of it', async () => {
  const { cache, refOf } = newCache(1e8, { leaf: 1280 });
  expect(await cache.load(await refOf('leaf'))).toBeInstanceOf(PagedLeaf);
  expect(cache.atHand(await refOf('leaf'), true).facts()).toEqual(factsOf(1280));
});

test('pages that are not used again are evicted before their leaf is', async () => {
  const { cache, refOf } = newCache(60_000, { leaf: 8192 }, storageWithViews());
  const ref = await refOf('leaf');
  const leaf = cache.atHand(ref);
  const hot = leaf.childAt(0);
  expect(cache.atHand(ref), 'it is tried whole once, and is too large to keep so').toHaveLength(8192);
  for (let slot = 1; slot < 12; slot++) {
    leaf.childAt(slot);
    expect(cache.atHand(ref).childAt(0)).toBe(hot);
    expect(leaf.bytes).toBeLessThanOrEqual(60_000);
  }
  expect(cache.isCrowded).toBe(true);
});
