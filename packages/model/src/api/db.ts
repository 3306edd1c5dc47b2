import type { Keyword, Sym } from '../values/names.js';
import type { Value } from '../values/value.js';

/** EDN text, or the same shapes as JS data, including what `parseEdn` returns. */
export type Form = Value | object;

/** An entity id, an ident (`':country/GB'`), or a lookup ref (`[':user/email', 'ann@example.org']`). */
export type EntityRef = Form;

/** An attribute's ident, with or without its colon, or its id. */
type AttributeRef = string | Keyword | number;

/** A t, a transaction's id, or an instant. */
export type TimePoint = number | Date;

/** What a pull gives: attribute names, without colons, and their values. */
export type Pulled = Record<string, unknown>;

/** One fact, asserted or retracted by one transaction. */
export interface Datom {
  readonly e: number;
  /** The attribute's id. */
  readonly a: number;
  readonly v: Value;
  readonly tx: number;
  readonly added: boolean;
}

export interface TxReport {
  readonly dbBefore: Db;
  readonly dbAfter: Db;
  /** What changed, the transaction's own `:db/txInstant` first. */
  readonly txData: Datom[];
  readonly tempids: Record<string, number>;
}

export interface CallOptions {
  /** In milliseconds. For an iterable it applies to each chunk. */
  timeout?: number;
  signal?: AbortSignal;
}

export interface ReadOptions extends CallOptions {
  /** Gives a whole double as `double(7)`, not as 7, so that it prints as `7.0`. */
  exact?: boolean;
}

export interface PageOptions extends ReadOptions {
  offset?: number;
  /** No limit if absent or -1. */
  limit?: number;
}

export interface StreamOptions extends PageOptions {
  /** How many results are fetched at a time. The default is 1000. */
  chunk?: number;
}

export interface QueryRequest<Result = unknown> extends StreamOptions {
  query: Form;
  /** Never set. It carries the type of the result. */
  readonly '~result'?: Result;
  /** The inputs that `:in` names, less `$`. */
  args?: readonly unknown[];
}

export type IndexName = 'eavt' | 'aevt' | 'avet' | 'vaet';

export interface DatomsOptions extends StreamOptions {
  index: IndexName;
  /** Leading components, in the index's order. */
  components?: readonly unknown[];
}

export interface IndexRangeOptions extends StreamOptions {
  attr: AttributeRef;
  /** The least value. */
  start?: unknown;
  /** The first value that is left out. */
  end?: unknown;
}

export interface IndexPullOptions extends StreamOptions {
  /** `avet` pulls each datom's entity; `aevt` pulls the entity that each datom refers to. */
  index: 'avet' | 'aevt';
  selector: Form;
  /** An attribute, then optionally where to begin within it. */
  start: readonly unknown[];
  reverse?: boolean;
}

export interface AttributeInfo {
  readonly id: number;
  readonly ident: Keyword;
  readonly valueType: Keyword;
  readonly cardinality: Keyword;
  readonly unique?: Keyword;
  readonly isComponent: boolean;
  readonly noHistory: boolean;
  readonly fulltext: boolean;
  readonly doc?: string;
  readonly tupleType?: Keyword;
  readonly tupleTypes?: Keyword[];
  readonly tupleAttrs?: Keyword[];
  readonly preds?: Sym[];
}

export interface DbStats {
  readonly t: number;
  /** How many datoms this value holds. */
  readonly datoms: number;
  /** The same, for each attribute that has any. */
  readonly attrs: Record<string, { count: number }>;
}

export interface ExplainedStep {
  readonly clause: string;
  /** How the clause was run, such as `scan`, `lookup`, `hash join` or `filter`. */
  readonly operator: string;
  readonly index?: IndexName;
  /** The rows expected, and found, after this step. */
  readonly estimatedRows: number;
  readonly actualRows: number;
  /** Segments fetched from storage, which leaves out those already cached. */
  readonly segmentsRead: number;
  /** What a rule, `or` or `not` ran. Its estimates are for one row of input. */
  readonly steps?: ExplainedStep[];
}

