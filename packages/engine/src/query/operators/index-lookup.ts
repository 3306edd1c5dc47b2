import { between, type Key, keyOf, prefix } from '../../index/order.js';
import type { Fetcher } from '../../index/read/fetcher.js';
import { wantRanges } from '../../index/read/range-reader.js';
import { KeySearch, type Keys, type Prefetcher } from '../../index/read/searches.js';
import type { IndexView } from '../../index/read/visibility.js';
import type { Wait } from '../../runtime/task.js';
import type { Attribute } from '../../schema/attribute.js';
import { Encoding, type Rows, type Vector } from '../../segment/vector.js';
import { groupRows } from '../../segment/vector-copies.js';
import { prefersEavt } from '../../snapshot/entity-index.js';
import type { Snapshot } from '../../snapshot/snapshot.js';
import { attributeKey, entityKeys, valueKeys } from '../bind/keys.js';
import { Origin } from '../bind/origin.js';
import { type DatomOutput, DatomWriter, databaseFor, type PatternSource } from './datom-output.js';
import type { Batch, Operand, Operator, Run, Scope, Stream } from './operator.js';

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

/** The index that has a lookup's keys first. */
function viewFor(db: Snapshot, { a, e, v }: Keys): IndexView {
  return db.index(a === undefined ? 'eavt' : e || !v ? 'aevt' : 'avet', a);
}

/** One pattern whose attribute is a constant. */
export interface AttributeLookup extends LookupKeys {
  readonly a: number;
  /** Those that later steps will look up for the same entities. */
  readonly laterAttributes: readonly number[];
  /** How many the whole plan looks up for them. */
  readonly attributeCount: number;
  readonly output: DatomOutput;
}

/** One run of a lookup. */
class LookupState extends DatomWriter implements Prefetcher {
  readonly db: Snapshot;
  private misses = 0;

  constructor(
    readonly lookup: AttributeLookup,
    scope: Scope,
  ) {
    super(lookup.output, scope);
    this.db = scope.run.sources.get(lookup.source) as Snapshot;
  }

  seek(batch: Batch, ids: Vector | undefined, run: Run): void {
    const { lookup } = this;
    const sought = { rows: batch.rows, size: batch.size, a: lookup.a, e: ids?.numbers, v: lookup.v?.operand(batch) };
    const db = lookup.txSlot === undefined ? this.db : databaseFor(lookup, batch, run);
    const isInEavt = ids !== undefined && prefersEavt(db, lookup.attributeCount, ids.numbers, batch, run.execution);
    const view = isInEavt ? db.index('eavt', lookup.a) : viewFor(db, sought);
    const search = new KeySearch(view, sought, lookup.output.isOneEnough, this.buffers, isInEavt ? undefined : this);
    this.open(search, batch, batch.isLast);
  }

  /** Asks for segments that will probably be needed next, so that a cold query makes fewer round trips. */
  prefetch({ rows, size, a, e }: Keys, first: Key, fetcher: Fetcher): void {
    const { db } = this;
    if (!e || a === undefined) return;
    if (size <= FEW_ROWS) {
      for (const later of this.lookup.laterAttributes)
        wantRanges(db.index('aevt', later), fetcher, 0, size, (i) => prefix(2, { a: later, e: e[rows[i]] }));
    } else if (size >= MANY_ROWS && this.misses++ > 0) {
      fetcher.readAhead = Math.min(fetcher.readAhead, 4 ** (this.misses - 1));
      wantRanges(db.index('aevt', a), fetcher, 0, 1, () => between(first, keyOf(1, { a })));
    }
  }
}

/**
 * Gives each row the datoms of one attribute that have its entity or its value: an index nested-loop join. It makes any
 * number of such joins in turn, since most of a query's clauses are these, and each operator takes time to start.
 */
export class IndexLookup implements Operator {
  constructor(private readonly lookups: readonly AttributeLookup[]) {}

  fusedWith(next: Operator): Operator | undefined {
    return next instanceof IndexLookup ? new IndexLookup([...this.lookups, ...next.lookups]) : undefined;
  }

  *run(input: Stream, scope: Scope): Stream {
    const { run, execution } = scope;
    const states = this.lookups.map((lookup) => new LookupState(lookup, scope));
    for (const first of input) {
      // Depth first: what one lookup gives goes through all the later ones before it is asked for more.
      let item: Batch | Wait | undefined = first;
      let depth = 0;
      do {
        if (!item) depth--;
        else if (item instanceof Promise || depth === states.length) yield item;
        else {
          const state: LookupState = states[depth++];
          const { e } = state.lookup;
          let ids = e?.operand(item);
          if (e && ids && ids.encoding !== Encoding.Long)
            ids = yield* entityKeys(state.db, ids, item, e.origin, state.buffers, execution);
          state.seek(item, ids, run);
        }
        item = depth > 0 ? states[depth - 1].next() : undefined;
      } while (depth > 0);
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
