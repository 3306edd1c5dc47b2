import {
  type CallOptions,
  type Connection,
  checkRequestId,
  checkSameLog,
  type Db,
  DEFAULT_CHUNK,
  Deadline,
  type Form,
  followLog,
  type LoggedTransaction,
  type PullWatch,
  type QueryRequest,
  type QueryWatch,
  type SubscribeOptions,
  stream,
  type TransactOptions,
  type TxRangeOptions,
  type TxReport,
  timeOrderedId,
  toPoint,
  toRequest,
  toSyncT,
  untilClosed,
} from '@varve/model';
import { type Subject, Watches } from '@varve/watch';
import { type DatabaseRef, fromWireDatom, type LogChunk, type Traced } from '@varve/wire';
import { RemoteDb } from './remote-db.js';
import type { Session } from './session.js';

function transactionsOf({ transactions }: LogChunk): LoggedTransaction[] {
  return transactions.map(({ t, datoms }) => ({ t, data: datoms.map(fromWireDatom) }));
}

export class RemoteConnection implements Connection {
  readonly #session: Session;
  readonly #watches: Watches;
  #db: DatabaseRef;

  constructor(session: Session, db: DatabaseRef) {
    this.#session = session;
    this.#db = db;
    this.#watches = new Watches(session, {
      trace: (subject, options) => this.#trace(subject, options),
      follow: (signal) => this.#followSameLog(signal),
    });
  }

  async db(options?: CallOptions): Promise<Db> {
    return this.#valueAt(await this.#session.call('latest', { db: this.#db }, this.#begin(options)));
  }

  async transact(txData: Form, options?: TransactOptions): Promise<TxReport> {
    const deadline = this.#begin(options);
    const { requestId = timeOrderedId(deadline.host), after } = options ?? {};
    checkRequestId(requestId);
    const { id, t, datoms, tempids } = await this.#session.call(
      'transact',
      { db: this.#db, data: txData, requestId, after },
      deadline,
      options?.requestId !== undefined,
    );
    const [dbBefore, dbAfter] = [this.#valueAt({ id, t: t - 1 }), this.#valueAt({ id, t })];
    return { dbBefore, dbAfter, txData: datoms.map(fromWireDatom), tempids };
  }

  async q<Result>(query: Form | QueryRequest, ...inputs: unknown[]): Promise<Result> {
    const request = toRequest(query, inputs);
    const { offset, limit } = request;
    const call = { ...RemoteDb.queryOn(this.#db, request), offset, limit };
    return this.#session.call('q', call, this.#begin(request)) as Promise<Result>;
  }

  async sync(t = 0, options?: CallOptions): Promise<Db> {
    const call = { db: this.#db, t: toSyncT(t) };
    return this.#valueAt(
      await untilClosed(this.#session, options, (each) => this.#session.call('sync', call, this.#begin(each))),
    );
  }

  txRange(options: TxRangeOptions = {}): AsyncIterable<LoggedTransaction> {
    return stream(
      options,
      () => this.#begin(options),
      async (offset) => {
        const { start, end, exact } = options;
        let rest: LogChunk | undefined;
        return async (count, deadline) => {
          if (rest && rest.start >= rest.end) return [];
          const range = rest ? { start: rest.start, end: rest.end, knownT: rest.end - 1 } : { start, end, offset };
          const db = { name: this.#db.name, id: rest?.id ?? this.#db.id };
          rest = await this.#session.call('log', { db, ...range, count, exact }, deadline);
          return transactionsOf(rest);
        };
      },
    );
  }

  subscribe(options: SubscribeOptions = {}): AsyncIterable<LoggedTransaction> {
    // The log that its place is in, once a node has said.
    let id: string | undefined;
    const first = this.#firstPlace(options).then((place) => {
      id = place.id;
      return place.t;
    });
    // Its failure is for whoever begins to iterate.
    first.catch(() => undefined);
    // "The next transaction" counts from this call, so none from this client may slip in before the tail is known.
    if (options.start === undefined) this.#session.holdTransactionsUntil(this.#db.name, first);
    return followLog(this.#session, first, options, async (start, signal) => {
      const place = id ? { db: { ...this.#db, id }, knownT: Math.max(0, start - 1) } : { db: this.#db };
      const call = { ...place, start, count: DEFAULT_CHUNK, exact: options.exact };
      const chunk = await this.#session.call('follow', call, this.#begin({ signal }));
      id = chunk.id;
      return transactionsOf(chunk);
    });
  }

  watch<Result>(request: Form | QueryWatch | PullWatch, ...inputs: unknown[]): AsyncIterableIterator<Result> {
    return this.#watches.watch(request, inputs);
  }

  async requestIndex(options?: CallOptions): Promise<void> {
    await this.#session.call('index', { db: this.#db }, this.#begin(options));
  }

  #trace({ asOf, ...subject }: Subject, options: CallOptions): Promise<Traced> {
    const db = { ...this.#db, ...(asOf !== undefined && { asOf: [asOf] }) };
    const call = { ...subject, db, ...('query' in subject && RemoteDb.queryOn(db, subject)) };
    return this.#session.call('trace', call, this.#begin(options));
  }

  async #followSameLog(signal: AbortSignal): Promise<AsyncIterable<LoggedTransaction>> {
    const { t } = await this.db();
    const db = this.#db;
    return followLog(this.#session, Promise.resolve(t + 1), { signal }, async (start, either) => {
      const call = { db, knownT: start - 1, start, count: DEFAULT_CHUNK };
      const chunk = await this.#session.call('follow', call, this.#begin({ signal: either }));
      checkSameLog(db.name, chunk.id, db.id);
      return transactionsOf(chunk);
    });
  }

  async #firstPlace({ start, signal }: SubscribeOptions): Promise<{ t: number; id?: string }> {
    const point = start === undefined ? undefined : toPoint(start, 'start');
    if (typeof point === 'number') return { t: point };
    const call = { db: this.#db, start: point, count: 0 };
    const range = await untilClosed(this.#session, { signal }, (each) =>
      this.#session.call('log', call, this.#begin(each)),
    );
    return { t: start === undefined ? range.end : range.start, id: range.id };
  }

  #begin(options: CallOptions | undefined): Deadline {
    return new Deadline(this.#session, options);
  }

  /** A node answers with another id if the log has a successor. */
  #valueAt({ id, t }: { id: string; t: number }): Db {
    this.#db = { name: this.#db.name, id };
    return new RemoteDb(this.#session, { ...this.#db, t });
  }
}
