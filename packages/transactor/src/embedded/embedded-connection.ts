import { type Environment, ExecutionContext, firstTFrom, LocalDb, toReport } from '@varve/engine';
import {
  type CallOptions,
  type Connection,
  checkRequestId,
  type Db,
  type Form,
  type LoggedTransaction,
  outcomeUnknown,
  type PullWatch,
  type QueryRequest,
  type QueryWatch,
  type SubscribeOptions,
  type TransactOptions,
  type TxRangeOptions,
  type TxReport,
  timeOrderedId,
  toPoint,
  toRequest,
  toSyncT,
  toVarveError,
  untilClosed,
  untilUnexpired,
} from '@varve/model';
import { type Latest, snapshotAt, snapshotOf, subscribe, txRange, waitForT } from '@varve/query-node';
import { Watches } from '@varve/watch';
import type { DatabaseHandle } from '../catalog/database-handle.js';
import { watchSource } from './watch-source.js';

export class EmbeddedConnection implements Connection {
  readonly #handle: DatabaseHandle;
  readonly #environment: Environment;
  readonly #onCommit: () => void;
  readonly #watches: Watches;

  constructor(handle: DatabaseHandle, environment: Environment, onCommit: () => void) {
    this.#onCommit = onCommit;
    this.#handle = handle;
    this.#environment = environment;
    this.#watches = new Watches(environment, watchSource(handle, environment));
  }

  async db(options?: CallOptions): Promise<Db> {
    return this.#environment.publish((await this.#handle.latest(new ExecutionContext(this.#environment, options))).db);
  }

  async transact(txData: Form, options?: TransactOptions): Promise<TxReport> {
    const execution = new ExecutionContext(this.#environment, options);
    const given = options?.requestId;
    if (given !== undefined) checkRequestId(given);
    const requestId = given ?? timeOrderedId(execution.host);
    const terms = { requestId, mayBeRetry: given !== undefined, after: options?.after };
    const { follower, committed, bases } = await this.#handle.transact(txData, terms, execution);
    this.#onCommit();
    const { t, facts, tempids } = committed;
    const values = bases
      ? [bases.before, bases.after].map((basis) => snapshotOf(follower, basis, execution))
      : [t - 1, t].map((each) => snapshotAt(follower, each, execution));
    const [before, after] = await Promise.all(values).catch((error: unknown) => {
      // It was committed, which no other error would let the caller suppose.
      throw outcomeUnknown(requestId, toVarveError(error));
    });
    return toReport(this.#environment, before, after, facts, tempids);
  }

  async q<Result>(query: Form | QueryRequest, ...inputs: unknown[]): Promise<Result> {
    const request = toRequest(query, inputs);
    const read = async (): Promise<Result> => (await this.db(request)).q<Result>(request);
    // A value among the inputs would expire again.
    return request.args?.some((input) => input instanceof LocalDb) ? read() : untilUnexpired(read);
  }

  async sync(t = 0, options?: CallOptions): Promise<Db> {
    const environment = this.#environment;
    const wanted = toSyncT(t);
    const { db } = await untilClosed(environment, options, (each) =>
      waitForT(this.#handle.latest, wanted, new ExecutionContext(environment, each)),
    );
    return environment.publish(db);
  }

  txRange(options: TxRangeOptions = {}): AsyncIterable<LoggedTransaction> {
    return txRange(this.#environment, this.#handle.latest, options);
  }

  subscribe(options: SubscribeOptions = {}): AsyncIterable<LoggedTransaction> {
    const cursor = this.#handle.cursor();
    const first = this.#firstT(cursor, options);
    // "The next transaction" counts from this call, so none from this process may slip in before the tail is known.
    this.#handle.database.committer.holdUntil(first);
    return subscribe(this.#environment, cursor, first, options);
  }

  watch<Result>(request: Form | QueryWatch | PullWatch, ...inputs: unknown[]): AsyncIterableIterator<Result> {
    return this.#watches.watch(request, inputs);
  }

  async requestIndex(options?: CallOptions): Promise<void> {
    return this.#handle.index(new ExecutionContext(this.#environment, options));
  }

  async #firstT(cursor: Latest, { start, signal }: SubscribeOptions): Promise<number> {
    const execution = new ExecutionContext(this.#environment, { signal });
    const point = start === undefined ? undefined : toPoint(start, 'start');
    if (typeof point === 'number') return point;
    const { db } = await cursor(execution);
    return point ? firstTFrom(db, point, execution) : db.basis.t + 1;
  }
}
