import { double } from '@varve/model';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { runs } from '../../../../test/support/properties.js';
import { storedValue } from '../../../../test/support/values.js';
import { Block } from './block.js';
import { ByteReader, ByteWriter } from './bytes.js';
import { MOST_PACKED, readPacked, writePacked } from './packed-integers.js';
import { PageReader, writePage } from './page.js';

function packed(numbers) {
  const out = new ByteWriter();
  writePacked(out, Float64Array.from([7, ...numbers]), 1, numbers.length + 1);
  return out.finish();
}

function encoded(facts, large = { aboveBytes: Infinity, values: [] }) {
  const out = new ByteWriter();
  writePage(out, Block.of(facts), 0, facts.length, large);
  return out.finish();
}

const factsOf = (values) => values.map((v, e) => ({ e, a: 7, v, stamp: 1 }));

test('whole numbers come back, at any width, step and common factor', () => {
  const within = (most) => fc.integer({ min: -most, max: most });
  const column = fc
    .tuple(fc.integer({ min: 0, max: 50 }), fc.constantFrom(1, 2, 86_400_000), fc.boolean())
    .chain(([bits, factor, isSorted]) =>
      fc
        .array(within(Math.floor(2 ** bits / factor)), { minLength: 1, maxLength: 300, size: 'max' })
        .map((numbers) => numbers.map((number) => number * factor + 0))
        .map((numbers) => (isSorted ? numbers.sort((x, y) => x - y) : numbers)),
    );
  const extremes = fc.array(fc.constantFrom(-MOST_PACKED, MOST_PACKED, MOST_PACKED - 1, 0), { minLength: 1 });
  const property = fc.property(fc.oneof(column, extremes), (numbers) => {
    const [input, read] = [new ByteReader(packed(numbers)), new Float64Array(numbers.length + 1)];
    readPacked(input, read, 1, read.length);
    expect([[...read], input.isAtEnd]).toEqual([[0, ...numbers], true]);
  });
  fc.assert(property, runs(1000));
});

test.each([
  ['ids that count up take no bits', (i) => 2 ** 40 + i, 0],
  ['one of seven values takes three bits', (i) => 1000 + (((i * i + i / 2) | 0) % 7), 3],
  ['a day of one year takes nine bits', (i) => Date.UTC(2020, 0, 1 + ((i * 97) % 365)), 9],
])('%s', (_, numberAt, bits) => {
  const sizeOf = (length) => packed(Array.from({ length }, (__, i) => numberAt(i))).length;
  expect(sizeOf(256) - sizeOf(128)).toBe((128 * bits) / 8);
});

test('pages hold any values, mixed, repeated and stored apart', () => {
  const id = fc.integer({ min: 0, max: 2 ** 44 });
  const alike = fc.oneof(
    fc.integer().map((cents) => double(cents / 100)),
    fc.constantFrom('', 'prefix 😀', 'prefix 😁', 'prefix 😁 and more', '\ufeffmark'),
  );
  const page = fc.array(
    fc.record({ e: id, a: id, v: fc.oneof(storedValue, alike), stamp: id }, { noNullPrototype: true }),
    { minLength: 1, maxLength: 30 },
  );
  const property = fc.property(
    fc.array(page, { minLength: 1, maxLength: 3 }),
    fc.constantFrom(20, Infinity),
    (pages, aboveBytes) => {
      const large = { aboveBytes, values: [] };
      const stored = pages.map((facts) => encoded(facts, large));
      const reader = new PageReader(pages.flat().length, large.values);
      for (const [i, bytes] of stored.entries()) reader.read(new ByteReader(bytes), pages[i].length);
      expect(reader.asTagged().facts()).toStrictEqual(pages.flat());
      expect(reader.asTyped().facts()).toStrictEqual(pages.flat());
    },
  );
  fc.assert(property, runs(1000));
});

test.each([
  ['negative zero among decimals', [0.5, -0, 0, 1.25]],
  ['a decimal that is too large for a later one’s scale', [2 ** 49 + 0.5, 0.0001]],
  ['doubles that are not numbers', [1.5, Number.NaN, Infinity]],
])('%s', (_, doubles) => {
  const values = doubles.map((each) => double(each));
  const read = new PageReader(values.length, []).read(new ByteReader(encoded(factsOf(values))), values.length);
  expect(read.asTagged().values()).toStrictEqual(values);
});

test('prices, repeated words and names with a prefix each take a few bytes', () => {
  const bytesEach = (valueAt) => encoded(factsOf(Array.from({ length: 128 }, (_, i) => valueAt(i)))).length / 128;
  expect(bytesEach((i) => double(((i * 7919) % 60_000) / 100))).toBeLessThan(2.5);
  expect(bytesEach((i) => ['accepted', 'returned', 'none'][(i * i) % 3])).toBeLessThan(1);
  expect(bytesEach((i) => `https://example.org/customers/${1000 + i}`)).toBeLessThan(4);
});
