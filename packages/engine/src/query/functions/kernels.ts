// Comparisons and arithmetic on whole vectors. A kernel gives what the library's function would give for each row, and
// declines, by giving undefined, wherever that could take more than plain numbers.

import { compareByValue, type Value } from '@varve/model';
import { isSmall } from '../../library/small.js';
import { BATCH_ROWS, Encoding, encodingOf, numberOf, type Rows, Vector } from '../../segment/vector.js';

/** A numeric vector, or a numeric constant, whose one value is at position `row & mask` for every row. */
interface NumericOperand {
  readonly encoding: Encoding;
  readonly numbers: Float64Array;
  readonly mask: number;
}

/** A kernel never waits, so all can share these. */
const CONSTANTS = [new Float64Array(1), new Float64Array(1)];

function numericOperand(vector: Vector, side: 0 | 1): NumericOperand | undefined {
  if (vector.isNumeric) return { encoding: vector.encoding, numbers: vector.numbers, mask: -1 };
  const encoding = vector.isConstant ? encodingOf(vector.values[0]) : Encoding.Plain;
  if (encoding === Encoding.Plain) return undefined;
  CONSTANTS[side][0] = numberOf(vector.values[0]);
  return { encoding, numbers: CONSTANTS[side], mask: 0 };
}

const [LESS, EQUAL, GREATER] = [1, 2, 4];

/** The outcomes that each comparison lets pass. */
const PASSING = new Map(
  Object.entries({
    '<': LESS,
    '<=': LESS | EQUAL,
    '>': GREATER,
    '>=': GREATER | EQUAL,
    '=': EQUAL,
    '==': EQUAL,
    '!=': LESS | GREATER,
    'not=': LESS | GREATER,
  }),
);

/** Writes the rows that pass to `out`, which may be the selection itself, and returns how many there are. */
export type Selector = (args: readonly Vector[], selection: Rows, out: Int32Array) => number | undefined;

/** It has no branch on the outcome, which the processor could not guess. NaN follows every other number. */
function selectNumbers(
  passing: number,
  x: NumericOperand,
  y: NumericOperand,
  { rows, size }: Rows,
  out: Int32Array,
): number {
  const { numbers: xs, mask: xMask } = x;
  const { numbers: ys, mask: yMask } = y;
  let count = 0;
  for (let i = 0; i < size; i++) {
    const row = rows[i];
    const left = xs[row & xMask];
    const right = ys[row & yMask];
    const outcome = Number.isNaN(right) ? Number(Number.isNaN(left)) : 2 - Number(left < right) - Number(left <= right);
    out[count] = row;
    count += (passing >> outcome) & 1;
  }
  return count;
}

const outcomeOf = (x: Value, y: Value): number => Math.sign(compareByValue(x, y)) + 1;

/** Each entry of a dictionary's verdict. Like `CONSTANTS`, it is shared. */
const VERDICTS = new Uint8Array(BATCH_ROWS);

/** @param passing As if the constant came second. */
function selectBeside(passing: number, vector: Vector, constant: Value, { rows, size }: Rows, out: Int32Array): number {
  const { encoding, codes, values } = vector;
  let count = 0;
  if (encoding === Encoding.Dictionary && values.length <= size) {
    for (let code = 0; code < values.length; code++)
      VERDICTS[code] = (passing >> outcomeOf(values[code], constant)) & 1;
    for (let i = 0; i < size; i++) {
      const row = rows[i];
      out[count] = row;
      count += VERDICTS[codes[row]];
    }
    return count;
  }
  // Only the same string is equal to one, and an equality need not know which of two is the less.
  const isByIdentity = (passing & LESS) === passing >> 2 && typeof constant === 'string';
  for (let i = 0; i < size; i++) {
    const row = rows[i];
    const value = vector.at(row);
    out[count] = row;
    count += (passing >> (isByIdentity ? Number(value === constant) : outcomeOf(value, constant))) & 1;
  }
  return count;
}

const mirrored = (passing: number): number => (passing & EQUAL) | ((passing & LESS) << 2) | (passing >> 2);

