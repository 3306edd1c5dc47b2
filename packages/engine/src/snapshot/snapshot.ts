import { invariant } from '@varve/model';
import type { ReadSet } from '@varve/watch';
import type { Addition } from '../index/additions.js';
import { Memtable } from '../index/memtable.js';
import { INDEX_ORDERS, INDEXES, type Index } from '../index/order.js';
import { noteRange } from '../index/read/regions.js';
import {
  applyFilter,
  type DatomFilter,
  type IndexView,
  isInWindow,
  type Tier,
  type TimeWindow,
} from '../index/read/visibility.js';
import { Statistics } from '../index/statistics.js';
import { treeOf } from '../index/tiers.js';
import type { Tree } from '../index/tree.js';
import type { ExecutionContext } from '../runtime/execution-context.js';
import { andThen, runTask } from '../runtime/task.js';
import type { Schema } from '../schema/schema.js';
import { type Fact, stampOf } from '../segment/fact.js';
import { type DroppedFacts, findDropped, lastIndexedT } from './dropped.js';
import type { Basis, Committed } from './store.js';

export interface Store extends Committed {
  /** The latest value of the same database. */
  newest(): Promise<Snapshot>;
  /** Set for a value that is older than these segments. */
  readonly dropped?: DroppedFacts;
}

/** Whether a datom is to be seen. It is given all that was true at the value's time, with no `since`, history or filter. */
export type SnapshotFilter = (db: Snapshot, fact: Fact, execution: ExecutionContext) => boolean | Promise<boolean>;

export interface TimeView {
  /** The last t that is seen. */
  readonly asOf: number;
  /** The last t that is not seen. */
  readonly since: number;
  readonly isHistory: boolean;
}

const PRESENT: TimeView = { asOf: Number.POSITIVE_INFINITY, since: -1, isHistory: false };

/** Transactions that are applied but not committed. Values along one line of them share a memtable. */
interface Speculation {
  readonly memtable: Memtable;
  readonly committedT: number;
}

const NO_FILTERS: readonly SnapshotFilter[] = [];

const viewKey = (index: Index, attribute = -1): number => attribute * INDEXES.length + INDEXES.indexOf(index);

/** A database value as the engine sees it: a basis, the indexes that hold it, a view of time, and any filters. */
export class Snapshot {
  /** By `viewKey`. */
  private views: Map<number, IndexView> | undefined;

  constructor(
    public store: Store,
    readonly basis: Basis,
    readonly time: TimeView = PRESENT,
    private readonly speculation?: Speculation,
    /** Is told of all that is read from this value and its views. */
    readonly readSet?: ReadSet,
    readonly filters: readonly SnapshotFilter[] = NO_FILTERS,
  ) {}

  get schema(): Schema {
    return this.basis.schema;
  }

  /** Whether an attribute that was never installed is simply one with no datoms. */
  get isOpen(): boolean {
    return this.store.settings.schema === 'open';
  }

  /** The last t that this value sees. */
  get lastT(): number {
    return Math.min(this.basis.t, this.time.asOf);
  }

  /** Whether the current schema's promises, such as one value for an entity, hold for all that this value sees. */
  get obeysSchema(): boolean {
    return !this.time.isHistory && this.lastT >= this.schema.tightenedT;
  }

  /** May count later transactions too, and leaves out speculative ones: for estimates only. */
  get statistics(): Statistics {
    return this.store.recent.statistics;
  }

  /** At least as many as the entities that any view of this value can have. */
  get size(): number {
    return this.basis.nextEntityId + this.basis.t;
  }

  /** Changes where its facts are read from, and not what they are. */
  async renew(execution: ExecutionContext): Promise<void> {
    const newest = await execution.race(this.store.newest());
    const { store } = newest;
    const t = this.speculation?.committedT ?? this.basis.t;
    const indexedT = lastIndexedT(store);
    const dropped = indexedT > t ? await findDropped(newest, { ...this.basis, t }, execution) : undefined;
    // Another read of this value may have moved it further meanwhile.
    if (lastIndexedT(this.store) > indexedT) return;
    this.store = dropped ? { ...store, dropped } : store;
    this.views = undefined;
  }

  viewedAs({
    asOf = this.time.asOf,
    since = this.time.since,
    isHistory = this.time.isHistory,
  }: Partial<TimeView>): Snapshot {
    return new Snapshot(
      this.store,
      this.basis,
      { asOf, since, isHistory },
      this.speculation,
      this.readSet,
      this.filters,
    );
  }

  tracedIn(readSet: ReadSet): Snapshot {
    return new Snapshot(this.store, this.basis, this.time, this.speculation, readSet, this.filters);
  }

  get isFiltered(): boolean {
    return this.filters.length > 0;
  }

  filteredBy(filter: SnapshotFilter): Snapshot {
    return new Snapshot(this.store, this.basis, this.time, this.speculation, this.readSet, [...this.filters, filter]);
  }

  unfiltered(): Snapshot {
    return this.isFiltered ? new Snapshot(this.store, this.basis, this.time, this.speculation, this.readSet) : this;
  }

  /** The same value, with no view of time. */
  whole(): Snapshot {
    return this.time === PRESENT
      ? this
      : new Snapshot(this.store, this.basis, PRESENT, this.speculation, this.readSet, this.filters);
  }

