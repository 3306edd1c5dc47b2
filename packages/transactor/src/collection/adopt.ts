// Gives a bucket to a copy of its table, such as point-in-time recovery makes. See docs/backup.md.
import type { ExecutionContext } from '@varve/engine';
import { invalidArgument } from '@varve/model';
import { isDamage, namesWithKeys, type Ownership, type Standing, TRANSACTORS_PARTITION } from '@varve/query-node';
import type { Databases } from '../catalog/databases.js';
import { collect } from './collect.js';

interface DatabaseInCopy {
  readonly name: string;
  /** Its last transaction. Absent if it cannot be opened. */
  readonly last?: { readonly t: number; readonly instant: Date };
  readonly damage?: string;
}

/** What adopting the table would do. */
export interface Adoption extends Standing {
  readonly databases: readonly DatabaseInCopy[];
  /** Names that have keys in the bucket, and no database in this table. */
  readonly unknownNames: readonly string[];
  /** What the table's collector would come to free. */
  readonly garbage: { readonly objects: number; readonly bytes: number };
}

function ownershipOf({ services: { ownership } }: Databases): Ownership {
  if (ownership) return ownership;
  throw invalidArgument('Only a table at an aws:// URL is adopted. A copy of a directory can be used as it is.');
}

async function examine(databases: Databases, name: string, execution: ExecutionContext): Promise<DatabaseInCopy[]> {
  try {
    const database = await databases.find(name, execution);
    if (!database) return [];
    databases.unload(database.id);
    const { t, instant } = database.follower.db.basis;
    return [{ name, last: { t, instant: new Date(instant) } }];
  } catch (error) {
    if (isDamage(error)) return [{ name, damage: `${error.data.object} ${error.data.cause}` }];
    throw error;
  }
}

/** Changes nothing. Undefined if the table owns its bucket already. */
export async function planAdoption(databases: Databases, execution: ExecutionContext): Promise<Adoption | undefined> {
  const standing = await execution.race(ownershipOf(databases).inspect());
  if (standing.isOwner && !standing.isPresumed) return undefined;
  const names = await execution.race(databases.catalog.names());
  const examined: DatabaseInCopy[] = [];
  for (const name of names) examined.push(...(await examine(databases, name, execution)));
  const withKeys = await execution.race(namesWithKeys(databases.services.storage.blobs));
  return {
    ...standing,
    databases: examined,
    unknownNames: [...withKeys].filter((name) => !names.includes(name)),
    garbage: await collect(databases, { olderThan: 0, dryRun: true }, execution),
  };
}

async function forgetFormerTable({ services: { records }, keys }: Databases): Promise<void> {
  // Writes must not be forwarded to its transactors.
  for await (const { name, value } of records.list(TRANSACTORS_PARTITION))
    await records.remove({ partition: TRANSACTORS_PARTITION, name }, value);
  // The copied key ring may hold keys that have been revoked since, or whose secret has been deleted.
  if ((await keys.ring.read()).generations.length > 0) await keys.rotate(0);
}

/** If this is cut short, neither table can be changed until it has been run again. */
export function adopt(databases: Databases): Promise<void> {
  return ownershipOf(databases).adopt(() => forgetFormerTable(databases));
}
