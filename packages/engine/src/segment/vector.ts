// Typed vectors: the values of a leaf, and the columns of a query's batches.
import { Double, double, type Value } from '@varve/model';

/** The most rows in a batch. Ten columns of so many fit in the processor's second-level cache. */
export const BATCH_ROWS = 2048;

/** A selection vector: the positions in use, which are the first `size` of `rows`, in any order. */
export interface Rows {
  readonly rows: Int32Array;
  readonly size: number;
}

/** 0, 1, 2 and so on. Nothing may write to it. */
export const EVERY_ROW = Int32Array.from({ length: BATCH_ROWS }, (_, row) => row);

/**
 * An array that V8 treats as holding any value from the start. Left to guess, it stores numbers in three ways, and
 * every loop that meets more than one of them slows severalfold.
 */
export function newColumn<T = Value>(length: number): T[] {
  const column = new Array<T | null>(Math.max(length, 1));
  column[0] = null;
  if (length === 0) column.pop();
  return column as T[];
}

/** An empty array that V8 stores as unboxed doubles. Unlike a typed array, it costs little to make, and it can grow. */
export function newDoubles(): number[] {
  const doubles = [0.5];
  doubles.pop();
  return doubles;
}

/** The first three keep their values in `numbers`. A long is a safe integer, which every entity id is. */
export enum Encoding {
  Long,
  Double,
  Instant,
  Dictionary,
  Plain,
}

/** How a value would be held among others of its type. */
export function encodingOf(value: Value): Encoding {
  if (typeof value === 'number') return Number.isSafeInteger(value) ? Encoding.Long : Encoding.Double;
  if (typeof value !== 'object') return Encoding.Plain;
  return value instanceof Date ? Encoding.Instant : value instanceof Double ? Encoding.Double : Encoding.Plain;
}

/** For a value whose encoding is numeric. */
export function numberOf(value: Value): number {
  return typeof value === 'number' ? value : value instanceof Date ? value.getTime() : (value as Double).value;
}

export function valueOfNumber(encoding: Encoding, number: number): Value {
  return encoding === Encoding.Long ? number : encoding === Encoding.Double ? double(number) : new Date(number);
}

const NO_NUMBERS = new Float64Array(0);
const NO_CODES = new Int32Array(0);
const NO_VALUES = newColumn(0);
const ZERO_CODES = new Int32Array(BATCH_ROWS);

/** A column of values. It has no length of its own: its leaf or its batch says which positions are in use. */
export class Vector {
  private constructor(
    readonly encoding: Encoding,
    readonly numbers: Float64Array,
    /** Each position's place in `values`, if that is a dictionary. A dictionary may hold a value twice. */
    readonly codes: Int32Array,
    readonly values: readonly Value[],
  ) {}

  static numeric(encoding: Encoding, numbers: Float64Array): Vector {
    return new Vector(encoding, numbers, NO_CODES, NO_VALUES);
  }

  static dictionary(codes: Int32Array, values: readonly Value[]): Vector {
    return new Vector(Encoding.Dictionary, NO_NUMBERS, codes, values);
  }

  static plain(values: readonly Value[]): Vector {
    return new Vector(Encoding.Plain, NO_NUMBERS, NO_CODES, values);
  }

  /** The same value in every row of any batch. */
  static constant(value: Value): Vector {
    const values = newColumn(1);
    values[0] = value;
    return Vector.dictionary(ZERO_CODES, values);
  }

  get isNumeric(): boolean {
    return this.encoding <= Encoding.Instant;
  }

  get isConstant(): boolean {
    return this.codes === ZERO_CODES;
  }

  /** An instant or a whole double is made anew at each call. */
  at(position: number): Value {
    const { encoding } = this;
    if (encoding === Encoding.Plain) return this.values[position];
    if (encoding === Encoding.Dictionary) return this.values[this.codes[position]];
    return valueOfNumber(encoding, this.numbers[position]);
  }
}

/** Room for one vector of a batch, as numbers or as integers, but not both. */
export class VectorBuffer {
  readonly numbers = new Float64Array(BATCH_ROWS);
  readonly integers = new Int32Array(this.numbers.buffer, 0, BATCH_ROWS);
}

/** Lends buffers, since making a typed array costs more than a small query. */
export interface Allocator {
  take(): VectorBuffer;
}
