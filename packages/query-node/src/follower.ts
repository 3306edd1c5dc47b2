import {
  type Basis,
  type ExecutionContext,
  Memtable,
  renewing,
  Snapshot,
  type Store,
  type TransactionFacts,
} from '@varve/engine';
import { heapBytesOf, invariant } from '@varve/model';
import {
  type AnnouncedRoot,
  type Committed,
  type Entry,
  type Genesis,
  isCommitted,
  type Outcome,
  rootAfter,
  type Seal,
  type Tail,
  tailAfter,
  tailAt,
} from './format/entry.js';
import { damaged } from './format/envelope.js';
import { committedBetween } from './log-index.js';
import { LogPoller } from './log-poller.js';
import { LogReader } from './log-reader.js';
import { Collected } from './sealed.js';
import type { Services } from './services.js';
import { sharedRead } from './shared-read.js';
import { findStartingPoint, type StartingPoint, veryBeginning } from './starting-point.js';

/** The first two windows of a read. One that goes past them is a backlog, and not just the latest commits. */
const ENTRIES_BEFORE_SKIPPING = 5;

/** A database as far as this process has read its log. Everything that it knows is durable. */
export class Follower {
  readonly genesis: Genesis;
  tail: Tail;
  root: AnnouncedRoot | undefined;
  /** Set once the log has ended. */
  seal: Seal | undefined;
  db: Snapshot;
  readonly poller: LogPoller;
  /** Resolves once every entry that was written before the call is applied. */
  readonly catchUp = sharedRead(() => this.readToEnd().catch((error: unknown) => this.noteCollection(error)));

  /** The entries that are not in segments. */
  private recent = new Map<number, Entry>();

  private constructor(
    readonly log: LogReader,
    { genesis, root, basis, statistics }: StartingPoint,
  ) {
    this.genesis = genesis;
    this.poller = new LogPoller(log.services, this);
    this.root = root;
    this.tail = tailAt(root);
    this.db = new Snapshot(this.storeOn(new Memtable(statistics)), basis);
  }

  static async load(services: Services, databaseId: string): Promise<Follower> {
    const log = new LogReader(services, databaseId);
    const start = await renewing(
      () => findStartingPoint(log),
      async () => undefined,
    );
    const follower = new Follower(log, start);
    for (const entry of start.entries) follower.apply(await log.open(entry));
    return follower;
  }

  /** One that has applied nothing, and is given the entries by its caller. */
  static async empty(log: LogReader): Promise<Follower> {
    return new Follower(log, await veryBeginning(log));
  }

  get unindexedEntries(): number {
    return this.recent.size;
  }

  get unindexed(): Entry[] {
    return [...this.recent.values()];
  }

  /**
   * Takes the next entry of the log. One that is applied already is passed over: a reader and a writer may both bring it.
   * @param bases Those of its transactions, from a writer that has worked them out.
   */
  apply(entry: Entry, bases?: readonly Basis[]): void {
    const { position, t, previous, event } = entry.header;
    if (position <= this.tail.position) return;
    if (this.seal) return;
    invariant(position === this.tail.position + 1, 'entries are applied in order');
    if (previous !== this.tail.hash) {
      // A damaged log is sealed by one who cannot read it.
      if (event?.kind !== 'seal') throw damaged(this.log.describe(position), 'does not follow the entry before it');
      this.end(event);
      return;
    }
    const { store } = this.db;
    let { basis } = this.db;
    const bodyBytes = entry.body.length / entry.outcomes.length;
    for (const outcome of entry.outcomes) {
      const isRefusal = !isCommitted(outcome);
      if (!isRefusal) basis = bases?.[outcome.t - this.tail.t - 1] ?? basisAfter(basis, outcome);
      const logged = { position, requestId: outcome.requestId, isRefusal };
      const facts = isRefusal ? [] : outcome.facts;
      store.recent.add({
        t: basis.t,
        facts,
        schema: basis.schema,
        logged,
        otherBytes: bodyBytes + bytesBesidesFacts(outcome),
      });
    }
    invariant(basis.t === t, "an entry's header and body agree");
    this.recent.set(position, entry);
    this.tail = tailAfter(entry);
    if (event?.kind === 'seal') this.seal = event;
    this.db = new Snapshot(store, basis);
    const root = rootAfter(entry.header, this.root);
    if (root && root !== this.root) this.adopt(root);
    this.poller.noteEntry(bases !== undefined);
  }