/** A comparison with such a constant takes little time, however large the other value is. */
const isSmallConstant = (vector: Vector): boolean => vector.isConstant && isSmall(vector.values[0]);

function selectPair(
  passing: number,
  left: Vector,
  right: Vector,
  selection: Rows,
  out: Int32Array,
): number | undefined {
  const x = numericOperand(left, 0);
  const y = x && numericOperand(right, 1);
  if (x && y && (x.encoding === Encoding.Instant) === (y.encoding === Encoding.Instant))
    return selectNumbers(passing, x, y, selection, out);
  if (isSmallConstant(right)) return selectBeside(passing, left, right.values[0], selection, out);
  return isSmallConstant(left) ? selectBeside(mirrored(passing), right, left.values[0], selection, out) : undefined;
}

/** `(contains? #{…} ?x)`, for strings, which a set finds as they are. */
const selectMembers: Selector = ([collection, vector], { rows, size }, out) => {
  const set = collection.isConstant ? collection.values[0] : undefined;
  if (!(set instanceof Set) || vector.isNumeric) return undefined;
  let count = 0;
  for (let i = 0; i < size; i++) {
    const row = rows[i];
    const value = vector.at(row);
    if (typeof value !== 'string' || !isSmall(value)) return undefined;
    out[count] = row;
    count += Number(set.has(value));
  }
  return count;
};

/** Undefined unless the function is `contains?`, or a comparison that must hold between each argument and the next. */
export function selectorFor(name: string, argumentCount: number): Selector | undefined {
  if (name === 'contains?') return selectMembers;
  const passing = PASSING.get(name);
  if (!passing || argumentCount < 2 || (argumentCount > 2 && passing === (LESS | GREATER))) return undefined;
  return (args, selection, out) => {
    let size = selectPair(passing, args[0], args[1], selection, out);
    for (let i = 2; i < args.length && size; i++)
      size = selectPair(passing, args[i - 1], args[i], { rows: out, size }, out);
    return size;
  };
}

export type Projector = (args: readonly Vector[], selection: Rows, out: Float64Array) => Vector | undefined;

function combine(
  operator: string,
  x: NumericOperand,
  y: NumericOperand,
  { rows, size }: Rows,
  out: Float64Array,
): void {
  const { numbers: xs, mask: xMask } = x;
  const { numbers: ys, mask: yMask } = y;
  if (operator === '+') for (let i = 0; i < size; i++) out[rows[i]] = xs[rows[i] & xMask] + ys[rows[i] & yMask];
  else if (operator === '-') for (let i = 0; i < size; i++) out[rows[i]] = xs[rows[i] & xMask] - ys[rows[i] & yMask];
  else if (operator === '*') for (let i = 0; i < size; i++) out[rows[i]] = xs[rows[i] & xMask] * ys[rows[i] & yMask];
  else for (let i = 0; i < size; i++) out[rows[i]] = xs[rows[i] & xMask] / ys[rows[i] & yMask];
}

/** False if some result is past what a number holds exactly. A long has no negative zero. */
function keepAsLongs({ rows, size }: Rows, out: Float64Array): boolean {
  for (let i = 0; i < size; i++) {
    if (Math.abs(out[rows[i]]) > Number.MAX_SAFE_INTEGER) return false;
    out[rows[i]] += 0;
  }
  return true;
}

/** Undefined unless the function is `+`, `-`, `*` or `/`, of two or more arguments. */
export function projectorFor(name: string, argumentCount: number): Projector | undefined {
  if (!['+', '-', '*', '/'].includes(name) || argumentCount < 2) return undefined;
  return (args, selection, out) => {
    let result = args[0];
    for (let i = 1; i < args.length; i++) {
      const x = numericOperand(result, 0);
      const y = x && numericOperand(args[i], 1);
      if (!x || !y) return undefined;
      const encoding = Math.max(x.encoding, y.encoding);
      if (encoding === Encoding.Instant || (encoding === Encoding.Long && name === '/')) return undefined;
      combine(name, x, y, selection, out);
      if (encoding === Encoding.Long && !keepAsLongs(selection, out)) return undefined;
      result = Vector.numeric(encoding, out);
    }
    return result;
  };
}
