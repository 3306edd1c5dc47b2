import { Block, encodeNode } from '@varve/engine';
import { expect, test, vi } from 'vitest';
import { SegmentCache } from './segment-cache.js';

const leafOf = (length) => encodeNode(Block.of(Array.from({ length }, (_, e) => ({ e, a: 1, v: e, stamp: 1 }))));

/** With room for three of its leaves, but not for the one named "huge". */
function newCache() {
  const blobs = { read: async (_, { name }) => leafOf(name === 'huge' ? 1000 : 100) };
  const cache = new SegmentCache(blobs, { memoryHits: 0, memoryMisses: 0 }, 12_000);
  const load = async (...names) => {
    for (const name of names) await cache.load({ name });
  };
  return { notes: cache.notes, load, held: (...names) => names.filter((name) => cache.cached({ name })) };
}

test('the oldest segment goes first, unless it has been used again', async () => {
  const { load, held } = newCache();
  await load('a', 'b', 'c', 'a', 'd', 'e');
  expect(held('a', 'b', 'c', 'd', 'e')).toEqual(['a', 'd', 'e']);
});

test('it makes room when all have been used again', async () => {
  const { load, held } = newCache();
  await load('a', 'b', 'c', 'a', 'b', 'c', 'd');
  expect(held('a', 'b', 'c', 'd')).toEqual(['b', 'c', 'd']);
});

test('a segment that cannot fit pushes nothing out', async () => {
  const { load, held } = newCache();
  await load('a', 'huge');
  expect(held('a', 'huge')).toEqual(['a']);
});

test("readers' notes go at an eviction, so that they keep no segment in memory", async () => {
  const { notes, load } = newCache();
  await load('a');
  const forget = vi.fn();
  notes.set('top', { forget });
  await load('b', 'c', 'huge');
  expect(notes.size).toBe(1);
  await load('d');
  expect([notes.size, forget.mock.calls.length]).toEqual([0, 1]);
});