  /** The value that would follow, held in memory beside this one. */
  speculate(basis: Basis, facts: readonly Fact[]): Snapshot {
    invariant(basis.t === this.basis.t + 1, 'transactions are applied in order');
    const committedT = this.speculation?.committedT ?? this.basis.t;
    let memtable = this.speculation?.memtable;
    if (memtable?.additions.at(-1)?.t !== this.basis.t) {
      memtable = new Memtable();
      for (const addition of this.speculativeAdditions()) memtable.add(addition);
    }
    memtable.add({ t: basis.t, facts, schema: basis.schema });
    return new Snapshot(this.store, basis, PRESENT, { memtable, committedT });
  }

  /** @param attribute The only one that will be read. Recent datoms of the others then need not be sorted. */
  index(index: Index, attribute?: number): IndexView {
    const { store, speculation, readSet } = this;
    const only = speculation || store.dropped || store.recent.additions.length > 0 ? attribute : undefined;
    const key = viewKey(index, only);
    this.views ??= new Map();
    let view = this.views.get(key);
    if (!view) {
      view = {
        order: INDEX_ORDERS[index],
        tiers: this.tiers(index, only),
        isHistory: this.time.isHistory,
        // The facts of `text` and `log` are not datoms. What they lead to is filtered when it is read.
        filter: index === 'text' || index === 'log' ? undefined : this.datomFilter(),
        segments: store.segments,
        lookups: undefined,
        mayLackFacts: store.dropped?.testFor(store, index, only),
        onRead: readSet && ((range) => noteRange(readSet, index, range)),
      };
      this.views.set(key, view);
    }
    return view;
  }

  /** The datoms of one transaction, as far as this value's time and filters show them. */
  async transaction(t: number, execution: ExecutionContext): Promise<readonly Fact[]> {
    if (!this.seesTransaction(t)) return [];
    let facts = this.speculativeAdditions().find((addition) => addition.t === t)?.facts;
    if (!facts) for await (const committed of this.store.transactions(t, t + 1, execution)) facts = committed.facts;
    const filter = this.datomFilter();
    return filter && facts ? runTask(applyFilter(filter, facts, execution)) : (facts ?? []);
  }

  private seesTransaction(t: number): boolean {
    return isInWindow(this.windowUpTo(this.lastT), stampOf(t, true));
  }

  private windowUpTo(lastSeen: number): TimeWindow {
    return { oldestStamp: stampOf(this.time.since + 1, false), newestStamp: stampOf(lastSeen, true) };
  }

  /** Exactly how many datoms each attribute has, if that is known without reading them. */
  knownCounts(): Map<number, number> | undefined {
    const { recent } = this.store;
    const committedT = this.speculation?.committedT ?? this.basis.t;
    const stored = this.store.indexes.log?.present ?? [];
    if (
      this.time !== PRESENT ||
      this.isFiltered ||
      stored.some(({ t, ceiling = committedT }) => t > Math.min(ceiling, committedT))
    )
      return undefined;
    const counts = new Map(this.schema.attributes().map(({ id }) => [id, this.statistics.datomsOf(id)]));
    const adjust = (additions: readonly Addition[], sign: number): void => {
      const changes = new Statistics();
      for (const { facts } of additions) changes.count(facts);
      for (const [id, count] of counts) counts.set(id, count + sign * changes.datomsOf(id));
    };
    adjust(this.speculativeAdditions(), 1);
    adjust(
      recent.additions.filter(({ t }) => t > committedT),
      -1,
    );
    return counts;
  }

  private datomFilter(): DatomFilter | undefined {
    if (!this.isFiltered) return undefined;
    const { filters } = this;
    const unfiltered = this.viewedAs({ since: -1, isHistory: false }).unfiltered();
    const passesFrom = (i: number, fact: Fact, execution: ExecutionContext): boolean | Promise<boolean> =>
      i === filters.length ||
      andThen(filters[i](unfiltered, fact, execution), (passes) => passes && passesFrom(i + 1, fact, execution));
    return (fact, execution) => passesFrom(0, fact, execution);
  }

  private speculativeAdditions(): Addition[] {
    return this.speculation?.memtable.additions.filter(({ t }) => t <= this.basis.t) ?? [];
  }

  private tiers(index: Index, attribute: number | undefined): Tier[] {
    const { store, speculation, lastT, time } = this;
    const committedT = Math.min(lastT, speculation?.committedT ?? lastT);
    const tiers: Tier[] = [];
    const add = (tree: Tree | undefined, lastSeen: number, hasSuperseded = false): void => {
      const { oldestStamp, newestStamp } = this.windowUpTo(lastSeen);
      if (tree) tiers.push({ tree, oldestStamp, newestStamp, hasSuperseded });
    };
    const stored = store.indexes[index];
    for (const tier of stored?.present ?? []) add(treeOf(tier), Math.min(tier.ceiling ?? committedT, committedT));
    for (const tier of stored?.past ?? []) {
      const lastSeen = Math.min(tier.ceiling ?? committedT, committedT);
      // Whatever is in a past tier was retracted by its t, so a reader that sees all of it can leave it unread.
      if (time.isHistory || tier.t > lastSeen) add(treeOf(tier), lastSeen, !time.isHistory);
    }
    add(store.recent.tree(index, attribute), committedT);
    add(speculation?.memtable.tree(index, attribute), lastT);
    return tiers;
  }
}
