// The same objects as `Connection` and `Db`, seen through a schema. EDN text is taken as it is.
import type {
  CallOptions,
  Connection,
  Db,
  Form,
  Pulled,
  PullWatch,
  QueryWatch,
  ReadOptions,
  TimePoint,
  TransactOptions,
  TxReport,
} from '@varve/model';
import type { Pattern, PullResult, WithKnownKeys } from './pull.js';
import type { EntityName, KnownAttributes, TxData } from './transaction.js';

export interface TypedReport<S> extends TxReport {
  readonly dbBefore: TypedDb<S>;
  readonly dbAfter: TypedDb<S>;
}

export interface TypedDb<S> extends Db {
  pull<Result = Pulled>(pattern: string, entity: EntityName<S>, options?: ReadOptions): Promise<Result | null>;
  pull<const P extends Pattern<S>>(
    pattern: P & WithKnownKeys<S, P>,
    entity: EntityName<S>,
    options?: CallOptions,
  ): Promise<PullResult<S, P> | null>;

  pullMany<Result = Pulled>(
    pattern: string,
    entities: readonly EntityName<S>[],
    options?: ReadOptions,
  ): Promise<(Result | null)[]>;
  pullMany<const P extends Pattern<S>>(
    pattern: P & WithKnownKeys<S, P>,
    entities: readonly EntityName<S>[],
    options?: CallOptions,
  ): Promise<(PullResult<S, P> | null)[]>;

  asOf(point: TimePoint): TypedDb<S>;
  since(point: TimePoint): TypedDb<S>;
  history(): TypedDb<S>;
  filter(name: string, ...args: unknown[]): TypedDb<S>;
  with<T extends TxData<S> | string>(txData: T & KnownAttributes<S, T>, options?: CallOptions): Promise<TypedReport<S>>;
}

type PullWatchOf<S, P> = Omit<PullWatch, 'pull' | 'entity'> & { pull: P; entity: EntityName<S> };

export interface TypedConnection<S> extends Connection {
  db(options?: CallOptions): Promise<TypedDb<S>>;
  sync(t?: number, options?: CallOptions): Promise<TypedDb<S>>;
  transact<T extends TxData<S> | string>(
    txData: T & KnownAttributes<S, T>,
    options?: TransactOptions,
  ): Promise<TypedReport<S>>;

  watch<Result = Pulled>(request: PullWatchOf<S, string>): AsyncIterableIterator<Result | null>;
  watch<const P extends Pattern<S>>(
    request: PullWatchOf<S, P & WithKnownKeys<S, P>>,
  ): AsyncIterableIterator<PullResult<S, P> | null>;
  watch<Result = unknown>(request: QueryWatch<Result>): AsyncIterableIterator<Result>;
  watch<Result = unknown>(query: Form & { pull?: never }, ...inputs: unknown[]): AsyncIterableIterator<Result>;
}
