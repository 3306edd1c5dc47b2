import { Readable } from 'node:stream';
import {
  type Connection,
  type Datom,
  type DatomsOptions,
  type Db,
  type IndexRangeOptions,
  invalidArgument,
  type TimePoint,
  toPoint,
} from '@varve/model';

/** A Node stream, with the type of what it gives. */
export interface ItemStream<T> extends Readable {
  [Symbol.asyncIterator](): NodeJS.AsyncIterator<T>;
}

export interface AtT {
  /** Default: the latest when the stream is made. */
  t?: TimePoint;
  /** Gives every assertion and retraction up to then. */
  history?: boolean;
}

/** A t that has not come yet is refused, since the same t would give more later. */
export async function valueAt(conn: Connection, t: TimePoint | undefined, signal?: AbortSignal): Promise<Db> {
  const point = t === undefined ? t : toPoint(t, 't');
  const db = await conn.db({ signal });
  if (typeof point === 'number' && point > db.t)
    throw invalidArgument(`There is no transaction ${point} yet. The latest is ${db.t}.`);
  return point === undefined ? db : db.asOf(point);
}

/** Takes the value now, and reads it only as fast as the stream is read. */
export function streamFrom<T>(value: Promise<Db>, read: (db: Db) => AsyncIterable<T>): ItemStream<T> {
  // Its failure is for whoever reads.
  value.catch(() => undefined);
  async function* items(): AsyncGenerator<T> {
    yield* read(await value);
  }
  return Readable.from(items());
}

/**
 * The datoms of an index, all at one t.
 *
 * @example await pipeline(readDatoms(conn, { index: 'aevt', components: [':film/title'], t: 42 }), destination)
 */
export function readDatoms(conn: Connection, { t, history, ...options }: DatomsOptions & AtT): ItemStream<Datom> {
  return streamFrom(valueAt(conn, t, options.signal), (db) => (history ? db.history() : db).datoms(options));
}

/** An attribute's datoms in order of value, all at one t. */
export function readIndexRange(
  conn: Connection,
  { t, history, ...options }: IndexRangeOptions & AtT,
): ItemStream<Datom> {
  return streamFrom(valueAt(conn, t, options.signal), (db) => (history ? db.history() : db).indexRange(options));
}
