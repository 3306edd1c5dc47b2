export { ByteReader, ByteWriter, concatenate, decodeText, encodeText } from './codec/bytes.js';
export { decodeNode, encodeNode, readBlock, writeBlock } from './codec/nodes.js';
export { weightOf } from './codec/weight.js';
export { type DroppedFacts, findDropped, lastIndexedT } from './db/dropped.js';
export { CHUNK_BYTES, IndexRead, type IndexReadKind, sizeInChunk } from './db/index-read.js';
export { LocalDb, toReport } from './db/local-db.js';
export { factsWith } from './db/lookup.js';
export { missingBlobOf, readRenewing, renewing } from './db/renewing.js';
export { type Basis, type DatabaseSettings, Snapshot, type Store, type TransactionFacts } from './db/snapshot.js';
export { replay, speculate, toFact } from './db/speculation.js';
export { firstTFrom, lastTUpTo, narrow } from './db/time.js';
export { trace } from './db/trace.js';
export { createEnvironment } from './environment.js';
export { readTransaction } from './forms.js';
export { factsFor, LOG_BY_REQUEST, LOG_BY_T } from './index/additions.js';
export { Block } from './index/block.js';
export { type Fact, isAssertion, tOf, toDatom } from './index/fact.js';
export { Memtable } from './index/memtable.js';
export { compareFacts, INDEX_ORDERS, INDEXES, type Index } from './index/order.js';
export { Statistics } from './index/statistics.js';
export {
  allTiers,
  extendIndex,
  fetchTops,
  type IndexJob,
  type StoredIndex,
  type StoredIndexes,
  type StoredTier,
  treeOf,
  withCeiling,
} from './index/tiers.js';
export {
  type BlobRef,
  type Child,
  childInMemory,
  type Node,
  type Segments,
  segmentOf,
  type Tree,
} from './index/tree.js';
export type { Selection } from './query/find/select.js';
export { prepareQuery, type QueryCall } from './query/query.js';
export type { Column } from './query/run/relation.js';
export { Schema } from './schema/schema.js';
export { systemFacts } from './schema/system.js';
export type { Pace } from './sorting/steps.js';
export { applyDetached } from './transact/detached.js';
export type { Applied } from './transact/transact.js';
export { type Environment, Work } from './work.js';
