import type { BlobRef } from '@varve/engine';
import type { Host, VarveError } from '@varve/model';
import type { BlobCache, Blobs } from '@varve/storage';
import type { Counters } from './counters.js';
import { checksumOf, damaged, Kind, pack, unpack, wrap } from './format/envelope.js';
import { type BlobOwner, newBlobName } from './format/storage-keys.js';

const NOUNS: Partial<Record<Kind, string>> = {
  [Kind.Segment]: 'segment',
  [Kind.PagedSegment]: 'segment',
  [Kind.LargeValue]: 'value',
  [Kind.BodyPart]: 'log body',
  [Kind.Schema]: 'schema',
  [Kind.Statistics]: 'statistics',
};

export function missingBlob(kind: Kind, name: string): VarveError {
  return damaged(`The ${NOUNS[kind]} ${name}`, 'is missing', { missing: name });
}

/** Blobs that are compressed, named once, and checked when they are read. */
export class BlobStore {
  constructor(
    private readonly blobs: Pick<Blobs, 'get' | 'put'>,
    private readonly host: Host,
    private readonly disk?: { readonly cache: BlobCache; readonly counters: Counters },
  ) {}

  /** @param isPlain Leaves it uncompressed, so that a part of it can be read alone. */
  async write(kind: Kind, content: Uint8Array, owner: BlobOwner, isPlain = false): Promise<BlobRef> {
    const name = newBlobName(owner, this.host);
    const bytes = isPlain ? wrap(kind, content) : await pack(kind, content, this.host);
    await this.blobs.put(name, bytes);
    return { name, checksum: await checksumOf(bytes, this.host) };
  }

  async read(kind: Kind, { name, checksum }: BlobRef): Promise<Uint8Array> {
    const what = `The ${NOUNS[kind]} ${name}`;
    const disk = kind === Kind.BodyPart ? undefined : this.disk;
    const copy = await disk?.cache.get(checksum);
    if (disk && copy && (await checksumOf(copy, this.host)) === checksum) {
      disk.counters.diskHits++;
      return unpack(kind, copy, what, this.host);
    }
    if (disk) disk.counters.diskMisses++;
    const bytes = await this.blobs.get(name);
    if (!bytes) throw missingBlob(kind, name);
    if ((await checksumOf(bytes, this.host)) !== checksum) throw damaged(what, 'does not match its checksum');
    disk?.cache.keep(checksum, bytes);
    return unpack(kind, bytes, what, this.host);
  }
}
