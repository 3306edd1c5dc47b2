import type { Environment, Segments } from '@varve/engine';
import type { Records, Storage } from '@varve/storage';
import type { BlobStore } from './blob-store.js';
import type { Counters } from './counters.js';
import type { Ownership } from './ownership/ownership.js';

/** What all the databases that one process has open share. */
export interface Services {
  readonly environment: Environment;
  readonly storage: Storage;
  /** Absent where records cannot be copied without their blobs. */
  readonly ownership: Ownership | undefined;
  readonly records: Records;
  readonly blobs: BlobStore;
  readonly segments: Segments;
  readonly counters: Counters;
  /** Is told of a failure that no caller is waiting to hear of. */
  readonly report: (task: string, error: unknown) => void;
}
