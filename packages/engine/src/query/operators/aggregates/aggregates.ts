// The built-in aggregates, and the user's own.

import { BigDec, double, exportValue, invalidQuery, randomFraction, toNumber, type Value } from '@varve/model';
import { checkResultSize, expected, integer, numeric } from '../../../library/arguments.js';
import { add, divide, isDouble, remainder } from '../../../library/arithmetic.js';
import type { Environment } from '../../../runtime/environment.js';
import type { ExecutionContext } from '../../../runtime/execution-context.js';
import { andThen, runTask } from '../../../runtime/task.js';
import { callFunction, findFunction, unknownFunction } from '../../../runtime/user-functions.js';
import { BATCH_ROWS, Vector } from '../../../segment/vector.js';
import { publish } from '../../functions/find-function.js';
import type { FindElement } from '../../parse/ast.js';
import { denseBatch } from '../batches.js';
import type { Scope } from '../operator.js';
import { firstOfLists } from '../tables/row-order.js';
import { type Accumulator, Average, Count, Extreme, OfDistinct, Sum, ValueLists } from './accumulators.js';
import { ExactSums } from './exact-sums.js';

export type AccumulatorMaker = (scope: Scope) => Accumulator;

interface Aggregate {
  readonly plain: AccumulatorMaker;
  /** For the form with a count before the variable, as in `(max 3 ?x)`. */
  readonly counted?: AccumulatorMaker;
  /** Whether the plain form gives the same however often a row is repeated. */
  readonly ignoresRepeats?: boolean;
}

type Reducer = (values: Value[], execution: ExecutionContext, options: Value[]) => Value | Promise<Value>;

const ofAll =
  (reduce: Reducer): AccumulatorMaker =>
  (scope) =>
    new ValueLists((values, options) => reduce(values, scope.execution, options), scope);

const ofDistinct =
  (make: AccumulatorMaker): AccumulatorMaker =>
  (scope) =>
    new OfDistinct(make(scope), scope);

function countIn([option]: Value[]): number {
  if (integer(option) >= 0) return integer(option);
  throw expected('a count of 0 or more', option);
}

function firstValues(
  count: number,
  isDescending: boolean,
  values: Value[],
  execution: ExecutionContext,
): Value[] | Promise<Value[]> {
  const rows = runTask(firstOfLists([values], [{ column: 0, isDescending }], count, execution));
  return andThen(rows, (first) => first.map((row) => values[row]));
}

function mean(values: readonly Value[]): number {
  const sums = new ExactSums();
  const oneGroup = Vector.constant(0).codes;
  sums.grow(1);
  for (let from = 0; from < values.length; from += BATCH_ROWS) {
    const some = values.slice(from, from + BATCH_ROWS);
    sums.add(Vector.plain(some), oneGroup, denseBatch(some.length));
  }
  return toNumber(sums.result(0)) / values.length;
}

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

const sample: Reducer = (pool, { host }, options) => {
  const count = countIn(options);
  for (let i = 0; i < Math.min(count, pool.length); i++) {
    const chosen = i + Math.floor(randomFraction(host) * (pool.length - i));
    [pool[i], pool[chosen]] = [pool[chosen], pool[i]];
  }
  return pool.slice(0, count);
};

const anyOf = (values: Value[], { host }: ExecutionContext): Value =>
  values[Math.floor(randomFraction(host) * values.length)];

const draw: Reducer = (values, execution, options) => {
  checkResultSize(countIn(options));
  return Array.from({ length: countIn(options) }, () => anyOf(values, execution));
};

const extreme = (sign: number): Aggregate => ({
  plain: (scope) => new Extreme(sign, scope),
  counted: ofAll((values, execution, options) => firstValues(countIn(options), sign < 0, values, execution)),
  ignoresRepeats: true,
});

const AGGREGATES: ReadonlyMap<string, Aggregate> = new Map<string, Aggregate>([
  ['count', { plain: () => new Count() }],
  ['count-distinct', { plain: ofDistinct(() => new Count()), ignoresRepeats: true }],
  ['distinct', { plain: ofDistinct(ofAll((values) => new Set(values))), ignoresRepeats: true }],
  ['sum', { plain: () => new Sum() }],
  ['avg', { plain: () => new Average() }],
  [
    'median',
    { plain: ofAll((values, execution) => andThen(firstValues(values.length, false, values, execution), median)) },
  ],
  ['variance', { plain: ofAll((values) => double(variance(values))) }],
  ['stddev', { plain: ofAll((values) => double(Math.sqrt(variance(values)))) }],
  ['min', extreme(1)],
  ['max', extreme(-1)],
  ['rand', { plain: ofAll(anyOf), counted: ofAll(draw) }],
  ['sample', { plain: ofDistinct(ofAll(anyOf)), counted: ofDistinct(ofAll(sample)) }],
]);

export interface FoundAggregate {
  readonly make: AccumulatorMaker;
  readonly ignoresRepeats: boolean;
}

/** Throws if there is no such aggregate, or none with so many arguments. */
export function aggregateFor(
  { name, options, text }: FindElement & { kind: 'aggregate' },
  environment: Environment,
): FoundAggregate {
  const own = findFunction(environment, name);
  if (own) {
    const make: AccumulatorMaker = (scope) =>
      new ValueLists((values, given) => {
        const args = [...given.map((value) => publish(value, scope.run)), exportValue(values)];
        return callFunction(name, own, args, scope.execution);
      }, scope);
    return { make, ignoresRepeats: false };
  }
  const aggregate = AGGREGATES.get(name);
  if (!aggregate) throw unknownFunction(environment, 'varve/unknown-function', 'aggregate', name, AGGREGATES.keys());
  const { plain, counted, ignoresRepeats = false } = aggregate;
  if (options.length === 0) return { make: plain, ignoresRepeats };
  if (counted && options.length === 1) return { make: counted, ignoresRepeats: false };
  throw invalidQuery(`${text} should be written like (${name} ?x)${counted ? ` or (${name} 3 ?x)` : ''}.`);
}
