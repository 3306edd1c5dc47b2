// The three bytes that begin every stored object: format version, kind and compression.
import { concatenate, decodeText, encodeText } from '@varve/engine';
import { type ErrorData, type Host, messageOf, VarveError } from '@varve/model';

const HEADER_BYTES = 3;
const CHECKSUM_LENGTH = 32;
const LINE_FEED = 10;

export enum Kind {
  Catalog = 1,
  Registration = 2,
  Entry = 3,
  Body = 4,
  BodyPart = 5,
  RootHint = 6,
  Segment = 7,
  Schema = 8,
  Statistics = 9,
  Turn = 10,
  KeyRing = 11,
  RootKey = 12,
  Announcement = 13,
  Stub = 14,
  BackupManifest = 15,
  BackupPiece = 16,
  BackupLock = 17,
  BackupList = 18,
  WithdrawnEntry = 19,
  Owner = 20,
  PagedSegment = 21,
  LargeValue = 22,
}

/** Format 2 added kinds, and changed none. */
const versionOf = (kind: Kind): number => (kind >= Kind.PagedSegment ? 2 : 1);

enum Compression {
  None = 0,
  Deflate = 1,
}

/** DynamoDB charges by the kilobyte, so compressing less than one saves nothing. */
const LEAST_BYTES_TO_COMPRESS = 512;

/** @param what Such as "The segment db/…". */
export function damaged(what: string, cause: string, data?: ErrorData): VarveError {
  return new VarveError('fault', 'varve/damaged', `${what} ${cause}. The storage is damaged; restore from a backup.`, {
    object: what,
    cause,
    ...data,
  });
}

export const isDamage = (error: unknown): error is VarveError =>
  error instanceof VarveError && error.code === 'varve/damaged';

export function newerFormat(what: string, cause: string): VarveError {
  return new VarveError(
    'unsupported',
    'varve/newer-format',
    `${what} ${cause}. It was written by a newer Varve; upgrade to read it.`,
    { object: what },
  );
}

export const isOfKind = (kind: Kind, bytes: Uint8Array): boolean => bytes[1] === kind;

export function wrap(kind: Kind, content: Uint8Array, compression = Compression.None): Uint8Array {
  return concatenate([Uint8Array.of(versionOf(kind), kind, compression), content]);
}

function unwrap(kind: Kind, bytes: Uint8Array, what: string): Uint8Array {
  if (bytes[0] > versionOf(kind))
    throw newerFormat(what, `has format version ${bytes[0]}, and this release reads up to ${versionOf(kind)}`);
  if (bytes.length < HEADER_BYTES || bytes[0] === 0 || bytes[1] !== kind || bytes[2] > Compression.Deflate) {
    throw damaged(what, 'is not the kind of object that belongs there');
  }
  return bytes.subarray(HEADER_BYTES);
}

/** Of an object that was stored plain, and whose reader checks its content. */
export const contentOf = (bytes: Uint8Array): Uint8Array => bytes.subarray(HEADER_BYTES);

export async function pack(kind: Kind, content: Uint8Array, host: Host): Promise<Uint8Array> {
  const compressed = content.length < LEAST_BYTES_TO_COMPRESS ? content : await host.deflate(content);
  return compressed.length < content.length ? wrap(kind, compressed, Compression.Deflate) : wrap(kind, content);
}

export async function unpack(kind: Kind, bytes: Uint8Array, what: string, host: Host): Promise<Uint8Array> {
  const content = unwrap(kind, bytes, what);
  if (bytes[2] === Compression.None) return content;
  return host.inflate(content).catch((error: unknown) => {
    throw damaged(what, `cannot be decompressed (${messageOf(error)})`);
  });
}

/** The first 128 bits of SHA-256, in hex. */
export async function checksumOf(bytes: Uint8Array, host: Host): Promise<string> {
  return (await host.sha256(bytes)).slice(0, CHECKSUM_LENGTH);
}

/** A record of JSON, after its own checksum. Bytes may follow it, after a line feed, which JSON never holds. */
export async function encodeRecord(kind: Kind, value: object, host: Host, rest?: Uint8Array): Promise<Uint8Array> {
  const json = encodeText(JSON.stringify(value));
  const parts = [encodeText(await checksumOf(json, host)), json];
  return wrap(kind, concatenate(rest ? [...parts, Uint8Array.of(LINE_FEED), rest] : parts));
}

export async function decodeRecord<T>(
  kind: Kind,
  bytes: Uint8Array,
  what: string,
  host: Host,
): Promise<{ value: T; rest: Uint8Array | undefined }> {
  const content = unwrap(kind, bytes, what);
  if (bytes[2] !== Compression.None) throw damaged(what, 'is marked as compressed, which a record never is');
  const end = content.indexOf(LINE_FEED);
  const json = content.subarray(CHECKSUM_LENGTH, end < 0 ? content.length : end);
  if (decodeText(content.subarray(0, CHECKSUM_LENGTH)) !== (await checksumOf(json, host)))
    throw damaged(what, 'does not match its checksum');
  return { value: JSON.parse(decodeText(json)) as T, rest: end < 0 ? undefined : content.subarray(end + 1) };
}
