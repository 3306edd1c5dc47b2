import type {
  CallOptions,
  Datom,
  Db,
  EntityRef,
  Form,
  Pulled,
  QueryRequest,
  ReadOptions,
  StreamOptions,
  TimePoint,
  TxReport,
} from './db.js';

/** A transaction function, a predicate, a query function, an aggregate or a pull transform. It may be async. */
export type UserFunction = (...args: never[]) => unknown;

type RequestHeaders = Readonly<Record<string, string>>;

export interface ClientOptions {
  /** The longest that one call may take, in milliseconds. Default 60,000. */
  timeout?: number;
  /** Code that transactions, queries and pulls may call, by names such as `'acct/transfer'`. A cluster uses its own. */
  functions?: Readonly<Record<string, UserFunction>>;
  /** The longest that a transaction waits for one function, since other writes wait too. Default 5,000 ms. */
  functionTimeout?: number;
  /** The AWS profile to use. */
  profile?: string;
  /** Reaches a cluster through the SOCKS5 proxy at this port on 127.0.0.1, which also resolves its name. */
  proxyPort?: number;
  /** Sent with each request to a server, such as an app's own `authorization`. A function is asked each time. */
  headers?: RequestHeaders | (() => RequestHeaders | Promise<RequestHeaders>);
  /** In a browser, as for `fetch`. With `'include'`, cookies also go to a server of another origin. */
  credentials?: 'omit' | 'same-origin' | 'include';
  /** Memory for decoded index segments. Default 256 MiB. */
  memoryCacheBytes?: number;
  /** Keeps copies of index segments from S3 in this directory. By default none are kept. */
  cacheDirectory?: string;
  /** The most that they may take. Default 1 GiB. */
  diskCacheBytes?: number;
  /** Memory for one query's or pull's intermediate results. Default 512 MiB, or less on a small heap. */
  maxQueryBytes?: number;
  /** Default 1,000,000. */
  maxTransactionDatoms?: number;
  /** The size of one transaction, query or pattern. Default 64 MiB. */
  maxRequestBytes?: number;
  /** Transactions that may wait on one database before further ones are refused as `busy`. Default 10,000. */
  maxQueuedTransactions?: number;
}

export interface CreateDatabaseOptions extends CallOptions {
  /** With `'open'`, an unknown attribute is installed on first use. Default `'strict'`. */
  schema?: 'strict' | 'open';
  /** With `false`, the indexes keep only the present. Default `true`. */
  keepHistory?: boolean;
  /** The first transaction. Nobody sees the database without it, and if it is refused there is no database. */
  initialTx?: Form;
}

export interface BranchOptions extends CallOptions {
  /** The last transaction that the branch has. Default: the latest. */
  asOf?: TimePoint;
}

export interface TransactOptions extends CallOptions {
  /** Repeating a request id gives the first outcome again, report or refusal, and changes nothing. */
  requestId?: string;
  /**
   * The request id of a transaction that must be committed first. If that one was refused, so is this. If it has not
   * arrived, the answer is `busy`. It keeps transactions in order without waiting for each.
   */
  after?: string;
}

export interface TxRangeOptions extends StreamOptions {
  /** The first transaction. Default 1. */
  start?: TimePoint;
  /** The first transaction that is left out. */
  end?: TimePoint;
}

export interface LoggedTransaction {
  readonly t: number;
  readonly data: Datom[];
}

export interface SubscribeOptions extends Omit<ReadOptions, 'timeout'> {
  /** The first transaction. By default, the next one to be committed. */
  start?: TimePoint;
}

interface WatchOptions extends ReadOptions {
  /** Keeps to the database as it was then. Once that point is past, the result no longer changes. */
  asOf?: TimePoint;
}

export interface QueryWatch<Result = unknown> extends WatchOptions, Omit<QueryRequest<Result>, 'chunk'> {}

export interface PullWatch extends WatchOptions {
  pull: Form;
  entity: EntityRef;
}

/** One database. Connections are cheap, and last as long as their client. */
export interface Connection {
  /** The latest value. It holds every transaction acknowledged before this call, by any process. */
  db(options?: CallOptions): Promise<Db>;

  /**
   * Commits a transaction whole, or refuses it whole. Resolves once it is durable.
   * If the call fails with `varve/outcome-unknown`, repeat it with the error's `data.requestId` to settle it.
   *
   * @example await conn.transact([{ 'film/title': 'Metropolis', 'film/year': 1927 }])
   */
  transact(txData: Form, options?: TransactOptions): Promise<TxReport>;

  /** Runs a query on the latest value. */
  q<Result = unknown>(request: QueryRequest<Result>): Promise<Result>;
  q<Result = unknown>(query: Form, ...inputs: unknown[]): Promise<Result>;

  /** The latest value, once it holds transaction `t`. */
  sync(t?: number, options?: CallOptions): Promise<Db>;

  /** Transactions from the log, in order. */
  txRange(options?: TxRangeOptions): AsyncIterable<LoggedTransaction>;

  /**
   * Every transaction once, in order, without end. It stops when the signal is aborted or the client is closed.
   * It fails with `varve/cut-off` if a restore discards a transaction that it has passed.
   */
  subscribe(options?: SubscribeOptions): AsyncIterable<LoggedTransaction>;

  /**
   * The result of a query or a pull, and then each one that differs from the last. It reads again only when a
   * transaction touches what it read, and skips to the latest if results come faster than they are taken.
   * It stops when the loop is left, the signal is aborted or the client is closed.
   *
   * @example for await (const count of conn.watch('[:find (count ?f) . :where [?f :film/title]]')) console.log(count)
   */
  watch<Result = Pulled>(request: PullWatch): AsyncIterableIterator<Result | null>;
  watch<Result = unknown>(request: QueryWatch<Result>): AsyncIterableIterator<Result>;
  watch<Result = unknown>(query: Form, ...inputs: unknown[]): AsyncIterableIterator<Result>;

  /** Resolves when all that was committed before this call is in index segments. */
  requestIndex(options?: CallOptions): Promise<void>;
}

/** The databases at one URL. */
export interface Client {
  /** True if the database is new; false, with nothing changed, if it was there. */
  createDatabase(name: string, options?: CreateDatabaseOptions): Promise<boolean>;

  /** True if there was such a database. */
  deleteDatabase(name: string, options?: CallOptions): Promise<boolean>;

  /**
   * Makes a writable copy of a database, which shares its storage. Resolves to the t at which they part.
   * Fails with `varve/db-exists` if the new name is taken.
   *
   * @example await client.branchDatabase('films', 'trial', { asOf: new Date('2024-03-01') })
   */
  branchDatabase(from: string, to: string, options?: BranchOptions): Promise<{ t: number }>;

  /** In order of name. */
  listDatabases(options?: CallOptions): Promise<string[]>;

  connect(name: string, options?: CallOptions): Promise<Connection>;

  /** Finishes the writes under way and releases the storage. */
  close(): Promise<void>;
}
