import { Readable } from 'node:stream';
import {
  type Connection,
  checkOptions,
  collect,
  invalidArgument,
  type LoggedTransaction,
  onAbort,
  show,
  type TimePoint,
  toPoint,
} from '@varve/model';
import { nodeHost } from '@varve/platform/node';
import { bookkeepingIn, Checkpoint } from './checkpoint.js';
import type { ItemStream } from './indexes.js';

export interface LogOptions {
  /** The first transaction, unless a checkpoint says otherwise. Default 1. */
  start?: TimePoint;
  /** The first that is left out. Without it the stream waits for more, and never ends. */
  end?: TimePoint;
  /** The name under which acknowledgements are kept. A reader with that name goes on after the last of them. */
  checkpoint?: string;
  /** The database that keeps the checkpoint. Default: the one that is read. */
  store?: Connection;
  /** Begins at `start`, whatever the checkpoint says. */
  reset?: boolean;
  /** Gives a whole double as `double(7)`. */
  exact?: boolean;
  signal?: AbortSignal;
}

export interface LogStream extends ItemStream<LoggedTransaction> {
  /** Says that all up to and including `t` has been dealt with. Resolves once that is durable. */
  ack(t: number): Promise<void>;
}

async function firstT(conn: Connection, start: TimePoint): Promise<number> {
  if (typeof start === 'number') return start;
  const { t } = await conn.db();
  return (await collect(conn.txRange({ start, limit: 1 })))[0]?.t ?? t + 1;
}

const instantOf = ({ data }: LoggedTransaction): Date => data[0].v as Date;

/** Follows the log until the clock says that it is over, and then reads what is left before that instant. */
async function* untilInstant(
  conn: Connection,
  start: number,
  end: Date,
  { exact, signal }: LogOptions,
): AsyncGenerator<LoggedTransaction> {
  let next = start;
  const over = new AbortController();
  const stops = [
    onAbort(signal, () => over.abort()),
    nodeHost.schedule(Math.max(0, end.getTime() - Date.now()), () => over.abort()),
  ];
  try {
    for await (const transaction of conn.subscribe({ start, exact, signal: over.signal })) {
      if (instantOf(transaction) >= end) return;
      next = transaction.t + 1;
      yield transaction;
    }
  } finally {
    for (const stop of stops) stop();
  }
  if (!signal?.aborted) yield* conn.txRange({ start: next, end, exact, signal });
}

async function* between(conn: Connection, start: number, options: LogOptions): AsyncGenerator<LoggedTransaction> {
  const { end, exact, signal } = options;
  if (signal?.aborted) return;
  if (end instanceof Date) return yield* untilInstant(conn, start, end, options);
  if (end !== undefined && start >= end) return;
  for await (const transaction of conn.subscribe({ start, exact, signal })) {
    yield transaction;
    if (transaction.t + 1 === end) return;
  }
  // A subscription ends quietly when its client closes, which must not pass for having reached the end.
  if (end !== undefined && !signal?.aborted) await conn.db();
}

/**
 * The log's transactions in order. With a checkpoint each is given at least once, across any number of crashes.
 *
 * @example
 * const log = readLog(conn, { checkpoint: 'search-index' });
 * for await (const transaction of log) {
 *   await send(transaction);
 *   await log.ack(transaction.t);
 * }
 */
export function readLog(conn: Connection, options: LogOptions = {}): LogStream {
  checkOptions(options);
  const { checkpoint: name, store = conn, reset, exact, signal } = options;
  if (name !== undefined && (typeof name !== 'string' || name === ''))
    throw invalidArgument(`checkpoint takes a name, not ${show(name)}.`);
  const [start, end] = [
    toPoint(options.start ?? 1, 'start'),
    options.end === undefined ? undefined : toPoint(options.end, 'end'),
  ];
  const checkpoint = name === undefined ? undefined : new Checkpoint(name, conn, store);
  const stopped = new AbortController();
  let lastGiven = -1;

  async function* transactions(): AsyncGenerator<LoggedTransaction> {
    const acknowledged = reset ? undefined : await checkpoint?.load();
    const first = acknowledged === undefined ? await firstT(conn, start) : acknowledged + 1;
    if (reset) await checkpoint?.write(Math.max(0, Math.min(first - 1, (await conn.db()).t)));
    const isBookkeeping = checkpoint && (await bookkeepingIn(conn));
    lastGiven = first - 1;
    for await (const transaction of between(conn, first, { end, exact, signal: stopped.signal })) {
      const isEarly = acknowledged === undefined && start instanceof Date && instantOf(transaction) < start;
      if (isEarly || isBookkeeping?.(transaction)) continue;
      lastGiven = transaction.t;
      yield transaction;
    }
  }

  const stream = Readable.from(transactions(), { highWaterMark: 1, signal });
  // A generator that is waiting cannot be told to return, so its wait is ended first.
  const destroy = stream._destroy;
  stream._destroy = (error, done) => {
    stopped.abort();
    destroy.call(stream, error, done);
  };
  const ack = async (t: number): Promise<void> => {
    if (!checkpoint) throw invalidArgument('ack needs a checkpoint: readLog(conn, { checkpoint: "a name" }).');
    if (!Number.isSafeInteger(t) || t > lastGiven)
      throw invalidArgument(`ack takes the t of a transaction that has been read, not ${show(t)}.`);
    await checkpoint.save(t);
  };
  return Object.assign(stream, { ack });
}
