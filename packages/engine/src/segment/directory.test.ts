import fc from 'fast-check';
import { expect, test } from 'vitest';
import { Directory, LEAST_LENGTH } from './directory.js';

const run = fc.record({
  gap: fc.integer({ min: 0, max: 20 }),
  length: fc.integer({ min: 1, max: 40 }),
  copies: fc.integer({ min: 1, max: 2 }),
});

function idsOf(first, runs) {
  let next = first;
  return runs.flatMap(({ gap, length, copies }) => {
    next += gap;
    return Array.from({ length }, () => Array(copies).fill(next++)).flat();
  });
}

test('a directory finds what a search would, with one run of ids, with a few and with many', () => {
  const column = fc.tuple(fc.constantFrom(0, 1000, 2 ** 45), fc.array(run, { maxLength: 30, size: 'max' }), fc.nat(3));
  fc.assert(
    fc.property(column, ([first, runs, from]) => {
      const own = idsOf(first, [...runs, { gap: 0, length: LEAST_LENGTH, copies: 1 }]);
      const ids = [...Array(from).fill(-1), ...own];
      const directory = Directory.of(ids, from, ids.length);
      const different = [...new Set(own)];
      const sought = Array.from({ length: own.at(-1) - own[0] + 7 }, (_, i) => own[0] - 3 + i);
      expect(sought.map((id) => directory.rankOf(id))).toEqual(sought.map((id) => different.indexOf(id)));
      expect(sought.map((id) => directory.startOf(id))).toEqual(
        sought.map((id) => from + own.filter((other) => other < id).length),
      );
    }),
    { seed: 1, numRuns: 60, examples: [[[7, [], 0]]] },
  );
});
