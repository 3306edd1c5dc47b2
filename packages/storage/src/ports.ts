import type { KeyLocation } from '@varve/wire';

/** Records in one partition can be listed. Different partitions may be served by different machines. */
export interface RecordKey {
  readonly partition: string;
  readonly name: string;
}

export interface NamedRecord {
  readonly name: string;
  readonly value: Uint8Array;
}

/** The most that every adapter takes in one record. It leaves room for the key in DynamoDB's 400 KB. */
export const MAX_RECORD_BYTES = 380_000;

/**
 * Small values, changed only on a condition. Each call is atomic, and sees every write that finished before it began.
 * A write is durable before it resolves, and before any read can see it.
 *
 * A write that throws may have applied, or may apply later. One that gives false may have collided with an earlier
 * attempt of its own. Only reading the record back tells.
 */
export interface Records {
  get(key: RecordKey): Promise<Uint8Array | undefined>;
  /** False if there is such a record. */
  create(key: RecordKey, value: Uint8Array): Promise<boolean>;
  /** False unless the record holds exactly `expected`. */
  replace(key: RecordKey, expected: Uint8Array, value: Uint8Array): Promise<boolean>;
  /** False unless the record holds exactly `expected`. */
  remove(key: RecordKey, expected: Uint8Array): Promise<boolean>;
  /** In order of name. */
  list(partition: string): AsyncIterable<NamedRecord>;
}

/**
 * Large values. A name is written with one content only, so writing it again is harmless.
 * The key objects under `access/` and the record of the bucket's owner are the exceptions: there the last put wins.
 */
export interface Blobs {
  get(name: string): Promise<Uint8Array | undefined>;
  /** Durable and readable once it resolves. */
  put(name: string, bytes: Uint8Array): Promise<void>;
  /** A name that is absent is no error. */
  remove(names: readonly string[]): Promise<void>;
  /** In order of name. */
  list(prefix: string): AsyncIterable<{ readonly name: string; readonly size: number }>;
}

/** Copies of blobs, by checksum, somewhere nearer. It never fails, and what it gives may be damaged. */
export interface BlobCache {
  get(checksum: string): Promise<Uint8Array | undefined>;
  /** Replaces any copy that it has. */
  keep(checksum: string, bytes: Uint8Array): void;
}

export interface TableIdentity {
  readonly name: string;
  readonly region: string;
  /** Differs even for a copy that has the same name. Absent if the process has no right to ask. */
  readonly id?: string;
  /** The other regions in which the same table is served. */
  readonly replicaRegions?: readonly string[];
}

/** Where the records are, if that is apart from the blobs, so that the records can be copied without them. */
export interface Table {
  identify(): Promise<TableIdentity>;
  /** When the table was created, if that was after its blobs were first written, which only a copy can have been. */
  copiedAt(): Promise<number | undefined>;
}

/** Every failure is a `VarveError`. One that may pass has the category `unavailable` or `busy`. */
export interface Storage {
  readonly records: Records;
  readonly blobs: Blobs;
  readonly cache?: BlobCache;
  readonly table?: Table;
  /**
   * Where blobs are on this machine, gives one without waiting or copying. The bytes are valid only until the storage is
   * next called, or the caller waits. It may miss a blob that another process has just put.
   */
  readonly viewBlob?: (name: string) => Uint8Array | undefined;
  /** Where a client with AWS credentials finds the blobs. Absent if it cannot. */
  readonly location?: KeyLocation;
  /** The time by the storage's own clock when it last answered. Absent where it has no clock but this machine's. */
  lastReplyTime?(): number | undefined;
  /** Where the storage can tell, calls back when another process may have changed a record. Returns how to stop. */
  onChange?(listener: () => void): () => void;
  /**
   * Rejects if the storage has been taken from under this process, which only a restart mends. It asks no server, so an
   * outage never makes it fail.
   */
  checkAttached?(): Promise<void>;
  /** Makes whatever is missing, and says what that was. */
  initialize(): Promise<string[]>;
  close(): Promise<void>;
}

/** Blobs alone, which is all that a backup needs. */
export interface Archive {
  readonly blobs: Blobs;
  close(): void;
}

export function sameBytes(x: Uint8Array | undefined, y: Uint8Array): boolean {
  return x !== undefined && x.length === y.length && x.every((byte, i) => byte === y[i]);
}
