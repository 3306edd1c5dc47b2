import type { Blobs } from '@varve/storage';
import { DATABASE_KEYS_PREFIX } from '@varve/wire';

/** The names of the databases that have a signing key in the bucket. */
export async function namesWithKeys(blobs: Blobs): Promise<Set<string>> {
  const names = new Set<string>();
  for await (const { name } of blobs.list(DATABASE_KEYS_PREFIX))
    names.add(name.slice(DATABASE_KEYS_PREFIX.length).split('/')[0]);
  return names;
}
