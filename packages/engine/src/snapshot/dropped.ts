// Indexing drops a retracted fact that keeps no history. A value that is read from segments later than its basis may
// therefore lack facts that it had. The log keeps every datom, and so can say which.
import { FIRST_TX_ID, FIRST_USER_ID, MEBIBYTE, printEdn } from '@varve/model';
import { Memtable } from '../index/memtable.js';
import { attributeOf, INDEX_ORDERS, type Index, type Range } from '../index/order.js';
import { Fetcher } from '../index/read/fetcher.js';
import { MergeIterator } from '../index/read/merge-iterator.js';
import { allTiers } from '../index/tiers.js';
import type { ExecutionContext } from '../runtime/execution-context.js';
import { weightOf } from '../runtime/weight.js';
import type { Schema } from '../schema/schema.js';
import { type Fact, isAssertion } from '../segment/fact.js';
import type { Committed } from './store.js';

/** The most of the log that is read for one value: a few index jobs' worth. Past that, any fact may have been dropped. */
const MOST_TRANSACTIONS = 10_000;
const MOST_LOG_BYTES = 32 * MEBIBYTE;
/** What a datom of the log takes besides its value. */
const DATOM_BYTES = 80;
/** The most that is kept of the facts themselves, which is about 15,000. Past that, only their attributes are. */
const MOST_FACT_BYTES = 4 * MEBIBYTE;
const ATTRIBUTE_BYTES = 32;

/** The latest value of a database. */
interface Newest {
  readonly store: Committed;
  readonly schema: Schema;
}

/** The facts of one database value that its segments may have dropped. */
export class DroppedFacts {
  /** @param facts Undefined if any fact of the attributes may be among them. */
  constructor(
    private readonly attributes: ReadonlySet<number>,
    private readonly facts?: Memtable,
  ) {}

  /** About how much memory this holds. */
  get bytes(): number {
    return this.attributes.size * ATTRIBUTE_BYTES + (this.facts?.bytes ?? 0);
  }

  /** Undefined if an index, or the one attribute of it, lacks nothing. Else it says whether a range may. */
  testFor({ segments }: Committed, index: Index, only: number | undefined): ((range: Range) => boolean) | undefined {
    const { attributes, facts } = this;
    if (index === 'log' || !(only === undefined ? attributes.size > 0 : attributes.has(only))) return undefined;
    const order = INDEX_ORDERS[index];
    return (range) => {
      const a = attributeOf(order, range);
      if (a !== undefined && !attributes.has(a)) return false;
      if (!facts) return true;
      const tree = facts.tree(index);
      const tiers = tree ? [{ tree, oldestStamp: 0, newestStamp: Number.MAX_SAFE_INTEGER, hasSuperseded: false }] : [];
      const scan = new MergeIterator({ order, tiers, isHistory: true, segments }, new Fetcher(segments));
      for (scan.open(range); scan.next(); ) if (scan.from < scan.to) return true;
      return false;
    };
  }
}

/** The last transaction that the store's segments know of. */
export function lastIndexedT({ indexes }: Committed): number {
  return allTiers(indexes).reduce((last, { t, ceiling = t }) => Math.max(last, Math.min(t, ceiling)), -1);
}

/** Those that keep no history, and may have had a fact retracted after t. */
function attributesAtRisk({ store, schema }: Newest, t: number): Set<number> {
  const ids = store.settings.keepHistory ? [...schema.forgetful()] : schema.attributes().map(({ id }) => id);
  return new Set(ids.filter((id) => id >= FIRST_USER_ID && store.recent.statistics.mayHaveRetractedAfter(id, t)));
}

/**
 * What the segments of `newest` may have dropped of the value at t: the facts without history that it had, and that were
 * retracted before those segments were made.
 */
export async function findDropped(
  newest: Newest,
  { t, nextEntityId }: { readonly t: number; readonly nextEntityId: number },
  execution: ExecutionContext,
): Promise<DroppedFacts> {
  const { store, schema } = newest;
  const lastT = lastIndexedT(store);
  const atRisk = lastT > t ? attributesAtRisk(newest, t) : new Set<number>();
  if (atRisk.size === 0 || lastT - t > MOST_TRANSACTIONS) return new DroppedFacts(atRisk);

  const [attributes, changed, dropped] = [new Set<number>(), new Set<string>(), new Memtable()];
  const wasHeld = ({ e, a, v, stamp }: Fact): boolean => {
    if (!atRisk.has(a) || (e >= nextEntityId && e < FIRST_TX_ID)) return false;
    // A fact held at t if the first that happens to it afterwards is its retraction.
    const key = `${e} ${a} ${printEdn(v)}`;
    const isFirst = !changed.has(key);
    changed.add(key);
    return isFirst && !isAssertion(stamp);
  };
  let logBytes = 0;
  for await (const transaction of store.transactions(t + 1, lastT + 1, execution)) {
    const facts: Fact[] = [];
    for (const fact of transaction.facts) {
      logBytes += DATOM_BYTES + weightOf(fact.v);
      if (logBytes > MOST_LOG_BYTES) return new DroppedFacts(atRisk);
      if (wasHeld(fact)) facts.push(fact);
      if (execution.spend(4)) await execution.pause();
    }
    execution.reserveChunk(logBytes);
    for (const { a } of facts) attributes.add(a);
    if (facts.length > 0 && dropped.bytes <= MOST_FACT_BYTES) dropped.add({ t: transaction.t, facts, schema });
  }
  return new DroppedFacts(attributes, dropped.bytes <= MOST_FACT_BYTES ? dropped : undefined);
}
