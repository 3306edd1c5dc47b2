export { guardWrites } from './guard-writes.js';
export { memoryStorage } from './memory.js';
export {
  type BlobCache,
  type Blobs,
  MAX_RECORD_BYTES,
  type RecordKey,
  type Records,
  type Storage,
  type Table,
  type TableIdentity,
} from './ports.js';
