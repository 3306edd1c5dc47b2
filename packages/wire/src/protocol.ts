// What the SDK and a node say to each other. See docs/protocol.md.
import {
  type AttributeInfo,
  type CreateDatabaseOptions,
  type Datom,
  type DatomsOptions,
  type DbFilter,
  type DbStats,
  DEFAULT_REQUEST_BYTES,
  type ErrorCategory,
  type ErrorData,
  type Explanation,
  type IndexPullOptions,
  type IndexRangeOptions,
  setKey,
  type TimePoint,
  type Value,
  VarveError,
} from '@varve/model';
import { decodeMessage } from './decode.js';
import { encodeWithin } from './encode.js';

export const SYSTEM_PATH = '/v1/system';
export const CALLS_PATH = '/v1/calls';
export const HEALTH_PATH = '/health';

/** An app's JSON parser leaves it alone, and another site's page cannot send it without leave. */
export const CALLS_TYPE = 'application/vnd.varve+json';

export const MAX_CALLS_PER_REQUEST = 256;
/** A node that is at work on a request sends something this often, so that silence means that it is gone. */
export const HEARTBEAT_MS = 500;

/** In characters. A little under the longest string that V8 makes. */
export const MAX_RESULT_LENGTH = 500 * 2 ** 20;
/** ASCII's "cancel". A line that ends with it could not be finished, and counts for nothing. */
export const CANCELLED_LINE = '\x18';

/** Where the key objects are. The prefix is empty, or ends in a slash. */
export interface KeyLocation {
  readonly bucket: string;
  readonly prefix: string;
  readonly region: string;
}

/** What a node tells anyone who asks. */
export interface SystemInfo {
  /** Null if it takes unsigned requests. */
  readonly keys: KeyLocation | null;
  readonly maxRequestBytes: number;
}

export interface DatabaseRef {
  readonly name: string;
  readonly id: string;
}

/** The log that has a name; or, while it is free, the last one that had it. */
export type NameState =
  { readonly id: string; readonly after?: undefined } | { readonly id?: undefined; readonly after: string | null };

/** A call that makes a database. */
export interface Naming {
  readonly name: string;
  readonly requestId: string;
  /** As `lookup` gave it, or false if the name was taken. The call then takes effect only if the name has stayed free. */
  readonly after?: string | null | false;
}

export type WireDatom = readonly [e: number, a: number, v: Value, tx: number, added: boolean];

/** A transaction that `with` applied. */
export interface Speculated {
  readonly datoms: readonly WireDatom[];
  readonly nextEntityId: number;
}

/** All that any node needs to rebuild a database value. */
export interface ValueRef extends DatabaseRef {
  /** The last committed transaction that it holds. If absent, the latest. */
  readonly t?: number;
  readonly with?: readonly Speculated[];
  readonly asOf?: readonly TimePoint[];
  readonly since?: readonly TimePoint[];
  readonly history?: boolean;
  /** Only in a call whose `op` is `FILTERED`. */
  readonly filters?: readonly DbFilter[];
}

export interface QueryArguments {
  readonly db: ValueRef;
  readonly query: unknown;
  readonly args?: readonly unknown[];
  /** Database values that take the place of some of `args`. */
  readonly sources?: readonly { readonly at: number; readonly db: ValueRef }[];
  readonly offset?: number;
  readonly limit?: number;
  readonly exact?: boolean;
}

/** A query, or with `pull` a pull. */
export interface TraceArguments extends Omit<QueryArguments, 'query'> {
  readonly query?: unknown;
  readonly pull?: unknown;
  readonly entity?: unknown;
}

/** Datoms of one attribute, or with null of any. With no other field, all of them. */
export interface Region {
  readonly a: number | null;
  readonly entities?: readonly number[];
  readonly values?: readonly Value[];
  /** Both ends are included, and null is no end. */
  readonly ranges?: readonly (readonly [low: Value, high: Value])[];
}

/** A result, the t of the value that gave it, and what was read for it. */
export interface Traced {
  readonly result: unknown;
  readonly t: number;
  readonly regions: readonly Region[];
}

/** Where a chunk begins: after the datom that ended the one before, or else at the offset. */
export interface ChunkArguments {
  readonly db: ValueRef;
  readonly count: number;
  readonly offset?: number;
  readonly after?: WireDatom;
  readonly exact?: boolean;
}

export interface Chunk<T> {
  readonly items: readonly T[];
  /** Where to go on from. Absent at the end. */
  readonly next?: Pick<ChunkArguments, 'offset' | 'after'>;
}

export interface LogArguments {
  readonly db: DatabaseRef;
  readonly start?: TimePoint;
  readonly end?: TimePoint;
  /** The last t of this log that the caller relies on. The call goes on to a successor only if that has it too. */
  readonly knownT?: number;
  readonly offset?: number;
  readonly count: number;
  readonly exact?: boolean;
}

export interface LogChunk {
  readonly id: string;
  readonly transactions: readonly { readonly t: number; readonly datoms: readonly WireDatom[] }[];
  /** The range of t that remains. */
  readonly start: number;
  readonly end: number;
}

