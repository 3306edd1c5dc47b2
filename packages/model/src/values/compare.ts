import { printEdn } from '../edn/printer.js';
import { alignScales, BigDec, bigdec } from './bigdec.js';
import { Keyword, Sym } from './names.js';
import { Double, Uri, Uuid } from './scalars.js';
import { mapEntries, type Numeric, type Value } from './value.js';

/** The order of the types. Stored indexes depend on it. */
enum Rank {
  Nil,
  Boolean,
  Number,
  Instant,
  String,
  Keyword,
  Symbol,
  Uuid,
  Uri,
  Bytes,
  Tuple,
  Unstorable,
}

function rankOf(value: Value): Rank {
  if (typeof value === 'string') return Rank.String;
  if (typeof value === 'number' || typeof value === 'bigint') return Rank.Number;
  if (typeof value === 'boolean') return Rank.Boolean;
  if (value === null) return Rank.Nil;
  if (value instanceof Uuid) return Rank.Uuid;
  if (value instanceof Keyword) return Rank.Keyword;
  if (value instanceof Date) return Rank.Instant;
  if (value instanceof Double || value instanceof BigDec) return Rank.Number;
  if (Array.isArray(value)) return Rank.Tuple;
  if (value instanceof Sym) return Rank.Symbol;
  if (value instanceof Uri) return Rank.Uri;
  return value instanceof Uint8Array ? Rank.Bytes : Rank.Unstorable;
}

function comparePrimitives<T extends string | number | bigint | boolean>(x: T, y: T): number {
  return x < y ? -1 : x > y ? 1 : 0;
}

/** A fractional double counts as its shortest decimal, so 0.1 equals 0.1M. */
function exactly(value: number | bigint | BigDec): BigDec {
  if (value instanceof BigDec) return value;
  return typeof value === 'bigint' || Number.isInteger(value) ? new BigDec(BigInt(value), 0) : bigdec(value);
}

/** NaN equals itself and follows every other number. */
function compareNumbers(left: Numeric, right: Numeric): number {
  const x = left instanceof Double ? left.value : left;
  const y = right instanceof Double ? right.value : right;
  if (Number.isNaN(x) || Number.isNaN(y)) return Number(Number.isNaN(x)) - Number(Number.isNaN(y));
  if (!(x instanceof BigDec || y instanceof BigDec)) return comparePrimitives(x, y);
  if (typeof x === 'number' && !Number.isFinite(x)) return Math.sign(x);
  if (typeof y === 'number' && !Number.isFinite(y)) return -Math.sign(y);
  const aligned = alignScales(exactly(x), exactly(y));
  return comparePrimitives(aligned.x, aligned.y);
}

function compareSequences<T>(x: ArrayLike<T>, y: ArrayLike<T>, compare: (x: T, y: T) => number): number {
  for (let i = 0; i < x.length && i < y.length; i++) {
    const order = compare(x[i], y[i]);
    if (order !== 0) return order;
  }
  return x.length - y.length;
}

function compareNames(x: Keyword | Sym, y: Keyword | Sym): number {
  return comparePrimitives(x.namespace ?? '', y.namespace ?? '') || comparePrimitives(x.name, y.name);
}

function sortContents(value: Value): Value {
  if (value instanceof Set) return ['set', [...value].sort(compareByValue)];
  const entries = mapEntries(value) as Value[] | undefined;
  return entries ? ['map', entries.sort(compareByValue)] : ['tagged', printEdn(value)];
}

/** Sorting a set compares each member several times, so without this, nested sets would take exponential time. */
const sortedContents = new WeakMap<object, Value>();

/** Sets and maps occur only while a query runs, and never change once compared. They compare by their sorted contents. */
function contentsOf(value: Value): Value {
  let contents = sortedContents.get(value as object);
  if (!contents) {
    contents = sortContents(value);
    sortedContents.set(value as object, contents);
  }
  return contents;
}

/** The order that queries use: 1, 1N, 1.0 and 1.0M are equal. Strings compare by UTF-16 code unit. */
export function compareByValue(x: Value, y: Value): number {
  if (x === y) return 0;
  if (typeof x === 'string' && typeof y === 'string') return x < y ? -1 : 1;
  if (typeof x === 'number' && typeof y === 'number') return x < y ? -1 : x > y ? 1 : compareNumbers(x, y);
  return compareOthers(x, y);
}

function compareOthers(x: Value, y: Value): number {
  if (x instanceof Uuid && y instanceof Uuid) return x.text < y.text ? -1 : x.text === y.text ? 0 : 1;
  const rank = rankOf(x);
  const byType = rank - rankOf(y);
  if (byType !== 0) return byType;
  switch (rank) {
    case Rank.Uri:
      return comparePrimitives((x as Uri).text, (y as Uri).text);
    case Rank.Number:
      return compareNumbers(x as Numeric, y as Numeric);
    case Rank.Instant:
      return (x as Date).getTime() - (y as Date).getTime();
    case Rank.Keyword:
    case Rank.Symbol:
      return compareNames(x as Keyword, y as Keyword);
    case Rank.Boolean:
      return x ? 1 : -1;
    case Rank.Bytes:
      return compareSequences(x as Uint8Array, y as Uint8Array, comparePrimitives);
    case Rank.Tuple:
      return compareSequences(x as Value[], y as Value[], compareByValue);
    default:
      return compareByValue(contentsOf(x), contentsOf(y));
  }
}

function numericTypeRank(value: Value): number {
  if (typeof value === 'bigint') return 1;
  if (value instanceof BigDec) return 3;
  return Number.isSafeInteger(value) ? 0 : 2;
}

/** Orders two values that are equal by value: long, bigint, double, then bigdec by scale. */
function compareTypes(x: Value, y: Value): number {
  if (x === y) return 0;
  if (Array.isArray(x)) return compareSequences(x, y as Value[], compareTypes);
  if (x instanceof BigDec && y instanceof BigDec) return x.scale - y.scale;
  return numericTypeRank(x) - numericTypeRank(y);
}

/** The total order of stored values. It refines {@link compareByValue}, so what is equal by value is adjacent. */
export function compareValues(x: Value, y: Value): number {
  return x === y ? 0 : compareByValue(x, y) || compareTypes(x, y);
}

export function equalByValue(x: Value, y: Value): boolean {
  return x === y || (typeof x !== 'string' && compareByValue(x, y) === 0);
}

export function sameValue(x: Value, y: Value): boolean {
  return x === y || (typeof x !== 'string' && compareValues(x, y) === 0);
}
