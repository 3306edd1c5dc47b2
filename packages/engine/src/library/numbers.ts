import {
  BigDec,
  bigdec,
  compareByValue,
  double,
  fitsLong,
  type Numeric,
  narrowInteger,
  toNumber,
  type Value,
} from '@varve/model';
import { toFloat } from '../schema/coerce.js';
import { expected, numeric, text } from './arguments.js';
import { add, divide, isDouble, modulo, multiply, quotient, remainder, subtract, toDecimal } from './arithmetic.js';
import { ANY_NUMBER, type BuiltIn, binary, type Library, leftAssociative, takes, unary } from './built-in.js';

type Operator = (x: Numeric, y: Numeric) => Numeric;

/** With fewer than two arguments, `unit` stands first: `(- 3)` is `(- 0 3)`. */
function folding(min: number, unit: number, operator: Operator): BuiltIn {
  return leftAssociative(
    takes(min, ANY_NUMBER, (...args) => {
      let result = args.length > 1 ? numeric(args[0]) : unit;
      for (let i = args.length > 1 ? 1 : 0; i < args.length; i++) result = operator(result, numeric(args[i]));
      return result;
    }),
  );
}

const ofTwo = (operator: Operator): BuiltIn => binary((x, y) => operator(numeric(x), numeric(y)));
const ofDoubles = (count: number, fn: (...args: number[]) => number): BuiltIn =>
  takes(count, count, (...args) => double(fn(...args.map((arg) => toNumber(numeric(arg))))));

const signOf = (x: Value): number => (Number.isNaN(x) ? Number.NaN : compareByValue(numeric(x), 0));

function truncate(value: Value): bigint {
  const x = numeric(value);
  if (x instanceof BigDec) return (quotient(x, 1) as BigDec).unscaled;
  return typeof x === 'bigint' ? x : BigInt(Math.trunc(Number(x)));
}

function toLong(value: Value): Value {
  const whole = truncate(value);
  if (fitsLong(whole)) return narrowInteger(whole);
  throw expected('a number that fits in 64 bits', value);
}

function wholeNumber(value: Value): bigint {
  if (Number.isSafeInteger(value) || typeof value === 'bigint') return BigInt(value as bigint);
  throw expected('a whole number', value);
}

const bitwise = (fn: (x: bigint, y: bigint) => bigint): BuiltIn =>
  takes(2, ANY_NUMBER, (...args) =>
    narrowInteger(
      BigInt.asIntN(
        64,
        args.map(wholeNumber).reduce((x, y) => fn(x, y)),
      ),
    ),
  );

function parseLong(given: Value): Value {
  const isLong = /^[+-]?\d{1,19}$/.test(text(given)) && fitsLong(BigInt(text(given)));
  return isLong ? narrowInteger(BigInt(text(given))) : null;
}

function parseDouble(given: Value): Value {
  return /^[+-]?(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][+-]?\d+)?$/.test(text(given).trim()) ? double(Number(given)) : null;
}

/** Java's parsers throw where Clojure's give nil. */
const orThrow = (parse: (given: Value) => Value): BuiltIn =>
  unary((given) => {
    const result = parse(given);
    if (result === null) throw expected('the text of a number', given);
    return result;
  });

const abs = unary((x) => (signOf(x) < 0 ? subtract(0, numeric(x)) : x));
const ONE_DOUBLE = [
  'sqrt',
  'cbrt',
  'exp',
  'log',
  'log10',
  'floor',
  'ceil',
  'sin',
  'cos',
  'tan',
  'asin',
  'acos',
  'atan',
] as const;

const MATH: Library = {
  ...Object.fromEntries(ONE_DOUBLE.map((name) => [name, ofDoubles(1, Math[name])])),
  pow: ofDoubles(2, Math.pow),
  atan2: ofDoubles(2, Math.atan2),
  hypot: ofDoubles(2, Math.hypot),
  round: unary((x) => toLong(Math.round(toNumber(numeric(x))))),
  abs,
  min: ofTwo((x, y) => (compareByValue(y, x) < 0 ? y : x)),
  max: ofTwo((x, y) => (compareByValue(y, x) > 0 ? y : x)),
};

export const NUMBERS: Library = {
  '+': folding(0, 0, add),
  '-': folding(1, 0, subtract),
  '*': folding(0, 1, multiply),
  '/': folding(1, 1, divide),
  quot: ofTwo(quotient),
  rem: ofTwo(remainder),
  mod: ofTwo(modulo),
  inc: unary((x) => add(numeric(x), 1)),
  dec: unary((x) => subtract(numeric(x), 1)),
  abs,
  long: unary(toLong),
  int: unary(toLong),
  double: ofDoubles(1, (x) => x),
  float: ofDoubles(1, (x) => toFloat(x) ?? Math.fround(x)),
  bigint: unary((x) => truncate(typeof x === 'string' ? bigdec(x) : x)),
  bigdec: unary((x) => (typeof x === 'string' ? bigdec(x) : toDecimal(numeric(x)))),
  'zero?': unary((x) => signOf(x) === 0),
  'pos?': unary((x) => signOf(x) > 0),
  'neg?': unary((x) => signOf(x) < 0),
  'even?': unary((x) => wholeNumber(x) % 2n === 0n),
  'odd?': unary((x) => wholeNumber(x) % 2n !== 0n),
  'NaN?': unary((x) => Number.isNaN(numeric(x))),
  'double?': unary(isDouble),
  'float?': unary(isDouble),
  'bit-and': bitwise((x, y) => x & y),
  'bit-or': bitwise((x, y) => x | y),
  'bit-xor': bitwise((x, y) => x ^ y),
  'bit-shift-left': bitwise((x, y) => x << (y & 63n)),
  'bit-shift-right': bitwise((x, y) => x >> (y & 63n)),
  'parse-long': unary(parseLong),
  'parse-double': unary(parseDouble),
  'Long/parseLong': orThrow(parseLong),
  'Integer/parseInt': orThrow(parseLong),
  'Double/parseDouble': orThrow(parseDouble),
  ...Object.fromEntries(
    Object.entries(MATH).flatMap(([name, fn]) => [
      [`Math/${name}`, fn],
      [`clojure.math/${name}`, fn],
    ]),
  ),
};