interface Transacted {
  readonly datoms: readonly WireDatom[];
  readonly tempids: Readonly<Record<string, number>>;
}

/** Each operation, as a function from its arguments to its result. Any of them may be sent twice without harm. */
interface Operations {
  list(call: object): string[];
  create(call: Naming & Omit<CreateDatabaseOptions, 'signal'>): boolean;
  branch(call: Naming & { from: string; asOf?: TimePoint }): { t: number };
  lookup(call: { name: string }): NameState;
  delete(call: { db: DatabaseRef; requestId: string }): boolean;
  connect(call: { name: string }): { id: string };

  transact(call: {
    db: DatabaseRef;
    data: unknown;
    requestId: string;
    after?: string;
  }): Transacted & { id: string; t: number };
  index(call: { db: DatabaseRef }): null;
  latest(call: { db: DatabaseRef }): { id: string; t: number };
  sync(call: { db: DatabaseRef; t: number }): { id: string; t: number };
  log(call: LogArguments): LogChunk;
  follow(call: LogArguments & { start: number }): LogChunk;

  q(call: QueryArguments): unknown;
  qseq(call: QueryArguments & ChunkArguments): Chunk<unknown>;
  explain(call: QueryArguments): Explanation;
  pull(call: { db: ValueRef; pattern: unknown; entities: readonly unknown[]; exact?: boolean }): unknown[];
  entity(call: { db: ValueRef; entity: unknown; exact?: boolean }): unknown;
  datoms(call: ChunkArguments & Pick<DatomsOptions, 'index' | 'components'>): Chunk<WireDatom>;
  seekDatoms(call: ChunkArguments & Pick<DatomsOptions, 'index' | 'components'>): Chunk<WireDatom>;
  indexRange(call: ChunkArguments & Pick<IndexRangeOptions, 'attr' | 'start' | 'end'>): Chunk<WireDatom>;
  indexPull(call: ChunkArguments & Pick<IndexPullOptions, 'index' | 'selector' | 'start' | 'reverse'>): Chunk<unknown>;
  trace(call: TraceArguments): Traced;
  schema(call: { db: ValueRef }): Record<string, AttributeInfo>;
  stats(call: { db: ValueRef }): DbStats;
  with(call: { db: ValueRef; data: unknown }): Transacted & Speculated;
}

export type Operation = keyof Operations;
export type ArgumentsOf<Op extends Operation> = Parameters<Operations[Op]>[0];
export type ResultOf<Op extends Operation> = ReturnType<Operations[Op]>;

/** Writes go to a transactor. Waits last as long as nothing happens, and so are counted apart from reads. */
export type Lane = 'read' | 'write' | 'wait';

const WRITES: readonly Operation[] = ['transact', 'index', 'create', 'branch', 'delete'];

export function laneOf(op: Operation): Lane {
  if (op === 'sync' || op === 'follow') return 'wait';
  return WRITES.includes(op) ? 'write' : 'read';
}

export interface WireError {
  readonly category: ErrorCategory;
  readonly code: string;
  readonly message: string;
  readonly data: ErrorData;
}

/** One line of a reply. `call` is a position in the request's `calls`. */
export type Frame = { readonly call: number } & ({ readonly result: unknown } | { readonly error: WireError });

export const toWireDatom = ({ e, a, v, tx, added }: Datom): WireDatom => [e, a, v, tx, added];

export const fromWireDatom = ([e, a, v, tx, added]: WireDatom): Datom => ({ e, a, v, tx, added });

/** A function of the user's may put anything in an error. Data that is not a value does not travel. */
export function toWireError(error: VarveError): WireError {
  try {
    decodeMessage(encodeWithin(error.data, DEFAULT_REQUEST_BYTES));
    return error.toJSON();
  } catch {
    return { ...error.toJSON(), data: {} };
  }
}

export function fromWireError({ category, code, message, data }: WireError): VarveError {
  return new VarveError(category, code, message, data);
}

/**
 * The `op` of a read of a filtered value, whose own operation is then in the field `read`. A node from before filters
 * would ignore the field `filters` and show what they hide, but it refuses an operation that it does not know.
 */
export const FILTERED = 'filtered';

/** Whether the call's database value, or one of its sources, has a filter. */
export function hasFilters({ db, sources }: Partial<Pick<QueryArguments, 'db' | 'sources'>>): boolean {
  const isFiltered = (ref: ValueRef | undefined): boolean => (ref?.filters?.length ?? 0) > 0;
  return isFiltered(db) || (Array.isArray(sources) && sources.some((source) => isFiltered(source?.db)));
}

/** Arguments that are undefined are left out. */
export function encodeCall(op: Operation, args: object, timeout: number, maxRequestBytes: number): string {
  const call: Record<string, unknown> = { op };
  for (const [name, value] of Object.entries(args)) if (value !== undefined) setKey(call, name, value);
  if (hasFilters(args)) [call.op, call.read] = [FILTERED, op];
  call.timeout = timeout;
  return encodeWithin(call, maxRequestBytes);
}
