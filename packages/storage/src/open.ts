// From a URL to its storage. Each adapter is loaded only when a URL needs it.
import { statSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import {
  type ClientOptions,
  invalidArgument,
  invalidUrl,
  isClusterUrl,
  MEBIBYTE,
  messageOf,
  positiveSetting,
  show,
} from '@varve/model';
import type { S3Encryption } from './aws/s3-blobs.js';
import { DiskCache } from './disk-cache.js';
import { memoryStorage } from './memory.js';
import type { Archive, Storage } from './ports.js';

const BUCKET_AND_PATH = /([a-z0-9][a-z0-9.-]{1,61}[a-z0-9])(?:\/((?:[\w-][\w.-]*\/)*(?:[\w-][\w.-]*)?))?/.source;
const AWS_URL = new RegExp(`^aws://([\\w.-]{3,255})/${BUCKET_AND_PATH}$`);
const S3_URL = new RegExp(`^s3://${BUCKET_AND_PATH}$`);
const KMS_KEY = /^(?:arn:[\w-]+:kms:\S+|alias\/[\w/-]+|[0-9a-f-]{36}|mrk-[0-9a-f]{32})$/;
const FORMS =
  'Use mem:, file:<directory>, aws://<table>/<bucket>[/<prefix>], or for a cluster http(s)://<host>[:port].';

/** S3 takes keys of 1,024 bytes, and Varve's own names have up to 200. */
const LONGEST_PREFIX = 512;

function placeIn(url: string, bucket: string, path = ''): { bucket: string; prefix: string } {
  if (bucket.endsWith('--x-s3'))
    throw invalidUrl(url, 'A directory bucket does not list in order. Use a general purpose one.');
  if (path.length > LONGEST_PREFIX) throw invalidUrl(url, `The prefix may have ${LONGEST_PREFIX} characters at most.`);
  return { bucket, prefix: path === '' ? '' : path.replace(/\/?$/, '/') };
}

function directoryOf(url: string): string {
  if (url === 'file:') throw invalidUrl(url, 'Name a directory, as in file:.varve.');
  try {
    return url.startsWith('file://') ? fileURLToPath(url) : url.slice('file:'.length);
  } catch (error) {
    throw invalidUrl(
      url,
      `${messageOf(error)}. For a relative path, leave out the slashes: file:${url.slice('file://'.length)}.`,
    );
  }
}

/** True for a `file:` URL that opening would create. */
export function isMissingDirectory(url: string): boolean {
  if (!url.startsWith('file:')) return false;
  const path = join(directoryOf(url), 'data.mdb');
  try {
    return (
      statSync(path, { throwIfNoEntry: false }) === undefined &&
      !statSync(dirname(path), { throwIfNoEntry: false })?.isFile()
    );
  } catch {
    return false;
  }
}

export async function openStorage(url: string, options: ClientOptions = {}): Promise<Storage> {
  if (typeof url !== 'string') throw invalidUrl(url, FORMS);
  if (url === 'mem:') return memoryStorage();
  if (url.startsWith('file:')) return (await import('./lmdb/index.js')).lmdbStorage(directoryOf(url));
  if (url.startsWith('idb:'))
    throw invalidUrl(url, 'It needs a browser, and a bundle made for one. In Node, use file:<directory>.');
  if (isClusterUrl(url))
    throw invalidUrl(url, 'It leads to a cluster, and this needs the storage itself: aws://<table>/<bucket>.');
  if (!url.startsWith('aws:'))
    throw invalidUrl(url, url.includes(':') || url === '' ? FORMS : `For a directory, write file:${url}.`);
  const [, table, bucket, path] = AWS_URL.exec(url) ?? [];
  if (!table)
    throw invalidUrl(url, 'The form is aws://<table>/<bucket>[/<prefix>], with names that DynamoDB and S3 accept.');
  const { profile, cacheDirectory, diskCacheBytes = 1024 * MEBIBYTE } = options;
  const maxBytes = positiveSetting('diskCacheBytes', diskCacheBytes);
  const cache = cacheDirectory === undefined ? undefined : await DiskCache.open(cacheDirectory, maxBytes);
  const storage = await (await import('./aws/index.js')).awsStorage({ table, ...placeIn(url, bucket, path), profile });
  return { ...storage, cache, close: () => storage.close().then(() => cache?.close()) };
}

function encryptionOf(given: unknown): S3Encryption | undefined {
  if (given === undefined) return undefined;
  if (given === 'sse') return { ServerSideEncryption: 'AES256' };
  if (typeof given === 'string' && KMS_KEY.test(given)) return { ServerSideEncryption: 'aws:kms', SSEKMSKeyId: given };
  throw invalidArgument(`encryption must be sse, or a KMS key's id, ARN or alias/<name>, not ${show(given)}.`);
}

/** Where backups go: `s3://<bucket>[/<prefix>]` or `file:<directory>`. Nothing is created until something is put. */
export async function openArchive(
  url: string,
  { profile, encryption }: { profile?: string; encryption?: string },
): Promise<Archive> {
  if (typeof url === 'string' && url.startsWith('file:')) {
    if (encryption !== undefined)
      throw invalidArgument(
        'encryption is done by S3, and so needs an s3:// location. For a directory, use an encrypted disk.',
      );
    return { blobs: new (await import('./directory.js')).DirectoryBlobs(directoryOf(url)), close: () => undefined };
  }
  const [, bucket, path] = S3_URL.exec(url) ?? [];
  if (!bucket) throw invalidUrl(url, 'Backups are at s3://<bucket>[/<prefix>] or file:<directory>.');
  return (await import('./aws/index.js')).s3Archive(
    { ...placeIn(url, bucket, path), profile },
    encryptionOf(encryption),
  );
}
