import fc from 'fast-check';
import { expect, test } from 'vitest';
import { runs } from '../../../../test/support/properties.js';
import { IdSet } from './id-set.js';

const CHUNK = 2 ** 16;
/** Each is the first id of a chunk. The later ones are past 32 bits, as a transaction's id is. */
const STARTS = [0, CHUNK, 2 ** 31, 2 ** 32, 2 ** 42, 2 ** 53 - CHUNK];

const member = fc.oneof(fc.nat(200), fc.nat(CHUNK - 1), fc.constantFrom(0, 31, 32, CHUNK - 32, CHUNK - 1));
/** With one chunk or a few, so that some outgrow their lists. */
const ids = fc
  .subarray(STARTS, { minLength: 1 })
  .chain((starts) => fc.array(fc.tuple(fc.constantFrom(...starts), member), { maxLength: 500, size: 'max' }))
  .map((pairs) => pairs.map(([start, offset]) => start + offset));

const ascending = (members) => [...members].sort((x, y) => x - y);

test('it has the members that a Set would, however adding and asking are mixed', () => {
  const property = fc.property(ids, (all) => {
    const [set, model] = [new IdSet(), new Set()];
    const [answers, expected] = [[], []];
    for (const [i, id] of all.entries()) {
      const asked = [id, id - 1, id + 1, id + CHUNK, all.at(-1 - i)].filter(Number.isSafeInteger);
      answers.push([...asked.map((each) => set.has(each)), set.add(id), set.has(id), set.size]);
      expected.push([...asked.map((each) => model.has(each)), !model.has(id), true, model.add(id).size]);
    }
    expect(answers.map(String)).toEqual(expected.map(String));
    expect(set.toArray()).toEqual(ascending(model));
  });
  fc.assert(property, runs(100));
});

test('a full chunk keeps every id, in about a bit each', () => {
  const set = new IdSet();
  const all = Array.from({ length: CHUNK }, (_, i) => CHUNK + ((i * 7919) % CHUNK));
  expect(all.every((id) => set.add(id))).toBe(true);
  expect(all.some((id) => set.add(id))).toBe(false);
  expect([set.has(CHUNK - 1), set.has(2 * CHUNK), set.size]).toEqual([false, false, CHUNK]);
  expect(set.toArray().join()).toBe(ascending(all).join());
  expect(set.bytes).toBeGreaterThanOrEqual(CHUNK / 8);
  expect(set.bytes).toBeLessThan(CHUNK / 6);
});

test('ids that are far apart take no bitmap', () => {
  const set = new IdSet();
  for (let i = 0; i < 100; i++) set.add(i * CHUNK);
  expect(set.bytes / set.size).toBeLessThan(200);
});

test('it holds -1, which stands for a name that no entity has', () => {
  const set = new IdSet();
  expect([set.has(-1), set.add(-1), set.add(CHUNK - 1), set.add(-1)]).toEqual([false, true, true, false]);
  expect(set.toArray()).toEqual([-1, CHUNK - 1]);
});
