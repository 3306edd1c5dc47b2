import type { Operator, Scope, Stream } from './operator.js';
import { splitAtRank } from './tables/row-order.js';

/**
 * Gives first those rows of a batch that would make the page. If enough of them reach the sort, the rest sort after a whole
 * page and are dropped, so that the operators in between never see them.
 */
export class BestFirst implements Operator {
  /** @param slot That of the first sort key. */
  constructor(
    private readonly slot: number,
    private readonly isDescending: boolean,
  ) {}

  *run(input: Stream, scope: Scope): Stream {
    const { page } = scope.run;
    const buffers = scope.scratch();
    const [best, rest] = [buffers.take().integers, buffers.take().integers];
    for (const batch of input) {
      if (!(batch instanceof Promise) && batch.size > page.rows) {
        const size = splitAtRank(batch.columns[this.slot], batch, this.isDescending, page.rows, best, rest);
        const { sortedRows } = page;
        yield { rows: best, size, columns: batch.columns.slice(), isLast: false };
        if (size === batch.size || page.sortedRows - sortedRows >= page.rows) continue;
        batch.rows = rest;
        batch.size -= size;
      }
      yield batch;
    }
  }
}
