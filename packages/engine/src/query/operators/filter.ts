import type { Vector } from '../../segment/vector.js';
import { type Selector, selectorFor } from '../functions/kernels.js';
import { argumentsOf, type CallSite, RowCaller } from './calls.js';
import type { Operand, Operator, Scope, Stream } from './operator.js';
import { equalInQuery } from './tables/row-equality.js';

/** Keeps the rows for which a predicate holds. */
export class Filter implements Operator {
  /** @param kernel Is tried first, on each batch. */
  constructor(
    private readonly site: CallSite,
    private readonly kernel: Selector | undefined,
  ) {}

  *run(input: Stream, scope: Scope): Stream {
    const { site, kernel } = this;
    const buffers = scope.scratch();
    let caller: RowCaller | undefined;
    for (const batch of input) {
      if (batch instanceof Promise) {
        yield batch;
        continue;
      }
      buffers.rewind();
      const args = argumentsOf(site, batch);
      const passed = buffers.take().integers;
      let size = kernel?.(args, batch, passed);
      if (size === undefined) {
        let count = 0;
        caller ??= new RowCaller(site, scope);
        yield* caller.call(batch, args, buffers, (row, passes) => {
          if (passes) passed[count++] = row;
        });
        size = count;
      }
      batch.rows = passed;
      batch.size = size;
      if (size > 0) yield batch;
    }
  }
}

const selectEqual = selectorFor('=', 2) as Selector;
/** The kernel compares by value, and compares collections only with a constant. */
const mayBeLookupRef = (vector: Vector): boolean => vector.isConstant && Array.isArray(vector.values[0]);

/** Keeps the rows in which two columns are equal, as they must be where a clause gives a variable that has a value. */
export class EqualityFilter implements Operator {
  constructor(
    private readonly left: Operand,
    private readonly right: Operand,
  ) {}

  *run(input: Stream, scope: Scope): Stream {
    const passed = scope.scratch().take().integers;
    for (const batch of input) {
      if (batch instanceof Promise) {
        yield batch;
        continue;
      }
      const [left, right] = [this.left(batch), this.right(batch)];
      const usesKernel = scope.execution.uses('vector kernels') && !mayBeLookupRef(left) && !mayBeLookupRef(right);
      let size = usesKernel ? selectEqual([left, right], batch, passed) : undefined;
      if (size === undefined) {
        const { rows } = batch;
        const areEqual = equalInQuery(scope.run);
        size = 0;
        for (let i = 0; i < batch.size; i++)
          if (areEqual(left.at(rows[i]), right.at(rows[i]))) passed[size++] = rows[i];
      }
      batch.rows = passed;
      batch.size = size;
      if (size > 0) yield batch;
    }
  }
}
