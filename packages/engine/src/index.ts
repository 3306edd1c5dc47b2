export { createEnvironment } from './api/create-environment.js';
export { filterBy } from './api/filter.js';
export { IndexRead, type IndexReadKind } from './api/index-read.js';
export { LocalDb, toReport } from './api/local-db.js';
export { replay, speculate, toFact } from './api/speculation.js';
export { trace } from './api/trace.js';
export { factsFor, LOG_BY_REQUEST, LOG_BY_T } from './index/additions.js';
export { extendIndex, type IndexJob } from './index/compact/extend-index.js';
export { SortedRuns } from './index/compact/sorted-runs.js';
export { Memtable } from './index/memtable.js';
export { decodeNode, encodeNode, readBlock, writeBlock } from './index/node-codec.js';
export { compareFacts, INDEX_ORDERS, INDEXES, type Index } from './index/order.js';
export { Statistics } from './index/statistics.js';
export {
  allTiers,
  fetchTops,
  type StoredIndex,
  type StoredIndexes,
  type StoredTier,
  treeOf,
  withCeiling,
} from './index/tiers.js';
export {
  type BlobRef,
  type Branch,
  branchOf,
  type Child,
  childInMemory,
  keysOf,
  type ListedChild,
  type Node,
  type Parent,
  type ReadableNode,
  type SegmentRef,
  type Segments,
  segmentOf,
  type Tree,
  type WholeSegments,
} from './index/tree.js';
export { type Column, type PageRequest, prepareQuery, type QueryCall } from './query/query.js';
export type { Environment } from './runtime/environment.js';
export { ExecutionContext } from './runtime/execution-context.js';
export { readTransaction } from './runtime/forms.js';
export { type Pace, paced } from './runtime/steps.js';
export { runTask } from './runtime/task.js';
export { weightOf } from './runtime/weight.js';
export { Schema } from './schema/schema.js';
export { systemFacts } from './schema/system.js';
export { Block } from './segment/block.js';
export { ByteReader, ByteWriter, concatenate, decodeText, encodeText } from './segment/bytes.js';
export { CHUNK_BYTES, type Fact, isAssertion, sizeInChunk, tOf, toDatom } from './segment/fact.js';
export { readPacked, writePacked } from './segment/packed-integers.js';
export { PageReader, pageBytesFor, pageStarts, writePage } from './segment/page.js';
export type { LargeValues } from './segment/page-values.js';
export { decodeValue, encodeValue } from './segment/value-codec.js';
export { type DroppedFacts, findDropped, lastIndexedT } from './snapshot/dropped.js';
export { factsWith } from './snapshot/lookup.js';
export { missingBlobOf, readRenewing, renewing } from './snapshot/renewing.js';
export { Snapshot, type Store } from './snapshot/snapshot.js';
export type { Basis, DatabaseSettings, TransactionFacts } from './snapshot/store.js';
export { firstTFrom, lastTUpTo, narrow } from './snapshot/time.js';
export { applyDetached } from './transact/detached.js';
export type { Applied } from './transact/transact.js';
