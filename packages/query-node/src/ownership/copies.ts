// Tells a copy of a table from the original when the bucket records no owner, as none does that an earlier release wrote.
import { timeOfId } from '@varve/model';
import type { Table } from '@varve/storage';
import { Catalog } from '../catalog.js';
import { Follower } from '../follower.js';
import { isDamage } from '../format/envelope.js';
import { catalogKey } from '../format/names.js';
import { namesWithKeys } from '../key-objects.js';
import type { Services } from '../services.js';

/** A name's record is written before its keys and is never deleted, so such keys come from another table. */
async function hasKeysOfUnknownName({ storage, records }: Services): Promise<boolean> {
  for (const name of await namesWithKeys(storage.blobs)) if (!(await records.get(catalogKey(name)))) return true;
  return false;
}

async function hasBeenWrittenSince(time: number, services: Services): Promise<boolean> {
  const { host } = services.environment;
  const catalog = new Catalog(services.records, host);
  // A date in the future comes of a wrong clock, and shows nothing.
  const isSince = (each: number): boolean => each > time && each <= host.now();
  if ((await catalog.logs()).some(({ id }) => isSince(timeOfId(id)))) return true;
  for (const name of await catalog.names()) {
    try {
      const id = await catalog.idOf(name);
      if (id && isSince((await Follower.load(services, id)).db.basis.instant)) return true;
    } catch (error) {
      if (!isDamage(error)) throw error;
    }
  }
  return false;
}

/** A copy that has been written since it was made is one that its system has already moved to. */
export async function isUnusedCopy(table: Table, services: Services): Promise<boolean> {
  const copiedAt = await table.copiedAt();
  return (copiedAt !== undefined && !(await hasBeenWrittenSince(copiedAt, services))) || hasKeysOfUnknownName(services);
}
