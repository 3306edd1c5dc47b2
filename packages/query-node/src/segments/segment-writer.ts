import { Block, encodeNode, encodeValue, type Node, type SegmentRef } from '@varve/engine';
import type { Host, Value } from '@varve/model';
import type { BlobStore } from '../blob-store.js';
import { checksumOf, Kind } from '../format/envelope.js';
import { encodeSegment, type LargeValueRef } from '../format/paged-segment.js';
import type { BlobOwner } from '../format/storage-keys.js';

export type SegmentFormat = 1 | 2;

export interface SegmentSettings {
  readonly owner: BlobOwner;
  readonly format: SegmentFormat;
  readonly segmentBytes: number;
}

/** Writes the segments of one index job. However many of them have a large value, it is stored once. */
export class SegmentWriter {
  /** By digest. */
  private readonly stored = new Map<string, LargeValueRef | Promise<LargeValueRef>>();

  constructor(
    private readonly blobs: BlobStore,
    private readonly host: Host,
    private readonly settings: SegmentSettings,
  ) {}

  /** For a value that the job's base root reaches, and that is therefore as safe from collection as a segment that it keeps. */
  reuse(ref: LargeValueRef): void {
    if (!this.stored.has(ref.digest)) this.stored.set(ref.digest, ref);
  }

  async write(node: Node): Promise<SegmentRef> {
    const { blobs, host } = this;
    const { owner, format, segmentBytes } = this.settings;
    if (format === 1) return blobs.write(Kind.Segment, encodeNode(node), owner);
    const { content, ...traits } = await encodeSegment(node, segmentBytes, host, (value) => this.storeApart(value));
    return { ...(await blobs.write(Kind.PagedSegment, content, owner, node instanceof Block)), format, ...traits };
  }

  private async storeApart(value: Value): Promise<LargeValueRef> {
    const content = encodeValue(value);
    const digest = await checksumOf(content, this.host);
    const ref =
      this.stored.get(digest) ??
      this.blobs.write(Kind.LargeValue, content, this.settings.owner).then((blob) => ({ ...blob, digest }));
    this.stored.set(digest, ref);
    return ref;
  }
}
