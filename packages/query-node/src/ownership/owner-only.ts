import { guardWrites, type Storage } from '@varve/storage';
import { BLOBS_PREFIX } from '../format/storage-keys.js';
import type { Ownership } from './ownership.js';

/** The same storage, which changes nothing unless its table owns its bucket. */
export function ownerOnly(storage: Storage, ownership: Ownership): Storage {
  const writable = guardWrites(storage, () => ownership.acquireIfProven());
  // What could destroy the owner's data never rests on an earlier check. Segments and log bodies have new names.
  const afterNewCheck = (write: () => Promise<void>): Promise<void> => ownership.checkForDestroying().then(write);
  const { blobs } = writable;
  return {
    ...storage,
    records: writable.records,
    blobs: {
      ...blobs,
      put: (name, bytes) =>
        name.startsWith(BLOBS_PREFIX) ? blobs.put(name, bytes) : afterNewCheck(() => blobs.put(name, bytes)),
      remove: (names) => afterNewCheck(() => blobs.remove(names)),
    },
  };
}
