// The sorting and merging of an index job. It is given only plain data and blobs, so that it can run on another thread.
import {
  extendIndex,
  type Index,
  type IndexJob,
  type Node,
  type Pace,
  paced,
  type SegmentRef,
  SortedRuns,
  type StoredIndex,
  type StoredIndexes,
  type WholeSegments,
} from '@varve/engine';
import { type Host, MEBIBYTE } from '@varve/model';
import {
  BlobStore,
  bytesOfNode,
  openBodyForIndexing,
  SegmentReader,
  type SegmentSettings,
  SegmentWriter,
} from '@varve/query-node';
import type { Blobs } from '@varve/storage';
import { LRUCache } from 'lru-cache';

export interface IndexWork extends SegmentSettings {
  /** What it adds to, and the last t that they hold. */
  readonly indexes: StoredIndexes;
  readonly indexedT: number;
  readonly entries: readonly { readonly position: number; readonly body: Uint8Array }[];
  /** The ids of the attributes that have each trait. */
  readonly refs: ReadonlySet<number>;
  readonly fulltext: ReadonlySet<number>;
  readonly withoutHistory: ReadonlySet<number>;
  readonly isBulk: boolean;
}

export type WorkBlobs = Pick<Blobs, 'get' | 'put'>;

/** Does the work on another thread. It gives undefined, having done nothing, if there can be no such thread. */
export type IndexThread = (work: IndexWork, blobs: WorkBlobs) => Promise<StoredIndexes | undefined>;

/** More than a merge reads ahead in the tree that it rewrites, with what comes meanwhile from the others. */
const SEGMENTS_HELD = 80;
/** Segments of large values are fewer. One that is let go too soon is only read again. */
const BYTES_HELD = 32 * MEBIBYTE;

/** What a job reads it is about to supersede, so that is not let into the cache, where it would push out what queries use. */
function passingSegments(reader: SegmentReader, pace: Pace): WholeSegments {
  const held = new LRUCache<string, Promise<Node>>({ max: SEGMENTS_HELD, maxSize: BYTES_HELD });
  const read = async (segment: SegmentRef): Promise<Node> => {
    const content = await reader.contentOf(segment);
    await pace();
    return reader.decode(segment, content, 'asTagged');
  };
  return {
    async load(segment) {
      const known = held.get(segment.name);
      if (known) return known;
      const loading = read(segment);
      held.set(segment.name, loading, { size: 1 });
      const node = await loading;
      held.set(segment.name, Promise.resolve(node), { size: bytesOfNode(node) });
      return node;
    },
  };
}

async function gather(work: IndexWork, host: Host, pace: Pace): Promise<{ runs: SortedRuns; t: number }> {
  const { refs, fulltext } = work;
  const runs = new SortedRuns({
    hasFulltext: fulltext.size > 0,
    attributeById: (id) => ({ isRef: refs.has(id), fulltext: fulltext.has(id) }),
  });
  let t = work.indexedT;
  for (const { position, body } of work.entries) {
    const { requests, datoms } = await openBodyForIndexing(body, `Entry ${position}`, host);
    for (const request of requests) {
      t = request.t ?? t;
      runs.addOutcome(t, { position, requestId: request.id, isRefusal: request.t === undefined });
    }
    await paced(runs.addDatoms(datoms), pace);
  }
  return { runs, t };
}

/** Writes the segments of the new indexes. */
export async function doIndexWork(work: IndexWork, storage: WorkBlobs, host: Host, pace: Pace): Promise<StoredIndexes> {
  const blobs = new BlobStore(storage, host);
  const writer = new SegmentWriter(blobs, host, work);
  const { runs, t } = await gather(work, host, pace);
  const job: IndexJob = {
    t,
    pace,
    isBulk: work.isBulk,
    segmentBytes: work.segmentBytes,
    segments: passingSegments(new SegmentReader(blobs, host, (ref) => writer.reuse(ref)), pace),
    keepsHistory: (a) => !work.withoutHistory.has(a),
    async write(node) {
      await pace();
      return writer.write(node);
    },
  };
  const indexes: Partial<Record<Index, StoredIndex>> = {};
  for (const [index, sorting] of runs)
    indexes[index] = await extendIndex(index, work.indexes[index], await paced(sorting, pace), job);
  return indexes;
}
