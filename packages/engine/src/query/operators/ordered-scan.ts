// The first rows of a sorted result lie at one end of the sort key's index. So a plan for a page reads that index from that
// end, and stops once its `Cutoff` has seen enough rows. Whatever it has read by then sorts before all that it has not.

import type { Range } from '../../index/order.js';
import { fetching, type Split, splitRange } from '../../index/read/ranks.js';
import { RangeSearch } from '../../index/read/searches.js';
import { type DatomOutput, DatomWriter, databaseFor } from './datom-output.js';
import { rangeFor, type ScanRange } from './index-scan.js';
import type { Batch, Operator, Scope, Stream } from './operator.js';
import { type KeyColumns, KeySet } from './tables/key-set.js';

export interface ScanOrder {
  /** How many components of the index's key end with the sort key. */
  readonly keyLength: number;
  readonly isDescending: boolean;
  /** With more datoms than this, the plan that finds every row would have cost less. */
  readonly mostDatoms: number;
  /** About how many datoms it takes to give one row. */
  readonly datomsPerRow: number;
}

/** Estimates past this are too unsure to size the first piece by. */
const MOST_DATOMS_PER_ROW = 8;

/** Its input is one row. It reads a range in pieces that double, and never parts datoms that have one sort key. */
export class OrderedScan implements Operator {
  constructor(
    private readonly range: ScanRange,
    private readonly order: ScanOrder,
    private readonly output: DatomOutput,
  ) {}

  *run(input: Stream, scope: Scope): Stream {
    for (const batch of input) {
      if (batch instanceof Promise) yield batch;
      else yield* this.pieces(batch, scope);
    }
  }

  private *pieces(batch: Batch, scope: Scope): Stream {
    const { range, order } = this;
    const { run, execution } = scope;
    const { page } = run;
    const writer = new DatomWriter(this.output, scope);
    const view = databaseFor(range, batch, run).index(range.index, range.a);
    let unread: Range | undefined = rangeFor(range, batch, batch.rows[0]);
    for (let datomsRead = 0; unread && !page.isFull; ) {
      const whole: Range = unread;
      const wanted = datomsRead || Math.ceil(page.rows * Math.min(order.datomsPerRow, MOST_DATOMS_PER_ROW));
      const split: Split = yield* fetching(view, execution, (fetcher) =>
        splitRange(view, fetcher, whole, wanted, order),
      );
      // Ties can make a piece far longer than was asked for.
      datomsRead += split.count;
      page.hasGivenUp = datomsRead > order.mostDatoms;
      if (page.hasGivenUp) return;
      writer.open(new RangeSearch(view, batch.rows, [0, 1], () => split.first, false), batch, !split.rest);
      for (let item = writer.next(); item; item = writer.next()) yield item;
      unread = split.rest;
    }
  }
}

/** Passes rows on, and tells the ordered scan once they are enough for the page. */
export class Cutoff implements Operator {
  /** @param keys What tells the rows of the result apart. Undefined if each row that comes here is one of them. */
  constructor(private readonly keys: KeyColumns | undefined) {}

  *run(input: Stream, scope: Scope): Stream {
    const { page } = scope.run;
    const seen = this.keys && new KeySet(this.keys, scope);
    let count = 0;
    const fresh = scope.scratch().take().integers;
    for (const batch of input) {
      if (!(batch instanceof Promise || page.isFull)) {
        count += seen ? seen.add(batch, batch, fresh) : batch.size;
        page.isFull = count >= page.rows;
      }
      yield batch;
    }
  }
}
