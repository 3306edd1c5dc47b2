import { Tagged } from '@varve/model';
import fc from 'fast-check';
import { RE2JS } from 're2js';
import { expect, test } from 'vitest';
import { findBuiltIn } from '../library.js';
import { costOf } from './cost.js';

const call = (name, ...args) => findBuiltIn(name).call(...args);
const many = (length, make, separator = '') => Array.from({ length }, (_, i) => make(i)).join(separator);

const PIECES = String.raw`a b . ^ $ | ( (?: (?i) (?P<n> ) ) [ [^ ] ] - [:alpha:] [: \] \[ \( \) \Q \E \d \pL \p{Lu} \x41 \x{41} \101 * + ? {20} {3,30} {9,} {0} {02} { }`;

test('no pattern compiles to more instructions than its text is estimated at', () => {
  const pieces = fc.array(fc.constantFrom(...PIECES.split(' ')), { maxLength: 12 });
  const sources = fc.sample(pieces, { numRuns: 20_000, seed: 1 }).map((parts) => parts.join(''));
  const sizeOf = (source) => {
    try {
      return RE2JS.compile(source).programSize();
    } catch {
      return 0;
    }
  };
  const disguised = ['[+-[:alpha:]a{900}]', '[a-z-[:alpha:][]a{900}]', '[]-[:alpha:]a{900}]', '(a{30}[)]){30}'];
  expect([...sources, ...disguised].filter((source) => sizeOf(source) > costOf(source).instructions + 3)).toEqual([]);
});

test.each([
  ['repeats too much', 'a{1000}'.repeat(400)],
  ['is too long', 'a'.repeat(2 ** 20)],
  ['nests long groups deeply', `${'(?:'.repeat(1e4)}a*${'b*)'.repeat(1e4)}`],
  ['has too many Unicode classes', '\\pL'.repeat(10_000)],
  ['folds the case of too many characters', `(?i)${'[B-\\x{1e942}]'.repeat(500)}`],
  ['makes the parser look ahead again and again', `[${'[:'.repeat(30_000)}a]`],
])('a pattern that %s is refused by name', (_, source) => {
  expect(() => call('re-pattern', source)).toThrow('the regexSize limit is 131,072');
});

test('a choice of ten thousand words is within the limit', () => {
  const words = many(10_000, (i) => ((i * 2654435761) % 2 ** 32).toString(36), '|');
  const last = words.split('|').at(-1);
  expect(call('re-matches', words, last)).toBe(last);
});

test('an anchored pattern with large classes matches, and is given back, as it was written', () => {
  const source = '^(\\pL{1,300})\\d$';
  expect(['é1', ' é1', 'é1 '].map((subject) => call('re-find', source, subject))).toEqual([['é1', 'é'], null, null]);
  expect(call('re-pattern', source)).toEqual(new Tagged('regex', source));
  expect(() => call('re-pattern', `*${source}`)).toThrow('missing argument to repetition operator');
});

test('a long text gives the same matches and groups as a short one', () => {
  const padding = ' '.repeat(300_000);
  expect(call('re-seq', 'x(\\d+)(😀)?', `${padding}x12😀${padding}x3`)).toEqual([
    ['x12😀', '12', '😀'],
    ['x3', '3', null],
  ]);
});

test('groups count among a search’s steps only as far as it reads for them', () => {
  expect(call('re-find', '(a)'.repeat(100), `${'b'.repeat(400_000)}${'a'.repeat(100)}`)).toHaveLength(101);
  expect(() => call('re-find', '(a?)'.repeat(1500), 'a'.repeat(1500))).toThrow('regexSteps');
});
