import { compareByValue, double, type Numeric, toNumber, type Value } from '@varve/model';
import { Encoding, newColumn, newDoubles, type Rows, type Vector } from '../../../segment/vector.js';
import { vectorOfIntegers } from '../../../segment/vector-copies.js';
import { CELL_BYTES } from '../../bind/destructure.js';
import type { Scope, Scratch } from '../operator.js';
import { equalInQuery } from '../tables/row-equality.js';
import { RowSet, selectNew } from '../tables/row-set.js';
import { ExactSums } from './exact-sums.js';

/** One aggregate's state, for all the groups. */
export interface Accumulator {
  /** @param groups At each row, the number of its group. They run from 0 to just below `groupCount`. */
  add(values: Vector, groups: Int32Array, rows: Rows, groupCount: number): void;
  /** @param options The arguments that come before the variable, as in `(max 3 ?x)`. */
  result(group: number, options: Value[]): Value | Promise<Value>;
}

export class Count implements Accumulator {
  private readonly counts = newDoubles();

  add(_: Vector, groups: Int32Array, { rows, size }: Rows, groupCount: number): void {
    const { counts } = this;
    while (counts.length < groupCount) counts.push(0);
    for (let i = 0; i < size; i++) counts[groups[rows[i]]]++;
  }

  result(group: number): number {
    return this.counts[group];
  }
}

export class Sum implements Accumulator {
  private readonly sums = new ExactSums();

  add(values: Vector, groups: Int32Array, rows: Rows, groupCount: number): void {
    this.sums.grow(groupCount);
    this.sums.add(values, groups, rows);
  }

  result(group: number): Numeric {
    return this.sums.result(group);
  }
}

export class Average implements Accumulator {
  private readonly sum = new Sum();
  private readonly count = new Count();

  add(values: Vector, groups: Int32Array, rows: Rows, groupCount: number): void {
    this.sum.add(values, groups, rows, groupCount);
    this.count.add(values, groups, rows, groupCount);
  }

  result(group: number): Value {
    return double(toNumber(this.sum.result(group)) / this.count.result(group));
  }
}

/** The least value or, with a sign of -1, the greatest. */
export class Extreme implements Accumulator {
  private readonly best = newColumn<Value | undefined>(0);
  /** Each best value times the sign, while all have come from vectors of one numeric encoding. */
  private readonly numbers = newDoubles();
  private encoding: Encoding | undefined;

  constructor(
    private readonly sign: number,
    private readonly scope: Scope,
  ) {}

  add(values: Vector, groups: Int32Array, { rows, size }: Rows, groupCount: number): void {
    const { best, numbers, sign } = this;
    for (; best.length < groupCount; best.push(undefined)) numbers.push(Number.NaN);
    this.encoding =
      values.isNumeric && (this.encoding ?? values.encoding) === values.encoding ? values.encoding : Encoding.Plain;
    const isNumeric = this.encoding !== Encoding.Plain;
    for (let i = 0; i < size; i++) {
      const [row, group] = [rows[i], groups[rows[i]]];
      if (isNumeric && sign * values.numbers[row] >= numbers[group]) continue;
      const [value, known] = [values.at(row), best[group]];
      if (known !== undefined && sign * compareByValue(value, known) >= 0) continue;
      best[group] = value;
      if (isNumeric) numbers[group] = sign * values.numbers[row];
      else this.scope.run.retainedCount++;
    }
  }

  result(group: number): Value {
    return this.best[group] as Value;
  }
}

/** Keeps each group's values, for an aggregate that needs them all at once. */
export class ValueLists implements Accumulator {
  private readonly lists: Value[][] = [];

  /** @param reduce Is given at least one value. */
  constructor(
    private readonly reduce: (values: Value[], options: Value[]) => Value | Promise<Value>,
    private readonly scope: Scope,
  ) {}

  add(values: Vector, groups: Int32Array, { rows, size }: Rows, groupCount: number): void {
    const { lists, scope } = this;
    scope.hold(size * CELL_BYTES);
    if (!values.isNumeric) scope.run.retainedCount++;
    while (lists.length < groupCount) lists.push(newColumn(0));
    for (let i = 0; i < size; i++) lists[groups[rows[i]]].push(values.at(rows[i]));
  }

  result(group: number, options: Value[]): Value | Promise<Value> {
    this.scope.execution.spend(this.lists[group].length);
    return this.reduce(this.lists[group], options);
  }
}

/** Shows another accumulator each of a group's different values once. */
export class OfDistinct implements Accumulator {
  private readonly seen: RowSet;
  private readonly buffers: Scratch;

  constructor(
    private readonly accumulator: Accumulator,
    scope: Scope,
  ) {
    this.seen = new RowSet(2, scope, equalInQuery(scope.run));
    this.buffers = scope.scratch();
  }

  add(values: Vector, groups: Int32Array, rows: Rows, groupCount: number): void {
    const { seen, buffers } = this;
    buffers.rewind();
    const [numbers, fresh, known] = [buffers.take().integers, buffers.take().integers, seen.size];
    seen.add([vectorOfIntegers(groups, rows, buffers.take().numbers), values], rows, numbers);
    this.accumulator.add(values, groups, { rows: fresh, size: selectNew(numbers, rows, known, fresh) }, groupCount);
  }

  result(group: number, options: Value[]): Value | Promise<Value> {
    return this.accumulator.result(group, options);
  }
}