export interface Explanation {
  /** In the order that the planner chose. */
  readonly steps: ExplainedStep[];
  readonly rows: number;
  /** Includes those read for planning and for pulls. */
  readonly segmentsRead: number;
  readonly elapsedMs: number;
}

/** A database as it was at one moment. It never changes, so every read of it agrees with every other. */
export interface Db {
  /** The last transaction that this value knows of. `asOf` and `since` keep it. */
  readonly t: number;

  /**
   * Runs a Datalog query. This value is `$`, and the inputs fill the rest of `:in`.
   *
   * @example await db.q('[:find ?e :in $ ?title :where [?e :film/title ?title]]', 'Metropolis')
   */
  q<Result = unknown>(request: QueryRequest<Result>): Promise<Result>;
  q<Result = unknown>(query: Form, ...inputs: unknown[]): Promise<Result>;

  /** The rows of a query, with pulls done a chunk at a time as the rows are taken. */
  qseq<Row = unknown>(request: QueryRequest): AsyncIterable<Row>;
  qseq<Row = unknown>(query: Form, ...inputs: unknown[]): AsyncIterable<Row>;

  /** Runs a query and reports how it ran. */
  explain(request: QueryRequest): Promise<Explanation>;
  explain(query: Form, ...inputs: unknown[]): Promise<Explanation>;

  /**
   * Selects an entity's attributes, and those of related entities. Null if an ident or a lookup ref names nothing.
   *
   * @example await db.pull('[:film/title {:film/director [:person/name]}]', [':film/title', 'Metropolis'])
   */
  pull<Result = Pulled>(pattern: Form, entity: EntityRef, options?: ReadOptions): Promise<Result | null>;

  /** One result for each entity, in the same order. */
  pullMany<Result = Pulled>(
    pattern: Form,
    entities: readonly EntityRef[],
    options?: ReadOptions,
  ): Promise<(Result | null)[]>;

  /** Every attribute of an entity, as `pull('[*]')` gives but with no limit on values. Null if it has none. */
  entity<Result = Pulled>(entity: EntityRef, options?: ReadOptions): Promise<Result | null>;

  /**
   * The id that an ident or a lookup ref names, or null. An id is given back whether or not it has any facts.
   *
   * @example await db.entid([':film/title', 'Metropolis'])
   */
  entid(entity: EntityRef, options?: CallOptions): Promise<number | null>;

  /** An entity's `:db/ident`, or null. Idents belong to the schema, so `asOf` and `since` do not change them. */
  ident(entity: EntityRef, options?: CallOptions): Promise<Keyword | null>;

  /** The datoms that begin with `components`, in index order. */
  datoms(options: DatomsOptions): AsyncIterable<Datom>;

  /** The datoms from `components` to the end of the index. */
  seekDatoms(options: DatomsOptions): AsyncIterable<Datom>;

  /** An attribute's datoms in order of value. */
  indexRange(options: IndexRangeOptions): AsyncIterable<Datom>;

  /** Walks one attribute in index order, either way, and pulls each entity met. */
  indexPull<Result = Pulled>(options: IndexPullOptions): AsyncIterable<Result>;

  /** The installed attributes by name, without colons. Varve's own are left out. */
  schema(options?: CallOptions): Promise<Record<string, AttributeInfo>>;

  stats(options?: CallOptions): Promise<DbStats>;

  /** The database as it was once the transaction at `point` was done. */
  asOf(point: TimePoint): Db;

  /** Only the facts asserted after `point`. */
  since(point: TimePoint): Db;

  /** Every assertion and retraction. For queries and index reads; it cannot be pulled. */
  history(): Db;

  /**
   * Only the datoms for which a registered function, `(db, datom, ...args) => boolean`, is true. Every read obeys it.
   * The function may be async, and its `db` is this value without any filter.
   */
  filter(name: string, ...args: unknown[]): Db;

  /** What a transaction would do. Nothing is stored. */
  with(txData: Form, options?: CallOptions): Promise<TxReport>;
}
