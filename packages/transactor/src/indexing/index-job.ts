// Merges the datoms that are in memory into segments. Until its root is announced in the log, it has changed nothing.
import { type BlobRef, Block, ByteWriter, type Pace, type Schema, writeBlock } from '@varve/engine';
import { FIRST_USER_ID, type Host } from '@varve/model';
import {
  type AnnouncedRoot,
  encodeRecord,
  type Follower,
  Kind,
  type LogReader,
  type Root,
  readAnnouncements,
  rootHintKey,
  type SegmentFormat,
  type Services,
} from '@varve/query-node';
import { doIndexWork, type IndexThread, type IndexWork } from './index-work.js';

export interface JobSettings {
  /** A leaf's size before it is encoded. */
  readonly segmentBytes: number;
  /** The newest format in which to write segments. */
  readonly format: SegmentFormat;
  /** Without it, a job shares the caller's thread. */
  readonly thread?: IndexThread;
}

/** Gives way each millisecond. A commit takes a few turns of the event loop, and would wait for a longer slice at each. */
function paceOn(host: Host): Pace {
  let resumedAt = host.now();
  const resume = (): void => {
    resumedAt = host.now();
  };
  return () => (host.now() === resumedAt ? undefined : host.yield().then(resume));
}

/** A database keeps to format 1 while a transactor that reads no other could be asked to serve it. It never goes back. */
async function formatAfter(base: Root | undefined, newest: SegmentFormat, services: Services): Promise<SegmentFormat> {
  if (base?.format === 2 || newest === 1) return base?.format ?? 1;
  return (await readAnnouncements(services)).every(({ format = 1 }) => format >= 2) ? 2 : 1;
}

function traitsOf({ db: { schema, store } }: Follower): Pick<IndexWork, 'refs' | 'fulltext' | 'withoutHistory'> {
  const attributes = schema.attributes();
  const idsWhere = (has: (attribute: (typeof attributes)[number]) => boolean): Set<number> =>
    new Set(attributes.filter(has).map(({ id }) => id));
  return {
    refs: idsWhere(({ isRef }) => isRef),
    fulltext: idsWhere(({ fulltext }) => fulltext),
    withoutHistory: idsWhere(({ id, noHistory }) => id >= FIRST_USER_ID && (noHistory || !store.settings.keepHistory)),
  };
}

export function encodeSchema(schema: Schema): Uint8Array {
  const out = new ByteWriter();
  writeBlock(out, Block.of(schema.history()));
  return out.finish();
}

/**
 * Builds a root for all that the follower has applied when this is called.
 * @param isBulk Whether it is one of the many jobs of a large load.
 */
export async function buildRoot(follower: Follower, settings: JobSettings, isBulk: boolean): Promise<Root> {
  const { tail, root: base, log } = follower;
  const { store, basis } = follower.db;
  const { t, nextEntityId, instant, schema } = basis;
  const { blobs, storage, environment } = log.services;
  const { host } = environment;
  const owner = { databaseId: log.databaseId, epoch: tail.epoch };
  const statistics = store.recent.statistics.encode();
  const work: IndexWork = {
    owner,
    isBulk,
    segmentBytes: settings.segmentBytes,
    indexes: base?.indexes ?? {},
    indexedT: base?.t ?? -1,
    entries: follower.unindexed.flatMap(({ header, body }) =>
      body.length > 0 ? { position: header.position, body } : [],
    ),
    ...traitsOf(follower),
    // Last, since the follower may move on meanwhile.
    format: await formatAfter(base, settings.format, log.services),
  };
  const indexes =
    (await settings.thread?.(work, storage.blobs)) ?? (await doIndexWork(work, storage.blobs, host, paceOn(host)));
  const write = (kind: Kind, content: Uint8Array): Promise<BlobRef> => blobs.write(kind, content, owner);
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
    builtAt: host.now(),
    supersedes: base?.announced ?? 0,
    format: work.format === 2 ? 2 : undefined,
    isBulk: isBulk || undefined,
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
