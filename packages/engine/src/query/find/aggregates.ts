import {
  BigDec,
  compareByValue,
  double,
  type Host,
  type Numeric,
  randomFraction,
  toNumber,
  type Value,
} from '@varve/model';
import { checkResultSize, expected, integer, numeric } from '../../library/arguments.js';
import { add, divide, isDouble, remainder } from '../../library/arithmetic.js';
import { distinctValues } from '../../library/collections.js';
import type { ExecutionContext } from '../../runtime/execution-context.js';
import { type Column, pick, repeat, sequence } from '../run/relation.js';
import { RowSet } from '../run/row-set.js';
import { firstRows } from './order.js';

type Outcome = Value | Promise<Value>;

/** Is given at least one value. `n` is the count that comes before the variable, as in `(max 3 ?x)`. */
export interface Aggregate {
  readonly plain: (values: Value[], execution: ExecutionContext) => Outcome;
  readonly counted?: (n: number, values: Value[], execution: ExecutionContext) => Outcome;
  /** Every group's result in one pass, given each value's group. Undefined where only `plain` would be right. */
  readonly fold?: (values: Column, groupOf: Int32Array, groups: number) => Column | undefined;
}

/** A larger group is sorted or hashed by the operators that pause. Most are small, and a promise each would be slow. */
const SMALL_GROUP = 4096;

function withFirst(
  n: number,
  isDescending: boolean,
  values: Value[],
  execution: ExecutionContext,
  use: (sorted: Value[]) => Value,
): Outcome {
  if (values.length <= SMALL_GROUP)
    return use(values.toSorted((x, y) => (isDescending ? -1 : 1) * compareByValue(x, y)).slice(0, n));
  return Promise.resolve(firstRows([values], [{ column: 0, isDescending }], n, execution)).then((rows) =>
    use(pick(values, rows)),
  );
}

function withDistinct(values: Value[], execution: ExecutionContext, use: (distinct: Value[]) => Value): Outcome {
  if (values.length <= SMALL_GROUP) return use(distinctValues(values));
  const set = new RowSet(1);
  return set.number([values], values.length, true, execution).then(() => use(set.columns[0]));
}

function sum(values: readonly Value[]): Numeric {
  let longs = 0;
  for (let i = 0; i < values.length && Number.isSafeInteger(longs); i++)
    longs += Number.isSafeInteger(values[i]) ? (values[i] as number) : Number.NaN;
  if (Number.isSafeInteger(longs)) return longs;
  const numbers = values.map(numeric);
  if (!numbers.some(isDouble)) return numbers.reduce((x, y) => add(x, y));
  // Adding doubles in a fixed order makes the result independent of the plan.
  return double(new Float64Array(numbers.map(toNumber)).sort().reduce((x, y) => x + y));
}

function countEach(_: Column, groupOf: Int32Array, groups: number): Column {
  const counts = repeat(0, groups);
  for (let i = 0; i < groupOf.length; i++) counts[groupOf[i]]++;
  return counts;
}

function sumEach(values: Column, groupOf: Int32Array, groups: number): Column | undefined {
  const sums = new Float64Array(groups);
  for (let i = 0; i < groupOf.length; i++) {
    if (!Number.isSafeInteger(values[i])) return undefined;
    sums[groupOf[i]] += values[i] as number;
    if (Math.abs(sums[groupOf[i]]) > Number.MAX_SAFE_INTEGER) return undefined;
  }
  return pick(sums, sequence(groups));
}

const mean = (values: readonly Value[]): number => toNumber(sum(values)) / values.length;

function variance(values: readonly Value[]): number {
  const centre = mean(values);
  return mean(values.map((value) => (toNumber(numeric(value)) - centre) ** 2));
}

/** Of an even number of values, halfway between the middle two. */
function median(sorted: Value[]): Value {
  const middle = sorted.length >> 1;
  if (sorted.length % 2 === 1) return sorted[middle];
  const total = add(numeric(sorted[middle - 1]), numeric(sorted[middle]));
  const isExact = isDouble(total) || total instanceof BigDec || toNumber(remainder(total, 2)) === 0;
  return divide(total, isExact ? 2 : double(2));
}

function sample(n: number, pool: Value[], host: Host): Value {
  for (let i = 0; i < Math.min(n, pool.length); i++) {
    const chosen = i + Math.floor(randomFraction(host) * (pool.length - i));
    [pool[i], pool[chosen]] = [pool[chosen], pool[i]];
  }
  return pool.slice(0, n);
}

const anyOf = (values: readonly Value[], { host }: ExecutionContext): Value =>
  values[Math.floor(randomFraction(host) * values.length)];

function draw(n: number, values: Value[], execution: ExecutionContext): Value {
  checkResultSize(n);
  return Array.from({ length: n }, () => anyOf(values, execution));
}

const extreme = (sign: number): Aggregate => ({
  plain: (values) => values.reduce((x, y) => (sign * compareByValue(y, x) < 0 ? y : x)),
  counted: (n, values, execution) => withFirst(n, sign < 0, values, execution, (sorted) => sorted),
});

export const AGGREGATES: ReadonlyMap<string, Aggregate> = new Map<string, Aggregate>([
  ['count', { plain: (values) => values.length, fold: countEach }],
  ['count-distinct', { plain: (values, execution) => withDistinct(values, execution, ({ length }) => length) }],
  ['distinct', { plain: (values, execution) => withDistinct(values, execution, (distinct) => new Set(distinct)) }],
  ['sum', { plain: sum, fold: sumEach }],
  ['avg', { plain: (values) => double(mean(values)) }],
  ['median', { plain: (values, execution) => withFirst(values.length, false, values, execution, median) }],
  ['variance', { plain: (values) => double(variance(values)) }],
  ['stddev', { plain: (values) => double(Math.sqrt(variance(values))) }],
  ['min', extreme(1)],
  ['max', extreme(-1)],
  ['rand', { plain: anyOf, counted: draw }],
  [
    'sample',
    {
      plain: (values, execution) => withDistinct(values, execution, (pool) => anyOf(pool, execution)),
      counted: (n, values, execution) => withDistinct(values, execution, (pool) => sample(n, pool, execution.host)),
    },
  ],
]);

export function toCount(value: Value): number {
  if (integer(value) >= 0) return integer(value);
  throw expected('a count of 0 or more', value);
}
