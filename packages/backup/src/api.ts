// From URLs and options to the work itself.
import { createEnvironment, ExecutionContext } from '@varve/engine';
import { indexingInNode } from '@varve/index-thread';
import { checkDatabaseName, checkOptions, invalidArgument, invalidUrl, toT, wholeNumber } from '@varve/model';
import { nodeHost, withSettings } from '@varve/platform/node';
import { createServices } from '@varve/query-node';
import { isMissingDirectory, openArchive, openStorage } from '@varve/storage/open';
import { collect, Databases, GRACE_MS } from '@varve/transactor';
import pMap from 'p-map';
import { backup, toBackupPoint } from './backup.js';
import type { Choice } from './choice.js';
import { deletePoint } from './delete-backup.js';
import { Location, toProblem } from './location.js';
import { Manifests } from './manifests.js';
import type { Point } from './object-names.js';
import { findSource } from './read-backup.js';
import { restore } from './restore.js';
import type {
  BackupOptions,
  BackupPoint,
  Collection,
  CollectOptions,
  DeleteBackupOptions,
  Freed,
  LongTaskOptions,
  RestoreOptions,
  TaskOptions,
  Verification,
  VerifyBackupOptions,
} from './types.js';
import { verifyPoints } from './verify-backup.js';
import { verifyLive } from './verify-database.js';

const NEVER = new AbortController().signal;
const MANIFESTS_AT_ONCE = 16;

function begin(options: LongTaskOptions): ExecutionContext {
  checkOptions(options);
  if (options.onProgress !== undefined && typeof options.onProgress !== 'function')
    throw invalidArgument('onProgress must be a function.');
  const { timeout = Number.POSITIVE_INFINITY, signal } = options;
  return new ExecutionContext(createEnvironment(nodeHost, {}, NEVER), { timeout, signal });
}

const checkT = (t: unknown): number => toT(wholeNumber('t', t, 0));

const choiceOf = ({ t, log }: Choice): Choice => ({ t: t === undefined ? undefined : checkT(t), log });

async function atLocation<T>(
  url: string,
  options: Pick<BackupOptions, 'profile' | 'encryption'>,
  execution: ExecutionContext,
  use: (location: Location) => Promise<T>,
): Promise<T> {
  const { blobs, close } = await openArchive(url, options);
  return use(new Location(url, blobs, execution)).finally(close);
}

async function inStorage<T>(
  url: string,
  { profile }: TaskOptions,
  access: 'read' | 'change' | 'create',
  use: (databases: Databases) => Promise<T>,
): Promise<T> {
  if (url === 'mem:')
    throw invalidUrl(
      url,
      'What is in memory belongs to one client, so use file:<directory> or aws://<table>/<bucket>.',
    );
  if (access !== 'create' && typeof url === 'string' && isMissingDirectory(url))
    throw invalidUrl(url, 'There are no databases in that directory.');
  // With no cache on disk, so that what is checked is what is stored.
  const storage = await openStorage(url, { profile });
  try {
    const services = createServices(storage, nodeHost, withSettings({}), NEVER);
    return await use(new Databases(services, { isReadOnly: access === 'read', tuning: indexingInNode() }));
  } finally {
    await storage.close();
  }
}

/**
 * Backs up a database that may be in use, with every transaction that was acknowledged before the call. It copies only
 * what the location lacks, and needs no right to change the database's storage.
 *
 * @param url The database's storage: `file:<directory>` or `aws://<table>/<bucket>[/<prefix>]`.
 * @param location `s3://<bucket>[/<prefix>]` or `file:<directory>`.
 * @example await backupDatabase('file:.varve', 'films', 's3://acme-backups/films', { encryption: 'sse' })
 */
export async function backupDatabase(
  url: string,
  name: string,
  location: string,
  options: BackupOptions = {},
): Promise<BackupPoint & { readonly copiedBytes: number }> {
  checkDatabaseName(name);
  return atLocation(location, options, begin(options), (to) =>
    inStorage(url, options, 'read', (databases) => backup(databases, name, to, options)),
  );
}

/** The complete backups at a location, in the order in which they began. */
export async function listBackups(location: string, options: TaskOptions = {}): Promise<BackupPoint[]> {
  return atLocation(location, options, begin(options), async (at) => {
    const manifests = new Manifests(at);
    const describe = async (point: Point): Promise<BackupPoint> =>
      toBackupPoint(point, await manifests.read(point).catch((error: unknown) => void toProblem(error)));
    return pMap(await at.points(), describe, { concurrency: MANIFESTS_AT_ONCE });
  });
}

/** Damage does not make it fail: look at `problems`. */
export async function verifyBackup(location: string, options: VerifyBackupOptions = {}): Promise<Verification> {
  return atLocation(location, options, begin(options), (at) => verifyPoints(at, { ...options, ...choiceOf(options) }));
}

/** Deletes the backup that ends at t, and whatever no other backup needs. */
export async function deleteBackup(location: string, t: number, options: DeleteBackupOptions = {}): Promise<Freed> {
  return atLocation(location, options, begin(options), (at) => deletePoint(at, checkT(t), options.log));
}

/**
 * Restores a database under any name. Nobody sees it until it is whole, and a failure leaves the name as it was.
 *
 * @example await restoreDatabase('s3://acme-backups/films', 'file:.varve', 'films-then', { t: 1200 })
 */
export async function restoreDatabase(
  location: string,
  url: string,
  name: string,
  options: RestoreOptions = {},
): Promise<{ t: number; from: BackupPoint }> {
  checkDatabaseName(name);
  return atLocation(location, options, begin(options), async (from) => {
    const source = await findSource(from, choiceOf(options));
    await inStorage(url, options, 'create', (databases) => restore(source, databases, name, options));
    return { t: source.t, from: toBackupPoint(source.manifest, source.manifest) };
  });
}

/** Frees superseded segments, the leftovers of crashed work, and deleted databases. It is safe while they are in use. */
export async function collectGarbage(url: string, options: CollectOptions = {}): Promise<Collection> {
  const execution = begin(options);
  const olderThan = wholeNumber('olderThan', options.olderThan ?? GRACE_MS, 0);
  return inStorage(url, options, options.dryRun ? 'read' : 'change', (databases) =>
    collect(databases, { olderThan, dryRun: Boolean(options.dryRun) }, execution),
  );
}

/** Reads a whole database, which may be in use. Damage does not make it fail: look at `problems`. */
export async function verifyDatabase(url: string, name: string, options: LongTaskOptions = {}): Promise<Verification> {
  checkDatabaseName(name);
  const execution = begin(options);
  return inStorage(url, options, 'read', (databases) => verifyLive(databases, name, execution, options));
}
