// Reads segments of either format from storage, each as a whole.

import { decodeNode, decodeValue, type Node, type SegmentRef, segmentOf, weightOf } from '@varve/engine';
import { type Host, MEBIBYTE, type Value } from '@varve/model';
import { LRUCache } from 'lru-cache';
import type { BlobStore } from '../blob-store.js';
import { Kind } from '../format/envelope.js';
import { decodeBranch, type LargeValueRef, type Outline, outlineOf, PageTable } from '../format/paged-segment.js';

/** A node's keys are among its children's values, so the same few large values are asked for again and again. */
const LARGE_VALUES_BYTES = 4 * MEBIBYTE;
const MOST_LARGE_VALUES = 256;

export class SegmentReader {
  private readonly values = new LRUCache<string, Promise<Value>>({
    max: MOST_LARGE_VALUES,
    maxSize: LARGE_VALUES_BYTES,
  });

  /** @param onLargeValue Is told of each that a segment refers to. */
  constructor(
    private readonly blobs: BlobStore,
    private readonly host: Host,
    private readonly onLargeValue?: (ref: LargeValueRef) => void,
  ) {}

  /** Checked, but not decoded. */
  contentOf(segment: SegmentRef): Promise<Uint8Array> {
    return this.blobs.read(segment.format === 2 ? Kind.PagedSegment : Kind.Segment, segment);
  }

  /** @param shape How a leaf of format 2 should hold its values. */
  async decode(segment: SegmentRef, content: Uint8Array, shape: 'asTagged' | 'asTyped'): Promise<Node> {
    if (segment.format !== 2) return decodeNode(content);
    const outline = outlineOf(content);
    const large = outline.values ? await Promise.all(outline.values.map((ref) => this.largeValue(ref))) : [];
    if (outline.height > 0) return decodeBranch(content, outline, large, this.host);
    const table = new PageTable(content, segment.name, this.host);
    return table.read(content, 0, table.length, large)[shape]();
  }

  /** The blobs that a segment refers to, none of which is read. */
  async outlineOf(segment: SegmentRef): Promise<Outline> {
    const content = await this.contentOf(segment);
    if (segment.format === 2) return outlineOf(content);
    const node = decodeNode(content);
    if (!('children' in node)) return { height: 0 };
    return {
      height: node.children[0].height + 1,
      children: node.children.map((child) => [child.count, segmentOf(child)]),
    };
  }

  private async largeValue(ref: LargeValueRef): Promise<Value> {
    const { values } = this;
    this.onLargeValue?.(ref);
    const known = values.get(ref.name);
    if (known) return known;
    const reading = this.blobs.read(Kind.LargeValue, ref).then(decodeValue);
    values.set(ref.name, reading, { size: 1 });
    try {
      // Only a new value has its size counted again.
      const value = await reading;
      values.set(ref.name, Promise.resolve(value), { size: 2 * weightOf(value) });
      return value;
    } catch (error) {
      values.delete(ref.name);
      throw error;
    }
  }
}
