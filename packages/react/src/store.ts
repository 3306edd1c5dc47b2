// What the hooks on one database share: its connection, and its watches.
import {
  type AttributeInfo,
  type Client,
  type Connection,
  type Form,
  importValue,
  KeyedQueue,
  type QueryRequest,
  type TransactOptions,
  type TxReport,
  VarveError,
} from '@varve/model';
import type { Subject } from '@varve/watch';
import { Edits } from './guess/edits.js';
import { guessResult } from './guess/results.js';
import { type Guess, Live } from './live.js';
import { keyOf, subjectOf } from './subject.js';

/** Changes what `useQuery` shows for a query, until the transaction is settled. `change` returns a new result. */
type Update = <Result>(query: QueryRequest<Result> | string, change: (result: Result) => Result) => void;

export interface WriteOptions extends TransactOptions {
  /**
   * Shows the transaction at once, and takes that back if it fails. Entities that have been pulled change by themselves.
   * For more, such as a new row, give a function.
   */
  optimistic?: boolean | ((update: Update) => void);
}

const stores = new WeakMap<Client, Map<string, Store>>();

export class Store {
  private readonly lives = new Map<string, Set<Live>>();
  readonly awaited = new Set<Live>();
  private readonly writes = new KeyedQueue();
  private connection: Promise<Connection> | undefined;
  private connected: Connection | undefined;
  private attributes: Record<string, AttributeInfo> = {};
  private describing: Promise<unknown> | undefined;

  private constructor(
    readonly client: Client,
    readonly database: string,
  ) {}

  static of(client: Client, database: string): Store {
    const byName = stores.get(client) ?? new Map<string, Store>();
    const store = byName.get(database) ?? new Store(client, database);
    stores.set(client, byName.set(database, store));
    return store;
  }

  connect(): Promise<Connection> {
    this.connection ??= this.client.connect(this.database).then(
      (conn) => {
        this.connected = conn;
        return conn;
      },
      (error: unknown) => {
        this.connection = undefined;
        throw error;
      },
    );
    return this.connection;
  }

  /** A connection ends with its database, though another may have taken the name. */
  noteFailure(conn: Connection, error: unknown): boolean {
    const isGone = error instanceof VarveError && error.code === 'db.error/db-not-found';
    if (isGone && conn === this.connected)
      [this.connection, this.connected, this.describing] = [undefined, undefined, undefined];
    return isGone;
  }

  live(key: string, subject: Subject): Live {
    const [listed] = this.lives.get(key) ?? [];
    const live = listed ?? new Live(key, subject, this);
    this.list(live, true);
    live.lingerIfUnused();
    return live;
  }

  /** A key has two only if React comes back to one that had been dropped, after another was made. */
  list(live: Live, isListed: boolean): void {
    const same = this.lives.get(live.key) ?? new Set();
    if (isListed) this.lives.set(live.key, same.add(live));
    else if (same.delete(live) && same.size === 0) this.lives.delete(live.key);
  }

  /** A guess cannot wait to learn the attributes' types. Without them it shows less, so a failure here is let pass. */
  learnAttributes(): void {
    const read = async (): Promise<void> => {
      this.attributes = await (await (await this.connect()).db()).schema();
    };
    this.describing ??= read().catch(() => {
      this.describing = undefined;
    });
  }

  async transact(data: Form, { optimistic, ...options }: WriteOptions = {}): Promise<TxReport> {
    const guesses: [Live, Guess][] = [];
    let isCommitted = false;
    try {
      if (optimistic) this.guess(data, optimistic, guesses);
      // One at a time, or a network could let an older edit arrive after a newer one.
      const copy = importValue(data);
      const report = await this.writes.join([this], () => this.commit(copy, options));
      isCommitted = true;
      return report;
    } finally {
      for (const [live, guess] of guesses) live.settle(guess, isCommitted);
    }
  }

  private async commit(data: Form, options: TransactOptions): Promise<TxReport> {
    const conn = await this.connect();
    try {
      return await conn.transact(data, options);
    } catch (error) {
      this.noteFailure(conn, error);
      throw error;
    }
  }

  private guess(data: Form, optimistic: WriteOptions['optimistic'], guesses: [Live, Guess][]): void {
    const apply = (live: Live, change: Guess['change']): void => {
      const guess = live.subject.asOf === undefined ? live.guess(change) : undefined;
      if (guess) guesses.push([live, guess]);
    };
    const edits = new Edits(data, this.attributes);
    for (const same of this.lives.values())
      for (const live of same) apply(live, (result) => guessResult(live.subject, result, edits));
    if (edits.hasUnknownAttribute) {
      this.describing = undefined;
      this.learnAttributes();
    }
    if (typeof optimistic !== 'function') return;
    optimistic((query, change) => {
      for (const live of this.lives.get(keyOf(subjectOf(query, []))) ?? []) apply(live, change as Guess['change']);
    });
  }
}
