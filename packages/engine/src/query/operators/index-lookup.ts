import { between, type Key, keyOf, prefix } from '../../index/order.js';
import type { Fetcher } from '../../index/read/fetcher.js';
import { wantRanges } from '../../index/read/range-reader.js';
import { KeySearch, type Keys, type Prefetcher } from '../../index/read/searches.js';
import type { IndexView } from '../../index/read/visibility.js';
import type { Attribute } from '../../schema/attribute.js';
import { Encoding, type Rows } from '../../segment/vector.js';
import { groupRows } from '../../segment/vector-copies.js';
import type { Snapshot } from '../../snapshot/snapshot.js';
import { attributeKey, entityKeys, valueKeys } from '../bind/keys.js';
import { Origin } from '../bind/origin.js';
import { type DatomOutput, DatomWriter, databaseFor, type PatternSource } from './datom-output.js';
import type { Batch, Operand, Operator, Scope, Stream } from './operator.js';

/** A part of a datom that the query gives. */
export interface GivenPart {
  readonly operand: Operand;
  readonly origin: Origin;
}

export interface LookupKeys extends PatternSource {
  readonly e: GivenPart | undefined;
  readonly v: GivenPart | undefined;
}

/** With more rows, each step fetches in parallel anyway, and an earlier one may leave a later one much less to fetch. */
const FEW_ROWS = 8;
/** Batches so large that keep missing the cache are taken to be working through the attribute. */
const MANY_ROWS = 128;

/** Asks for segments that will probably be needed next, so that a cold query makes fewer round trips. */
class LookupPrefetcher implements Prefetcher {
  private misses = 0;

  constructor(
    private readonly db: Snapshot,
    private readonly laterAttributes: readonly number[],
  ) {}

  prefetch({ rows, size, a, e }: Keys, first: Key, fetcher: Fetcher): void {
    const { db } = this;
    if (!e || a === undefined) return;
    if (size <= FEW_ROWS) {
      for (const later of this.laterAttributes)
        wantRanges(db.index('aevt', later), fetcher, 0, size, (i) => prefix(2, { a: later, e: e[rows[i]] }));
    } else if (size >= MANY_ROWS && this.misses++ > 0) {
      fetcher.readAhead = Math.min(fetcher.readAhead, 4 ** (this.misses - 1));
      wantRanges(db.index('aevt', a), fetcher, 0, 1, () => between(first, keyOf(1, { a })));
    }
  }
}

/** The index that has a lookup's keys first. */
function viewFor(db: Snapshot, { a, e, v }: Keys): IndexView {
  return db.index(a === undefined ? 'eavt' : e || !v ? 'aevt' : 'avet', a);
}

/** Gives each row the datoms of one attribute that have its entity or its value: an index nested-loop join. */
export class IndexLookup implements Operator {
  /** @param laterAttributes Those that later steps will look up for the same entities. */
  constructor(
    private readonly keys: LookupKeys,
    private readonly a: number,
    private readonly laterAttributes: readonly number[],
    private readonly output: DatomOutput,
  ) {}

  *run(input: Stream, scope: Scope): Stream {
    const { keys, a, output } = this;
    const { run, execution } = scope;
    const whole = run.sources.get(keys.source) as Snapshot;
    const writer = new DatomWriter(output, scope);
    const { buffers } = writer;
    const prefetcher = new LookupPrefetcher(whole, this.laterAttributes);
    for (const batch of input) {
      if (batch instanceof Promise) {
        yield batch;
        continue;
      }
      let ids = keys.e?.operand(batch);
      if (keys.e && ids && ids.encoding !== Encoding.Long)
        ids = yield* entityKeys(whole, ids, batch, keys.e.origin, buffers, execution);
      const sought = { rows: batch.rows, size: batch.size, a, e: ids?.numbers, v: keys.v?.operand(batch) };
      writer.open(
        new KeySearch(viewFor(databaseFor(keys, batch, run), sought), sought, output.isOneEnough, buffers, prefetcher),
        batch,
        batch.isLast,
      );
      for (let item = writer.next(); item; item = writer.next()) yield item;
    }
  }
}

/** The same, for a pattern whose attribute is a variable, whether or not that is bound. */
export class AnyAttributeLookup implements Operator {
  constructor(
    private readonly keys: LookupKeys,
    private readonly a: GivenPart | undefined,
    private readonly output: DatomOutput,
  ) {}

  *run(input: Stream, scope: Scope): Stream {
    const { keys, output } = this;
    const { e, v } = keys;
    const { run, execution } = scope;
    const whole = run.sources.get(keys.source) as Snapshot;
    const writer = new DatomWriter(output, scope);
    const idBuffers = scope.scratch();
    for (const batch of input) {
      if (batch instanceof Promise) {
        yield batch;
        continue;
      }
      idBuffers.rewind();
      const db = databaseFor(keys, batch, run);
      const ids = e && (yield* entityKeys(whole, e.operand(batch), batch, e.origin, idBuffers, execution));
      for (const [attribute, rows] of this.byAttribute(whole, batch)) {
        // Under an attribute that the query did not choose, a value that does not suit it is no mistake.
        const values =
          attribute &&
          v &&
          (yield* valueKeys(whole, attribute, v.operand(batch), rows, Math.min(v.origin, Origin.Computed), execution));
        const sought = { rows: rows.rows, size: rows.size, a: attribute?.id, e: ids?.numbers, v: values };
        writer.open(new KeySearch(viewFor(db, sought), sought, output.isOneEnough, writer.buffers), batch, false);
        for (let item = writer.next(); item; item = writer.next()) yield item;
      }
    }
  }

  /** The attributes to read, each with the rows that ask for it. A value means something only under an attribute. */
  private byAttribute(db: Snapshot, batch: Batch): [Attribute | undefined, Rows][] {
    const { a } = this;
    if (a) return groupRows(a.operand(batch), batch, (value) => attributeKey(db, value, a.origin));
    const all = { rows: batch.rows, size: batch.size };
    return this.keys.v ? db.schema.attributes().map((each) => [each, all]) : [[undefined, all]];
  }
}
