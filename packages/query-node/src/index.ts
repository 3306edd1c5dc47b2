export * from './announcements.js';
export { BlobStore } from './blob-store.js';
export { Catalog, type LogRecord, type Progress, type Registration } from './catalog.js';
export { createServices } from './create-services.js';
export { Follower } from './follower.js';
export * from './format/entry.js';
export { asLogged, openBody, openBodyForIndexing, storeBody } from './format/entry-body.js';
export {
  checksumOf,
  damaged,
  decodeRecord,
  encodeRecord,
  isDamage,
  isOfKind,
  Kind,
  pack,
  unpack,
  wrap,
} from './format/envelope.js';
export {
  BLOBS_PREFIX,
  entryKey,
  epochPrefix,
  KEY_RING_KEY,
  parseBlobName,
  rootHintKey,
  TRANSACTORS_PARTITION,
  turnKey,
} from './format/storage-keys.js';
export { namesWithKeys } from './key-objects.js';
export * from './key-ring.js';
export { LogEnd } from './log-end.js';
export { findOutcomes } from './log-index.js';
export { firstPositionWhere, LogReader, type StoredEntry, WIDEST_GAP_SEEN } from './log-reader.js';
export {
  describeOwner,
  describeTable,
  OWNERSHIP_FRESH_MS,
  type Ownership,
  type Standing,
  unlessNotOwned,
} from './ownership/ownership.js';
export { basisAt, snapshotAt, snapshotOf } from './past-values.js';
export { Collected, Sealed } from './sealed.js';
export { bytesOfNode } from './segments/node-bytes.js';
export { SegmentReader } from './segments/segment-reader.js';
export { type SegmentFormat, type SegmentSettings, SegmentWriter } from './segments/segment-writer.js';
export type { Services } from './services.js';
export { findRange, type Latest, readTransactions, subscribe, txRange, waitForT } from './transactions.js';
