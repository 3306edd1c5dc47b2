import { MEBIBYTE } from '@varve/model';
import type { Task } from '../../runtime/task.js';
import type { Rows } from '../../segment/vector.js';
import { argumentBatch, OWNER_SLOT } from './batches.js';
import type { Batch, Operand, Operator, Run, Scope, Stream } from './operator.js';
import { runPipeline, type Stage } from './pipeline.js';
import { type KeyColumns, KeySet } from './tables/key-set.js';

/** An inner pipeline that runs for rows of an outer one. Each row that it gives has its owner's number in `OWNER_SLOT`. */
export interface Subplan {
  readonly stages: readonly Stage[];
  /** The slots in which it takes its arguments, and in which it gives its results. */
  readonly parameters: readonly number[];
  readonly results: readonly number[];
  /** If so, it must run to its end, or the plan would decide whether the query fails. */
  readonly mayFail: boolean;
}

export interface SemiJoinOptions {
  readonly branches: readonly Subplan[];
  readonly args: readonly Operand[];
  /** Whether to keep the rows that have no match, as `not` does. */
  readonly isAnti: boolean;
  /** What the answer depends on. Set where it is worth remembering, since rows may repeat it. */
  readonly memoKeys: KeyColumns | undefined;
}

/** Past this, few keys can be repeats, and remembering them would make memory follow the input. */
const MOST_MEMO_BYTES = 4 * MEBIBYTE;

/** Writes to `out`, which may be the selection itself, the rows that have the mark. */
function selectMarked({ rows, size }: Rows, marks: Int32Array, mark: number, out: Int32Array): Rows {
  let count = 0;
  for (let i = 0; i < size; i++) {
    const row = rows[i];
    out[count] = row;
    count += Number(marks[row] === mark);
  }
  return { rows: out, size: count };
}

/** Keeps the rows for which some branch finds something, or for an anti-join those for which none does. */
export class SemiJoin implements Operator {
  constructor(private readonly options: SemiJoinOptions) {}

  *run(input: Stream, scope: Scope): Stream {
    const { isAnti, memoKeys } = this.options;
    const buffers = scope.scratch();
    const [marks, selected, unmatched] = [buffers.take().integers, buffers.take().integers, buffers.take().integers];
    const memo = memoKeys && { asked: new KeySet(memoKeys, scope), matched: new KeySet(memoKeys, scope) };
    for (const batch of input) {
      if (batch instanceof Promise) {
        yield batch;
        continue;
      }
      if (memo && memo.asked.bytes < MOST_MEMO_BYTES) {
        const fresh = { rows: selected, size: memo.asked.add(batch, batch, selected) };
        yield* this.markMatches(batch, fresh, marks, unmatched, scope.run);
        memo.matched.add(batch, selectMarked(fresh, marks, 1, selected), selected);
        memo.matched.mark(batch, marks);
      } else yield* this.markMatches(batch, batch, marks, unmatched, scope.run);
      batch.size = selectMarked(batch, marks, isAnti ? 0 : 1, selected).size;
      batch.rows = selected;
      if (batch.size > 0) yield batch;
    }
  }

  /** Sets `marks` at each of the rows to 1 if it has a match, and otherwise to 0. */
  private *markMatches(batch: Batch, asking: Rows, marks: Int32Array, spare: Int32Array, run: Run): Task<void> {
    const args = this.options.args.map((operand) => operand(batch));
    let unmatchedCount = asking.size;
    for (let i = 0; i < asking.size; i++) marks[asking.rows[i]] = 0;
    for (const { stages, parameters, mayFail } of this.options.branches) {
      const rows = mayFail || unmatchedCount === asking.size ? asking : selectMarked(asking, marks, 0, spare);
      if (rows.size === 0) continue;
      for (const found of runPipeline(stages, [argumentBatch(rows, args, parameters)], run)) {
        if (found instanceof Promise) yield found;
        else unmatchedCount -= markOwners(found, marks);
        if (unmatchedCount === 0 && !mayFail && !(found instanceof Promise)) break;
      }
    }
  }
}

/** Returns how many were not marked before. */
function markOwners({ rows, size, columns }: Batch, marks: Int32Array): number {
  const owners = columns[OWNER_SLOT];
  let count = 0;
  for (let i = 0; i < size; i++) {
    const owner = owners.at(rows[i]) as number;
    count += 1 - marks[owner];
    marks[owner] = 1;
  }
  return count;
}
