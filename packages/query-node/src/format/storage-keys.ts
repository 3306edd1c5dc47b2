// Where each thing is stored.
import { type Host, timeOfId, timeOrderedId } from '@varve/model';
import type { RecordKey } from '@varve/storage';

export const CATALOG_PARTITION = 'catalog';

export const catalogKey = (name: string): RecordKey => ({ partition: CATALOG_PARTITION, name });

export const LOGS_PARTITION = 'databases';

export const registrationKey = (databaseId: string): RecordKey => ({ partition: LOGS_PARTITION, name: databaseId });

export const rootHintKey = (databaseId: string): RecordKey => ({ partition: `hints/${databaseId}`, name: 'root' });

export const turnKey = (databaseId: string): RecordKey => ({ partition: `hints/${databaseId}`, name: 'turn' });

export const KEY_RING_KEY: RecordKey = { partition: 'access', name: 'ring' };

export const TRANSACTORS_PARTITION = 'transactors';

/** Each entry has a partition to itself, since one DynamoDB partition takes only 1 MB a second. */
export function entryKey(databaseId: string, position: number): RecordKey {
  return { partition: `log/${databaseId}/${String(position).padStart(12, '0')}`, name: 'entry' };
}

export const OWNER_BLOB = 'system/owner';

export const BLOBS_PREFIX = 'db/';

/** Who writes a blob, and when. */
export interface BlobOwner {
  readonly databaseId: string;
  readonly epoch: number;
  /** For a part of a body: the position that its entry is meant for. */
  readonly position?: number;
}

export const epochPrefix = ({ databaseId, epoch }: BlobOwner): string => `${BLOBS_PREFIX}${databaseId}/${epoch}/`;

/** A name that was never used, and never will be again. */
export function newBlobName(owner: BlobOwner, host: Host): string {
  return `${epochPrefix(owner)}${timeOrderedId(host)}${owner.position === undefined ? '' : `-${owner.position}`}`;
}

const BLOB_NAME = /^db\/([0-9a-f]{32})\/(\d+)\/([0-9a-f]{32})(?:-(\d+))?$/;

/** Undefined for a name that Varve did not make. */
export function parseBlobName(name: string): (BlobOwner & { readonly writtenAt: number }) | undefined {
  const [, databaseId, epoch, id, position] = BLOB_NAME.exec(name) ?? [];
  if (!databaseId) return undefined;
  return {
    databaseId,
    epoch: Number(epoch),
    position: position ? Number(position) : undefined,
    writtenAt: timeOfId(id),
  };
}
