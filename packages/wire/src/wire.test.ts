import { literal, parseEdn, printEdn, stringsAreText } from '@varve/model';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { runs } from '../../../test/support/properties.js';
import { form } from '../../../test/support/values.js';
import { decodeMessage } from './decode.js';
import { encodeInPieces, encodeWithin } from './encode.js';

const encode = (value) => [...encodeInPieces(value)].join('');
const travelled = (value) => decodeMessage(encode(value));

test('every value arrives as it was sent', () => {
  fc.assert(
    fc.property(form, (value) => void expect(travelled(value)).toStrictEqual(value)),
    runs(500),
  );
});

test('what only looks like a tag stays data, and what only a query cares for is kept', () => {
  const data = [
    { '~keyword': 'a' },
    { a: 1, '~set': [] },
    '{"~keyword":"a"}',
    JSON.parse('{"__proto__":{"x":1}}'),
    -0,
    undefined,
    literal('?x'),
  ];
  expect(travelled(data)).toStrictEqual(data);
  const clause = travelled(parseEdn('[(f ?x "?y") #db/id [:db.part/user -1]]'));
  expect([printEdn(clause), stringsAreText(clause[0])]).toEqual(['[(f ?x "?y") #db/id [:db.part/user -1]]', true]);
});

test('a result may be deeper than the call stack, and comes in pieces', () => {
  let deep = { 'a/b': new Date(1) };
  for (let i = 0; i < 100_000; i++) deep = { 'a/b': deep };
  expect([...encodeInPieces(deep)].length).toBeGreaterThan(5);
  expect(printEdn(travelled(deep))).toBe(printEdn(deep));
});

test("a caller's data that is too large, or no value, is refused as an embedded client refuses it", () => {
  expect(() => encodeWithin(Array(1e6).fill('abc'), 1e5)).toThrow('maxRequestBytes');
  expect(() => encodeWithin([Promise.resolve()], 1e5)).toThrow('Is an await missing?');
});

test('a damaged message gives a value or a VarveError, and nothing else', () => {
  const tags = [
    'keyword',
    'symbol',
    'uuid',
    'bigint',
    'bigdec',
    'bytes',
    'map',
    'object',
    'tagged',
    'set',
    'instant',
    'text',
    'constructor',
  ];
  const tagged = fc
    .tuple(fc.constantFrom(...tags), fc.jsonValue())
    .map(([tag, content]) => JSON.stringify({ [`~${tag}`]: content }));
  const cut = fc.tuple(form, fc.nat()).map(([value, at]) => encode(value).slice(0, at % 200));
  const property = fc.property(fc.oneof(tagged, cut), (text) => {
    try {
      decodeMessage(text);
    } catch (error) {
      expect(error).toMatchObject({ name: 'VarveError', category: 'incorrect' });
    }
  });
  fc.assert(property, runs(1000));
});
