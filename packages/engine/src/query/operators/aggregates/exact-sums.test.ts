import { BigDec, bigdec, double, narrowInteger, printEdn } from '@varve/model';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { runs } from '../../../../../../test/support/properties.js';
import { Encoding, EVERY_ROW, Vector } from '../../../segment/vector.js';
import { ExactSums } from './exact-sums.js';

const { MAX_VALUE, MIN_VALUE, MAX_SAFE_INTEGER } = Number;

const asDoubles = (numbers) => Vector.numeric(Encoding.Double, Float64Array.from(numbers));
const asLongs = (numbers) => Vector.numeric(Encoding.Long, Float64Array.from(numbers));
const asBoxedDoubles = (numbers) => Vector.plain(numbers.map(double));

/** Adds the values three at a time, to the second of three groups. */
function sumOf(values, toVector = Vector.plain) {
  const sums = new ExactSums();
  sums.grow(3);
  for (let from = 0; from < values.length; from += 3) {
    const some = values.slice(from, from + 3);
    sums.add(toVector(some), Int32Array.of(1, 1, 1), { rows: EVERY_ROW, size: some.length });
  }
  return sums.result(1);
}

/** A finite double, exactly, in units of the least one. Doubling never rounds. */
function unitsOf(number) {
  let [scaled, shift] = [number, 1074n];
  for (; !Number.isInteger(scaled); shift--) scaled *= 2;
  return BigInt(scaled) << shift;
}

/** The nearest double, by way of the exact decimal. 2^-1074 is 5^1074 / 10^1074. */
const nearest = (units) => Number(`${units * 5n ** 1074n}e-1074`);
const total = (wholes) => wholes.reduce((sum, whole) => sum + whole, 0n);

/** Some values, and the same in another order. */
const inTwoOrders = (lists) =>
  lists.chain((list) => fc.tuple(fc.constant(list), fc.shuffledSubarray(list, { minLength: list.length })));
const listOf = (item) => fc.array(item, { minLength: 1, maxLength: 30, size: 'max' });

const finite = fc.oneof(
  fc.double({ noNaN: true, noDefaultInfinity: true }),
  fc.integer({ min: -999, max: 999 }).map((tenths) => tenths / 10),
  fc.integer({ min: -9, max: 9 }).map((count) => count * MIN_VALUE),
  fc.constantFrom(MAX_VALUE, -MAX_VALUE, 2 ** 970, 2 ** 53, 1, 2 ** -53, 2 ** -1022),
);
/** With most of them taken away again, so that the small ones decide the result. */
const cancelling = fc
  .tuple(listOf(finite), fc.nat(3))
  .map(([list, kept]) => [...list, ...list.slice(kept).map((x) => -x)]);

test('a sum of doubles is the double nearest to the true sum, in any order', () => {
  const property = fc.property(inTwoOrders(fc.oneof(listOf(finite), cancelling)), ([values, shuffled]) => {
    const expected = nearest(total(values.map(unitsOf))) + 0;
    const sums = [sumOf(values, asDoubles), sumOf(shuffled, asDoubles), sumOf(shuffled, asBoxedDoubles)];
    expect(sums.map((sum) => Number(sum) + 0)).toEqual([expected, expected, expected]);
    expect(new Set(sums.map((sum) => printEdn(sum))).size).toBe(1);
  });
  fc.assert(property, runs(500));
});

const long = fc.oneof(fc.maxSafeInteger(), fc.integer(), fc.constantFrom(MAX_SAFE_INTEGER, -MAX_SAFE_INTEGER, 1));

test('a sum of longs is exact in any order, and is a bigint only if a number cannot hold it', () => {
  const property = fc.property(inTwoOrders(listOf(long)), ([values, shuffled]) => {
    const expected = narrowInteger(total(values.map(BigInt)));
    expect([sumOf(values, asLongs), sumOf(shuffled)]).toEqual([expected, expected]);
  });
  fc.assert(property, runs(200));
});

const bigint = fc.oneof(
  fc.bigInt({ min: -(2n ** 80n), max: 2n ** 80n }),
  fc.constantFrom(1n, -3n, 2n ** 53n, -(2n ** 53n), 2n ** 60n, -(2n ** 60n)),
);
const decimal = fc
  .tuple(fc.bigInt({ min: -(10n ** 20n), max: 10n ** 20n }), fc.nat(4))
  .map((parts) => new BigDec(...parts));

