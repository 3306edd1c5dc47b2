import { expect, test } from 'vitest';
import { takeCensus } from './text-census.js';

test.each([
  ['each opener is a collection', '[() {} #{}]', { collections: 4 }],
  ['a string is one scalar, whatever it holds', '"[a \\" {b}" "c"', { collections: 0, scalars: 2, names: 0 }],
  ['a comment holds nothing', '1 ; [a "\n[2]', { collections: 1, scalars: 2, names: 0 }],
  ['a character opens nothing', '\\[ \\" [1]', { collections: 1, scalars: 3 }],
  ['a name counts once, and a number is none', ':alpha :beta :alpha gamma -12 345', { scalars: 6, names: 3 }],
  ['any space ends a token', 'alpha\u00a0beta,café', { scalars: 3, names: 3 }],
  ['a value in JSON is not a keyword', '{"a":1,"b":2}', { collections: 1, scalars: 4, names: 0 }],
])('%s', (_, text, counts) => {
  expect(takeCensus(text)).toMatchObject(counts);
});
