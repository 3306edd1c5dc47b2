// Clojure's rules: a double makes the result a double, else a bigdec makes it a bigdec. Whole numbers never overflow.
import {
  alignScales,
  BigDec,
  bigdec,
  checkDigits,
  Double,
  double,
  type Numeric,
  narrowInteger,
  toNumber,
} from '@varve/model';

/** Significant digits of a quotient of decimals that does not end, as in IEEE 754's decimal128. */
const QUOTIENT_DIGITS = 34;

export function isDouble(value: unknown): value is number | Double {
  return typeof value === 'number' ? !Number.isSafeInteger(value) : value instanceof Double;
}

/** A bigint too large for a number may be a long. A small one is surely a bigint, and keeps its result one. */
export const isSmallBigInt = (value: Numeric): boolean =>
  typeof value === 'bigint' && Number.isSafeInteger(Number(value));

export const toDecimal = (value: Numeric): BigDec =>
  value instanceof BigDec ? value : bigdec(value instanceof Double ? value.toString() : value);

type Operator = (x: Numeric, y: Numeric) => Numeric;

function operator(
  onDoubles: (x: number, y: number) => number,
  onIntegers: (x: bigint, y: bigint) => bigint,
  onDecimals: (x: BigDec, y: BigDec) => BigDec,
  onLongs = onDoubles,
): Operator {
  return (x, y) => {
    if (Number.isSafeInteger(x) && Number.isSafeInteger(y)) {
      const result = onLongs(x as number, y as number);
      if (Number.isSafeInteger(result)) return result + 0;
    }
    if (isDouble(x) || isDouble(y)) return double(onDoubles(toNumber(x), toNumber(y)));
    if (x instanceof BigDec || y instanceof BigDec) return onDecimals(toDecimal(x), toDecimal(y));
    const result = checkDigits(onIntegers(BigInt(x as bigint), BigInt(y as bigint)));
    return isSmallBigInt(x) || isSmallBigInt(y) ? result : narrowInteger(result);
  };
}

const atSameScale =
  (combine: (x: bigint, y: bigint) => bigint) =>
  (left: BigDec, right: BigDec): BigDec => {
    const { x, y, scale } = alignScales(left, right);
    return new BigDec(combine(x, y), scale);
  };

const magnitude = (value: bigint): bigint => (value < 0n ? -value : value);

function divideDecimals(x: BigDec, y: BigDec): BigDec {
  const digits = (value: BigDec): number => String(magnitude(value.unscaled)).length;
  let shift = Math.max(0, QUOTIENT_DIGITS + digits(y) - digits(x));
  const doubled = (2n * x.unscaled * 10n ** BigInt(shift)) / y.unscaled;
  let quotient = (doubled + (doubled < 0n ? -1n : 1n)) / 2n;
  for (; shift > Math.max(0, y.scale - x.scale) && quotient % 10n === 0n; shift--) quotient /= 10n;
  return new BigDec(quotient, x.scale - y.scale + shift);
}

const sum = (x: bigint, y: bigint): bigint => x + y;
const difference = (x: bigint, y: bigint): bigint => x - y;
const wholeQuotient = (x: bigint, y: bigint): bigint => x / y;
const leftOver = (x: bigint, y: bigint): bigint => x % y;
const flooredLeftOver = (x: bigint, y: bigint): bigint => ((x % y) + y) % y;
const longQuotient = (x: number, y: number): number => (x - (x % y)) / y;

export const add = operator((x, y) => x + y, sum, atSameScale(sum));
export const subtract = operator((x, y) => x - y, difference, atSameScale(difference));

export const multiply = operator(
  (x, y) => x * y,
  (x, y) => x * y,
  (x, y) => new BigDec(x.unscaled * y.unscaled, x.scale + y.scale),
);

/** Truncates for whole numbers, since there is no ratio type. */
export const divide = operator((x, y) => x / y, wholeQuotient, divideDecimals, longQuotient);

export const quotient = operator(
  (x, y) => Math.trunc(x / y),
  wholeQuotient,
  (left, right) => {
    const { x, y } = alignScales(left, right);
    return new BigDec(x / y, 0);
  },
  longQuotient,
);

export const remainder = operator((x, y) => x % y, leftOver, atSameScale(leftOver));

export const modulo = operator(
  (x, y) => (x % y !== 0 && x < 0 !== y < 0 ? (x % y) + y : x % y),
  flooredLeftOver,
  atSameScale(flooredLeftOver),
);
