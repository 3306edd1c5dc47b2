import fc from 'fast-check';
import { expect, test } from 'vitest';
import { withMarksInOrder } from './combining-marks.js';
import { wordsOf } from './words.js';

const MARKS = Array.from({ length: 0x20000 }, (_, code) => String.fromCodePoint(code)).filter((character) =>
  /^\p{M}/u.test(character.normalize('NFKD')),
);

test('putting long runs of marks in order changes no normal form', () => {
  const run = fc.array(fc.constantFrom(...MARKS), { minLength: 64, maxLength: 200 }).map((marks) => marks.join(''));
  fc.assert(
    fc.property(fc.constantFrom('', 'e', 'ệ', 'ｶ'), run, (base, marks) => {
      expect(withMarksInOrder(base + marks).normalize('NFKD')).toBe((base + marks).normalize('NFKD'));
    }),
  );
});

test.each([
  ['accents', '\u0301\u0316', 'a'],
  ['marks that are spelling', '\u0951\u093c', `a${'\u093c'.repeat(63)}`],
  ['marks kept apart by accents', '\u0951\u034f\u093c\u0640', `a${'\u093c'.repeat(63)}`],
  ['letters that decompose into marks', '\uff9e\u093c', `a${'\u093c'.repeat(63)}`],
])('the longest run of %s out of order is read in linear time', { timeout: 20_000 }, (_, marks, word) => {
  expect(wordsOf(`a${marks.repeat(2 ** 19 / marks.length)} b`)).toEqual([word, 'b']);
});
