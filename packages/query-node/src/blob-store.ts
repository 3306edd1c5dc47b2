import type { BlobRef } from '@varve/engine';
import type { Host } from '@varve/model';
import type { BlobCache, Blobs } from '@varve/storage';
import type { Counters } from './counters.js';
import { checksumOf, damaged, Kind, pack, unpack } from './format/envelope.js';
import { type BlobOwner, newBlobName } from './format/storage-keys.js';

const NOUNS: Partial<Record<Kind, string>> = {
  [Kind.Segment]: 'segment',
  [Kind.BodyPart]: 'log body',
  [Kind.Schema]: 'schema',
  [Kind.Statistics]: 'statistics',
};

/** Blobs that are compressed, named once, and checked when they are read. */
export class BlobStore {
  constructor(
    private readonly blobs: Blobs,
    private readonly host: Host,
    private readonly counters: Counters,
    private readonly cache?: BlobCache,
  ) {}

  async write(kind: Kind, content: Uint8Array, owner: BlobOwner): Promise<BlobRef> {
    const name = newBlobName(owner, this.host);
    const bytes = await pack(kind, content, this.host);
    await this.blobs.put(name, bytes);
    return { name, checksum: await checksumOf(bytes, this.host) };
  }

  async read(kind: Kind, { name, checksum }: BlobRef): Promise<Uint8Array> {
    const what = `The ${NOUNS[kind]} ${name}`;
    const cache = kind === Kind.BodyPart ? undefined : this.cache;
    const copy = await cache?.get(checksum);
    if (copy && (await checksumOf(copy, this.host)) === checksum) {
      this.counters.diskHits++;
      return unpack(kind, copy, what, this.host);
    }
    if (cache) this.counters.diskMisses++;
    const bytes = await this.blobs.get(name);
    if (!bytes) throw damaged(what, 'is missing', { missing: name });
    if ((await checksumOf(bytes, this.host)) !== checksum) throw damaged(what, 'does not match its checksum');
    cache?.keep(checksum, bytes);
    return unpack(kind, bytes, what, this.host);
  }
}
