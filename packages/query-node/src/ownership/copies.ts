// Tells a copy of a table from the original when the bucket records no owner, as none does that an earlier release wrote.
import { timeOfId } from '@varve/model';
import type { Table, TableIdentity } from '@varve/storage';
import { Catalog } from '../catalog.js';
import { Follower } from '../follower.js';
import { isDamage } from '../format/envelope.js';
import { BLOBS_PREFIX, catalogKey, parseBlobName } from '../format/storage-keys.js';
import { namesWithKeys } from '../key-objects.js';
import type { Services } from '../services.js';
import type { Verdict } from './ownership.js';

/** A name's record is written before its keys and is never deleted, so such keys come from another table. */
async function hasKeysOfUnknownName({ storage, records }: Services): Promise<boolean> {
  for (const name of await namesWithKeys(storage.blobs)) if (!(await records.get(catalogKey(name)))) return true;
  return false;
}

/** Each database that has a name and can be opened. */
async function* databasesIn(catalog: Catalog, services: Services): AsyncGenerator<Follower> {
  for (const name of await catalog.names()) {
    try {
      const id = await catalog.idOf(name);
      if (id) yield await Follower.load(services, id);
    } catch (error) {
      if (!isDamage(error)) throw error;
    }
  }
}

async function hasBeenWrittenSince(time: number, services: Services): Promise<boolean> {
  const { host } = services.environment;
  const catalog = new Catalog(services.records, host);
  // A date in the future comes of a wrong clock, and shows nothing.
  const isSince = (each: number): boolean => each > time && each <= host.now();
  if ((await catalog.logs()).some(({ id }) => isSince(timeOfId(id)))) return true;
  for await (const { db } of databasesIn(catalog, services)) if (isSince(db.basis.instant)) return true;
  return false;
}

export async function judgeTable(table: Table, { id }: TableIdentity, services: Services): Promise<Verdict> {
  if (await hasKeysOfUnknownName(services)) return 'copy';
  const copiedAt = await table.copiedAt();
  if (copiedAt === undefined) return id === undefined ? 'unknown' : 'original';
  // A copy that has been written since it was made may be one that its system has already moved to.
  return (await hasBeenWrittenSince(copiedAt, services)) ? 'unknown' : 'copy';
}

/** Whether the bucket has later work than the table knows of. That is another table's, or a writer's that died. */
export async function isBehindBucket(services: Services): Promise<boolean> {
  const catalog = new Catalog(services.records, services.environment.host);
  const logs = new Set((await catalog.logs()).map(({ id }) => id));
  const ends = new Map<string, { position: number; indexedAt: number }>();
  for await (const { log, tail, root } of databasesIn(catalog, services))
    ends.set(log.databaseId, { position: tail.position, indexedAt: root?.builtAt ?? 0 });
  for await (const { name } of services.storage.blobs.list(BLOBS_PREFIX)) {
    const blob = parseBlobName(name);
    if (!blob) continue;
    if (!logs.has(blob.databaseId)) return true;
    const end = ends.get(blob.databaseId);
    if (end && (blob.position === undefined ? blob.writtenAt > end.indexedAt : blob.position > end.position))
      return true;
  }
  return false;
}