  /** Lets go of the datoms that a root's segments hold. */
  adopt(root: AnnouncedRoot): void {
    this.root = root;
    for (const position of this.recent.keys()) if (position <= root.position) this.recent.delete(position);
    this.db = new Snapshot(this.storeOn(this.db.store.recent.after(root.position)), this.db.basis);
  }

  /** The entries at positions from `first` to `last`, which have been applied. */
  async *entries(first: number, last: number): AsyncGenerator<Entry> {
    let position = first;
    while (position <= last) {
      const held = this.recent.get(position);
      if (held) {
        position++;
        yield held;
        continue;
      }
      for await (const stored of this.log.entriesAfter(
        { position: position - 1 },
        4,
        Math.min(last, this.root?.position ?? last),
      )) {
        position++;
        yield await this.log.open(stored);
      }
    }
  }

  /** For a t that is known to be committed. It spares the reads that would show where the log ends. */
  catchUpTo(t: number): Promise<void> {
    return this.readToEnd(t).catch((error: unknown) => this.noteCollection(error));
  }

  private async readToEnd(lastT = Number.POSITIVE_INFINITY): Promise<void> {
    if (this.seal) return;
    let count = 0;
    for await (const entry of this.log.entriesAfter(this.tail, 1)) {
      if (entry.header.position > this.tail.position) this.apply(await this.log.open(entry));
      if (this.tail.t >= lastT) return;
      if (++count === ENTRIES_BEFORE_SKIPPING && (await this.skipAhead())) return;
    }
  }

  /** If much of what is left to read is in segments by now, starts again from those. */
  private async skipAhead(): Promise<boolean> {
    const { root: hinted } = await this.log.rootHint();
    if (!hinted || hinted.position < this.tail.position + ENTRIES_BEFORE_SKIPPING) return false;
    const ahead = await Follower.load(this.log.services, this.log.databaseId);
    // This process's own writer may have gone further meanwhile.
    if (ahead.tail.position <= this.tail.position) return true;
    ({ tail: this.tail, root: this.root, seal: this.seal, recent: this.recent } = ahead);
    this.db = new Snapshot(this.storeOn(ahead.db.store.recent), ahead.db.basis);
    this.poller.noteEntry();
    return true;
  }

  private noteCollection(error: unknown): void {
    if (!(error instanceof Collected)) throw error;
    this.end(error.seal);
  }

  private end(seal: Seal): void {
    this.seal = seal;
    this.poller.noteEntry();
  }

  private async newest(): Promise<Snapshot> {
    await this.catchUp();
    const remains = this.seal && (await this.log.remains());
    if (remains) throw new Collected(remains);
    return this.db;
  }

  private storeOn(recent: Memtable): Store {
    return {
      settings: this.genesis.settings,
      segments: this.log.services.segments,
      indexes: this.root?.indexes ?? {},
      recent,
      transactions: (start: number, end: number, execution: ExecutionContext): AsyncIterable<TransactionFacts> =>
        committedBetween(this, start, end, execution),
      newest: () => this.newest(),
    };
  }
}

function bytesBesidesFacts(outcome: Outcome): number {
  return heapBytesOf([outcome.requestId, isCommitted(outcome) ? outcome.tempids : outcome.refusal.toJSON()]);
}

function basisAfter(before: Basis, { t, nextEntityId, facts }: Committed): Basis {
  return { t, nextEntityId, instant: (facts[0].v as Date).getTime(), schema: before.schema.with(facts) };
}