test('a sum of longs, bigints and decimals is exact in any order, at the scale of the finest decimal', () => {
  const lists = fc.oneof(listOf(fc.oneof(long, bigint)), listOf(fc.oneof(long, bigint, decimal)));
  const property = fc.property(inTwoOrders(lists), ([values, shuffled]) => {
    const decimals = values.map((value) => (value instanceof BigDec ? value : { unscaled: BigInt(value), scale: 0 }));
    const scale = Math.max(...decimals.map((each) => each.scale));
    const unscaled = total(decimals.map((each) => each.unscaled * 10n ** BigInt(scale - each.scale)));
    const sum = sumOf(values);
    if (values.some((value) => value instanceof BigDec)) expect(sum).toEqual(new BigDec(unscaled, scale));
    else expect(BigInt(sum)).toBe(unscaled);
    expect(sumOf(shuffled)).toEqual(sum);
  });
  fc.assert(property, runs(300));
});

function permutations(items) {
  if (items.length < 2) return [items];
  return items.flatMap((item, i) => permutations(items.toSpliced(i, 1)).map((rest) => [item, ...rest]));
}

test.each([
  ['an overflow that is undone leaves no trace', [MAX_VALUE, MAX_VALUE, -MAX_VALUE], MAX_VALUE],
  ['an overflow that stays is an infinity', [-MAX_VALUE, -MAX_VALUE, 0.5], -Infinity],
  ['a sum halfway to overflow rounds to it', [MAX_VALUE, 2 ** 969, 2 ** 969], Infinity],
  ['a sum just short of that does not', [MAX_VALUE, 2 ** 970, -MIN_VALUE], MAX_VALUE],
  ['a subnormal outlasts the largest doubles', [MAX_VALUE, MIN_VALUE, 0.5, -MAX_VALUE, -0.5], MIN_VALUE],
  ['the least double breaks a tie', [2 ** 53, double(1), MIN_VALUE], 2 ** 53 + 2],
  ['an infinity beats an overflow the other way', [Infinity, -MAX_VALUE, -MAX_VALUE], Infinity],
  ['opposite infinities give NaN', [Infinity, 1, -Infinity], NaN],
  ['NaN stays', [NaN, 1, 2n], NaN],
  ['only negative zeros give a negative zero', [double(-0), double(-0)], double(-0)],
  ['doubles that cancel give zero', [0.1, -0.1, double(-0)], double(0)],
  ['longs that cancel give a long', [MAX_SAFE_INTEGER, 5, -MAX_SAFE_INTEGER, -5], 0],
  ['a double makes the sum a double', [1, 2n, bigdec('0.5'), 0.5], double(4)],
  ['a small bigint makes the sum a bigint', [1, 2n], 3n],
  ['a small bigint does so in any order among large ones', [2n ** 60n, 1n, -(2n ** 60n)], 1n],
  ['longs too large for a number may still sum to one', [2n ** 60n, -(2n ** 60n), 2n ** 61n, 5n - 2n ** 61n], 5],
  ['a bigint is not rounded before a double is added', [2n ** 60n + 1n, -(2 ** 60), 0.5], 1.5],
])('%s', (_, values, expected) => {
  const sums = new Set(permutations(values).map((each) => printEdn(sumOf(each))));
  expect([...sums]).toEqual([printEdn(expected)]);
});

test('each group has its own sum and type, of the selected rows only', () => {
  const sums = new ExactSums();
  const groups = Int32Array.of(0, 1, 0, 1, 2);
  sums.grow(2);
  sums.add(Vector.plain([1, 0.5, 100, Infinity]), groups, { rows: Int32Array.of(1, 0), size: 2 });
  sums.grow(3);
  sums.add(Vector.plain([2, 0.5, 3, null, 7n]), groups, { rows: Int32Array.of(4, 2, 1, 0, 3), size: 4 });
  expect([0, 1, 2].map((group) => sums.result(group))).toEqual([6, double(1), 7n]);
});

test('what is not a number is refused', () => {
  for (const value of ['1', new Date(0), null]) expect(() => sumOf([1, value])).toThrow(TypeError);
  expect(() => sumOf([1], (times) => Vector.numeric(Encoding.Instant, Float64Array.from(times)))).toThrow(TypeError);
});
