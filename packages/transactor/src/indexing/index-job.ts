// Merges the datoms that are in memory into segments. Until its root is announced in the log, it has changed nothing.
import {
  type BlobRef,
  Block,
  ByteWriter,
  decodeNode,
  encodeNode,
  extendIndex,
  INDEXES,
  type Index,
  type IndexJob,
  type Node,
  type Pace,
  type Schema,
  type Segments,
  type StoredIndex,
  writeBlock,
} from '@varve/engine';
import { FIRST_USER_ID, type Host, MEBIBYTE } from '@varve/model';
import {
  type AnnouncedRoot,
  bytesOfNode,
  encodeRecord,
  type Follower,
  Kind,
  type LogReader,
  type Root,
  rootHintKey,
  type Services,
} from '@varve/query-node';
import { LRUCache } from 'lru-cache';

/** More than a merge reads ahead in the tree that it rewrites, with what comes meanwhile from the others. */
const SEGMENTS_HELD = 40;
/** Segments of large values are fewer. One that is let go too soon is only read again. */
const BYTES_HELD = 32 * MEBIBYTE;

/** Gives way each millisecond. A commit takes a few turns of the event loop, and would wait for a longer slice at each. */
function paceOn(host: Host): Pace {
  let resumedAt = host.now();
  const resume = (): void => {
    resumedAt = host.now();
  };
  return () => (host.now() === resumedAt ? undefined : host.yield().then(resume));
}

/** What a job reads it is about to supersede, so that is not let into the cache, where it would push out what queries use. */
function passingSegments({ segments, blobs }: Services, pace: Pace): Segments {
  const held = new LRUCache<string, Promise<Node>>({ max: SEGMENTS_HELD, maxSize: BYTES_HELD });
  const read = async (segment: BlobRef): Promise<Node> => {
    const bytes = await blobs.read(Kind.Segment, segment);
    await pace();
    return decodeNode(bytes);
  };
  return {
    cached: (segment) => segments.cached(segment),
    async load(segment) {
      const known = held.get(segment.name) ?? segments.cached(segment);
      if (known) return known;
      const loading = read(segment);
      held.set(segment.name, loading, { size: 1 });
      const node = await loading;
      held.set(segment.name, Promise.resolve(node), { size: bytesOfNode(node) });
      return node;
    },
  };
}

export function encodeSchema(schema: Schema): Uint8Array {
  const out = new ByteWriter();
  writeBlock(out, Block.of(schema.history()));
  return out.finish();
}

/** Builds a root for all that the follower has applied when this is called. */
export async function buildRoot(follower: Follower, segmentBytes: number): Promise<Root> {
  const { tail, root: base, log } = follower;
  const { store, basis } = follower.db;
  const { t, nextEntityId, instant, schema } = basis;
  const { blobs, environment } = log.services;
  const [additions, statistics] = [store.recent.additions.slice(), store.recent.statistics.encode()];
  const pace = paceOn(environment.host);
  const write = (kind: Kind, content: Uint8Array): Promise<BlobRef> =>
    blobs.write(kind, content, { databaseId: log.databaseId, epoch: tail.epoch });
  const job: IndexJob = {
    t,
    segments: passingSegments(log.services, pace),
    sink: {
      segmentBytes,
      pace,
      async write(node) {
        await pace();
        return write(Kind.Segment, encodeNode(node));
      },
    },
    keepsHistory: (a) => a < FIRST_USER_ID || (store.settings.keepHistory && !schema.attributeById(a).noHistory),
  };

  const indexes: Partial<Record<Index, StoredIndex>> = {};
  for (const index of INDEXES) {
    await environment.host.yield();
    indexes[index] = await extendIndex(index, base?.indexes[index], additions, job);
  }
  return {
    position: tail.position,
    hash: tail.hash,
    t,
    nextEntityId,
    instant,
    indexes,
    schema:
      base?.schema.t === schema.t ? base.schema : { ...(await write(Kind.Schema, encodeSchema(schema))), t: schema.t },
    statistics: await write(Kind.Statistics, statistics),
    builtAt: environment.host.now(),
    supersedes: base?.announced ?? 0,
  };
}

/** Tells processes that start later about an announced root. If this is lost, they only read more of the log. */
export async function leaveRootHint(log: LogReader, root: AnnouncedRoot): Promise<void> {
  const { records, environment } = log.services;
  const [key, record] = [rootHintKey(log.databaseId), await encodeRecord(Kind.RootHint, root, environment.host)];
  const { root: hinted, bytes } = await log.rootHint();
  if (hinted && hinted.position >= root.position) return;
  await (bytes ? records.replace(key, bytes, record) : records.create(key, record));
}
