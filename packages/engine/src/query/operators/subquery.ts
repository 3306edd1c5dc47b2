import type { Value } from '@varve/model';
import { type Task, wait } from '../../runtime/task.js';
import type { Vector } from '../../segment/vector.js';
import { CELL_BYTES } from '../bind/destructure.js';
import { subqueryInputs } from '../functions/database.js';
import type { Query } from '../parse/ast.js';
import { argumentsOf, type CallSite, rowFailure } from './calls.js';
import { checkFailure, isRowError } from './failures.js';
import type { Batch, Operator, Run, Scope, Stream } from './operator.js';
import type { JoinOutput } from './tables/grouped-rows.js';
import { listBatches } from './unnest.js';

/**
 * Gives each row the rows of a nested query that is bound as `[[?a ?b]]`. They go from column to column, where a call
 * would make an array of each and take it apart again.
 */
export class SubqueryScan implements Operator {
  constructor(
    private readonly site: CallSite,
    private readonly query: Query,
    private readonly output: JoinOutput,
  ) {}

  *run(input: Stream, scope: Scope): Stream {
    const buffers = scope.scratch();
    for (const batch of input) {
      if (batch instanceof Promise) {
        yield batch;
        continue;
      }
      const args = argumentsOf(this.site, batch);
      for (const row of batch.rows.slice(0, batch.size)) {
        const columns = yield* this.select(batch, args, row, scope.run);
        const size = columns?.[0].length ?? 0;
        const bytes = size * this.query.find.length * CELL_BYTES;
        scope.hold(bytes);
        if (columns) yield* listBatches(batch, { size, columns }, () => row, this.output, buffers, scope);
        scope.release(bytes);
      }
    }
  }

  /** Undefined if it failed for a row that other clauses reject. */
  private *select(
    batch: Batch,
    args: readonly Vector[],
    row: number,
    run: Run,
  ): Task<readonly (readonly Value[])[] | undefined> {
    const { clause, others } = this.site;
    try {
      const inputs = subqueryInputs(
        args.map((vector) => vector.at(row)),
        run,
      );
      return yield* wait(run.subqueryColumns(this.query, inputs));
    } catch (error) {
      if (!isRowError(error)) throw error;
      yield* checkFailure(batch, { rows: Int32Array.of(row), size: 1 }, rowFailure(clause, error), others, run);
      return undefined;
    }
  }
}
