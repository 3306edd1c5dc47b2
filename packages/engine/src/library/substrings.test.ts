import fc from 'fast-check';
import { expect, test } from 'vitest';
import { indexOf, lastIndexOf } from './substrings.js';

const repetitive = (maxLength) =>
  fc
    .array(fc.constantFrom('a'.repeat(17), 'ab'.repeat(9), 'a', 'b'), { maxLength, size: 'max' })
    .map((pieces) => pieces.join(''));

test('a long part is found where the language’s own search finds it, from either end and any place', () => {
  fc.assert(
    fc.property(repetitive(400), repetitive(8), fc.option(fc.integer({ min: -5, max: 4000 })), (subject, part, at) => {
      const from = at ?? undefined;
      expect(indexOf(subject, part, from)).toBe(subject.indexOf(part, from));
      expect(lastIndexOf(subject, part, from)).toBe(subject.lastIndexOf(part, from));
    }),
    { numRuns: 2000 },
  );
});
