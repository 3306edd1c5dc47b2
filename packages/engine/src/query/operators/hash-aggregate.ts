import { incorrect, messageOf, type Value, VarveError } from '@varve/model';
import type { ExecutionContext } from '../../runtime/execution-context.js';
import { holdValue } from '../../runtime/forms.js';
import { type Task, wait } from '../../runtime/task.js';
import { Encoding, EVERY_ROW, encodingOf, newColumn, type Vector } from '../../segment/vector.js';
import { pack } from '../../segment/vector-copies.js';
import type { FindElement } from '../parse/ast.js';
import type { Accumulator } from './aggregates/accumulators.js';
import type { AccumulatorMaker } from './aggregates/aggregates.js';
import type { Batch, Operand, Operator, Scope, Stream } from './operator.js';
import { equalInQuery } from './tables/row-equality.js';
import { RowSet, selectNew } from './tables/row-set.js';
import { RowTable } from './tables/row-table.js';

export interface AggregateColumn {
  readonly element: FindElement & { kind: 'aggregate' };
  readonly make: AccumulatorMaker;
  readonly values: Operand;
  /** They are read from the output, where a group has those of its first row. */
  readonly options: readonly Operand[];
  readonly slot: number;
}

/** What one accumulator takes for a group, at most. */
const STATE_BYTES = 32;

function failureOf({ element }: AggregateColumn, error: unknown): unknown {
  if (error instanceof VarveError) return error;
  return incorrect('varve/function-failed', `${element.text} failed: ${messageOf(error)}.`, { name: element.name });
}

/** Gives one row for each group of rows that have the same keys. It holds the groups, and not the rows. */
export class HashAggregate implements Operator {
  /** @param carry Slots that are not keys, and that a group takes from its first row. */
  constructor(
    private readonly keys: readonly number[],
    private readonly carry: readonly number[],
    private readonly aggregates: readonly AggregateColumn[],
  ) {}

  *run(input: Stream, scope: Scope): Stream {
    const { keys, carry, aggregates } = this;
    const keySet = new RowSet(keys.length, scope, equalInQuery(scope.run));
    const carried = new RowTable(carry.length, scope, aggregates.length * STATE_BYTES);
    const accumulators = aggregates.map(({ make }) => make(scope));
    const buffers = scope.scratch();
    const [groups, firstRows] = [buffers.take().integers, buffers.take().integers];
    for (const batch of input) {
      if (batch instanceof Promise) {
        yield batch;
        continue;
      }
      const vectorAt = (slot: number): Vector => batch.columns[slot];
      const known = keySet.size;
      keySet.add(keys.map(vectorAt), batch, groups);
      if (keySet.size > known)
        carried.append(carry.map(vectorAt), { rows: firstRows, size: selectNew(groups, batch, known, firstRows) });
      for (const [i, aggregate] of aggregates.entries()) {
        try {
          accumulators[i].add(aggregate.values(batch), groups, batch, keySet.size);
        } catch (error) {
          throw failureOf(aggregate, error);
        }
      }
    }
    let firstGroup = 0;
    for (const batch of keySet.table.batches(keys, buffers)) {
      if (batch instanceof Promise) {
        yield batch;
        continue;
      }
      const { size } = carried.readInto(batch, carry, firstGroup, EVERY_ROW, buffers);
      for (const [i, aggregate] of aggregates.entries()) {
        const results = yield* resultsOf(aggregate, accumulators[i], firstGroup, batch, scope.execution);
        batch.columns[aggregate.slot] = pack(results, batch, buffers);
      }
      firstGroup += size;
      yield batch;
    }
  }
}

function* resultsOf(
  aggregate: AggregateColumn,
  accumulator: Accumulator,
  firstGroup: number,
  batch: Batch,
  execution: ExecutionContext,
): Task<Value[]> {
  const results = newColumn(batch.size);
  const vectors = aggregate.options.map((option) => option(batch));
  const options = newColumn(vectors.length);
  try {
    for (let row = 0; row < batch.size; row++) {
      for (let i = 0; i < vectors.length; i++) options[i] = vectors[i].at(row);
      const outcome = accumulator.result(firstGroup + row, options);
      const result = outcome instanceof Promise ? yield* wait(outcome) : outcome;
      if (encodingOf(result) === Encoding.Plain) holdValue(result, execution);
      results[row] = result;
      if (execution.spend(1)) yield execution.pause();
    }
  } catch (error) {
    throw failureOf(aggregate, error);
  }
  return results;
}
