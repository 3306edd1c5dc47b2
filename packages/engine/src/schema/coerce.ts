import {
  asKeyword,
  BigDec,
  bigdec,
  Double,
  double,
  equalByValue,
  exceedsBytes,
  fitsLong,
  isNumeric,
  isSymbolText,
  Keyword,
  limitExceeded,
  MAX_VALUE_BYTES,
  narrowInteger,
  parseBigDec,
  parseInstant,
  parseUri,
  parseUuid,
  Sym,
  sym,
  toNumber,
  Uri,
  Uuid,
  type Value,
  VarveError,
} from '@varve/model';
import type { ValueType } from './system.js';

export type ScalarType = Exclude<ValueType, 'ref' | 'tuple'>;

function toDouble(value: Value): number | undefined {
  const isExact = typeof value === 'bigint' && Number.isFinite(Number(value)) && BigInt(Number(value)) === value;
  return isExact || typeof value === 'number' || value instanceof Double ? Number(value) : undefined;
}

/** The shortest decimal that gives the same 32 bits, so that 0.1 is read back as 0.1. */
export function toFloat(value: number): number | undefined {
  const float = Math.fround(value);
  if (!Number.isFinite(float)) return Number.isFinite(value) ? undefined : float;
  for (let digits = 1; float !== 0; digits++) {
    const shorter = Number(float.toPrecision(digits));
    if (Math.fround(shorter) === float) return shorter;
  }
  return float;
}

const maybeDouble = (value: number | undefined): Value | undefined => (value === undefined ? undefined : double(value));

function isScalar(value: Value): boolean {
  if (typeof value !== 'object') return true;
  return [Keyword, Uuid, Date, Double, BigDec, Sym, Uri, Uint8Array].some((type) => value instanceof type);
}

/** For each type, the value in its stored form, or undefined if it is not one. No conversion loses anything asked for. */
const COERCIONS: Record<ScalarType, (value: Value) => Value | undefined> = {
  string: (value) => (typeof value === 'string' ? value : undefined),
  boolean: (value) => (typeof value === 'boolean' ? value : undefined),
  long(value) {
    if (typeof value === 'bigint') return fitsLong(value) ? narrowInteger(value) : undefined;
    return Number.isSafeInteger(value) ? value : undefined;
  },
  bigint: (value) => (typeof value === 'bigint' || Number.isSafeInteger(value) ? BigInt(value as number) : undefined),
  double: (value) => maybeDouble(toDouble(value)),
  float(value) {
    const wide = toDouble(value);
    return wide === undefined ? undefined : maybeDouble(toFloat(wide));
  },
  bigdec(value) {
    if (typeof value === 'bigint' || Number.isSafeInteger(value)) return bigdec(value as number);
    return typeof value === 'string' ? parseBigDec(value) : value instanceof BigDec ? value : undefined;
  },
  instant: (value) => (typeof value === 'string' ? parseInstant(value) : value instanceof Date ? value : undefined),
  uuid: (value) => (typeof value === 'string' ? parseUuid(value) : value instanceof Uuid ? value : undefined),
  uri: (value) => (typeof value === 'string' ? parseUri(value) : value instanceof Uri ? value : undefined),
  keyword: asKeyword,
  symbol: (value) =>
    value instanceof Sym ? value : typeof value === 'string' && isSymbolText(value) ? sym(value) : undefined,
  bytes: (value) => (value instanceof Uint8Array ? value : undefined),
  any: (value) => (isScalar(value) ? value : undefined),
};

export function coerce(type: ScalarType, value: Value): Value | undefined {
  return COERCIONS[type](value);
}

/** What to search an index for. A value of the wrong type is left as it is, and so finds nothing. */
export function coerceForSearch(type: ScalarType, value: Value): Value {
  if (typeof value !== 'string' && type !== 'float') return value;
  try {
    return coerce(type, value) ?? value;
  } catch (error) {
    // Text such as "1e99999" is past the limits of a decimal, so to a read it is only text.
    if (error instanceof VarveError && error.code === 'varve/limit-exceeded') return value;
    throw error;
  }
}

/** The equal number of the type, if there is one: 7.0 gives the long 7, and 1.5 the decimal 1.5M. */
function convertNumber(type: ScalarType, value: Value): Value | undefined {
  if (!isNumeric(value) || !Number.isFinite(toNumber(value))) return undefined;
  const number = toNumber(value);
  const converted = coerce(type, type === 'bigdec' ? bigdec(number) : number);
  return converted !== undefined && equalByValue(converted, value) ? converted : undefined;
}

/** The one value of the type that a read means, where the scale of a decimal counts. Else the value as it is. */
export function coerceExactly(type: ScalarType, value: Value): Value {
  return coerce(type, value) ?? convertNumber(type, value) ?? value;
}

export function checkValueSize(value: Value, attribute: Keyword): void {
  const text = value instanceof Keyword || value instanceof Sym || value instanceof Uri ? value.text : value;
  const isTooLarge =
    typeof text === 'string'
      ? exceedsBytes(text, MAX_VALUE_BYTES)
      : value instanceof Uint8Array && value.length > MAX_VALUE_BYTES;
  if (isTooLarge) throw limitExceeded('valueBytes', MAX_VALUE_BYTES, `A value of ${attribute} is larger than 1 MiB`);
}
