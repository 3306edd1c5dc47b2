import { between, type Key, keyOf, prefix } from '../../index/order.js';
import type { Fetcher } from '../../index/read/fetcher.js';
import { wantRanges } from '../../index/read/range-reader.js';
import { KeySearch, type Keys, type Prefetch } from '../../index/read/searches.js';
import type { Task } from '../../runtime/task.js';
import type { Attribute } from '../../schema/attribute.js';
import { Encoding, type Rows, type Vector } from '../../segment/vector.js';
import { groupRows } from '../../segment/vector-copies.js';
import type { Snapshot } from '../../snapshot/snapshot.js';
import { attributeKey, entityKeys, identKeys, isOwnKey, valueKeys } from '../bind/keys.js';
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
  /** An attribute that the pattern names, or the variable that gives one for each row. */
  readonly a: Attribute | GivenPart | undefined;
  readonly v: GivenPart | undefined;
  /** Set if the value is an entity of this source, which a keyword attribute holds by its ident. */
  readonly identsOf: string | undefined;
  /** The attributes that later steps will look up for the same entities. */
  readonly laterAttributes: readonly number[];
}

/** With more rows, each step fetches in parallel anyway, and an earlier one may leave a later one much less to fetch. */
const FEW_ROWS = 8;
/** Batches so large that keep missing the cache are taken to be working through the attribute. */
const MANY_ROWS = 128;

/** Gives each row the datoms that have its entity, attribute or value: an index nested-loop join. */
export class IndexLookup implements Operator {
  constructor(
    private readonly keys: LookupKeys,
    private readonly output: DatomOutput,
  ) {}

  *run(input: Stream, scope: Scope): Stream {
    const { keys, output } = this;
    const { run, execution } = scope;
    const { e, v } = keys;
    const whole = run.sources.get(keys.source) as Snapshot;
    const writer = new DatomWriter(output, scope);
    const buffers = scope.scratch();
    const misses = { count: 0 };
    for (const batch of input) {
      if (batch instanceof Promise) {
        yield batch;
        continue;
      }
      buffers.rewind();
      const db = databaseFor(keys, batch, run);
      let ids = e?.operand(batch);
      if (e && ids && ids.encoding !== Encoding.Long)
        ids = yield* entityKeys(whole, ids, batch, e.origin, buffers, execution);
      for (const [attribute, { rows, size }] of this.byAttribute(whole, batch)) {
        let values = v?.operand(batch);
        if (attribute && v && values && (keys.identsOf || !isOwnKey(attribute, v.origin)))
          values = yield* this.valueKeys(attribute, values, { rows, size }, v.origin, run);
        const a = attribute?.id;
        const view = db.index(a === undefined ? 'eavt' : ids || !values ? 'aevt' : 'avet', a);
        const sought = { rows, size, a, e: ids?.numbers, v: values };
        const prefetch: Prefetch = (fetcher, first) => this.prefetch(db, sought, fetcher, first, misses.count++);
        yield* writer.batches(new KeySearch(view, sought, output.isOneEnough, prefetch), batch);
      }
    }
  }

  /** The attributes to read, each with the rows that ask for it. A value means something only under an attribute. */
  private byAttribute(db: Snapshot, batch: Batch): [Attribute | undefined, Rows][] {
    const { a, v } = this.keys;
    if (a && 'operand' in a) return groupRows(a.operand(batch), batch, (value) => attributeKey(db, value, a.origin));
    const all = { rows: batch.rows, size: batch.size };
    return a || !v ? [[a, all]] : db.schema.attributes().map((each) => [each, all]);
  }

  private valueKeys(attribute: Attribute, values: Vector, rows: Rows, origin: Origin, run: Run): Task<Vector> {
    const { a, source, identsOf } = this.keys;
    const db = run.sources.get(identsOf ?? source) as Snapshot;
    if (identsOf) return identKeys(db, values, rows, origin, run.execution);
    // Under an attribute that the query did not choose, a value that does not suit it is no mistake.
    const strictness = attribute === a ? origin : Math.min(origin, Origin.Computed);
    return valueKeys(db, attribute, values, rows, strictness, run.execution);
  }

  /** Asks for segments that will probably be needed next, so that a cold query makes fewer round trips. */
  private prefetch(
    db: Snapshot,
    { rows, size, a, e }: Keys,
    fetcher: Fetcher,
    first: Key,
    earlierMisses: number,
  ): void {
    if (!e || a === undefined) return;
    if (size <= FEW_ROWS) {
      for (const later of this.keys.laterAttributes)
        wantRanges(db.index('aevt', later), fetcher, 0, size, (i) => prefix(2, { a: later, e: e[rows[i]] }));
    } else if (size >= MANY_ROWS && earlierMisses > 0) {
      fetcher.readAhead = Math.min(fetcher.readAhead, 4 ** earlierMisses);
      wantRanges(db.index('aevt', a), fetcher, 0, 1, () => between(first, keyOf(1, { a })));
    }
  }
}
