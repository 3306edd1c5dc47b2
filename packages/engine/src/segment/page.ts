// A page: a short run of a leaf's facts, which can be decoded alone. See docs/format-segments.md.

import type { Value } from '@varve/model';
import { Block, type Numbers, sharedIfUniform } from './block.js';
import type { ByteReader, ByteWriter } from './bytes.js';
import { readPacked, writePacked } from './packed-integers.js';
import { type LargeValues, readPageValues, writePageValues } from './page-values.js';
import { TaggedValues } from './tagged-values.js';

/** With leaves of 64 KiB, a page has 128 facts, and is decoded in a few microseconds. */
const SEGMENT_BYTES_PER_PAGE_FACT = 512;
const LEAST_PAGE_FACTS = 3;
/** Long values end a page sooner, but not before it has an eighth of its facts, since the leaf's head repeats its last. */
const LEAST_SHARE_OF_FACTS = 1 / 8;

const ONE_ALLOCATION_FACTS = 256;

/** The weight at which long values end a page. A value that weighs more than this by itself is stored apart. */
export const pageBytesFor = (segmentBytes: number): number => Math.max(64, segmentBytes / 8);

/** Where each of a leaf's pages begins, and last the leaf's length. */
export function pageStarts(leaf: Block, segmentBytes: number): number[] {
  const mostFacts = Math.max(LEAST_PAGE_FACTS, segmentBytes / SEGMENT_BYTES_PER_PAGE_FACT);
  const mostBytes = pageBytesFor(segmentBytes);
  const values = leaf.taggedValues();
  const starts = [0];
  for (let end = 1, facts = 1, bytes = 0; end <= leaf.length; end++, facts++) {
    bytes += values.weightAt(end - 1);
    const isFull = facts >= mostFacts || (bytes >= mostBytes && facts >= LEAST_SHARE_OF_FACTS * mostFacts);
    if (!isFull && end < leaf.length) continue;
    starts.push(end);
    facts = 0;
    bytes = 0;
  }
  return starts;
}

export function writePage(out: ByteWriter, block: Block, from: number, to: number, large: LargeValues): void {
  writePacked(out, block.e, from, to);
  writePacked(out, block.a, from, to);
  writePacked(out, block.stamp, from, to);
  writePageValues(out, block.taggedValues(), from, to, large);
}

/** Decodes pages, one after another, into one block. */
export class PageReader {
  private readonly numbers: Numbers;
  private readonly values: TaggedValues;
  private length = 0;

  /**
   * @param count How many facts the pages have in all.
   * @param large The values that their segment stores apart.
   */
  constructor(
    count: number,
    private readonly large: readonly Value[],
  ) {
    // Each allocation costs as much as filling a page. Those of a whole leaf are apart, so that some can be dropped.
    const shared = count <= ONE_ALLOCATION_FACTS ? new ArrayBuffer(33 * count) : undefined;
    const column = (n: number): Float64Array =>
      shared ? new Float64Array(shared, 8 * n * count, count) : new Float64Array(count);
    this.numbers = { e: column(0), a: column(1), stamp: column(2) };
    this.values = new TaggedValues(shared ? new Uint8Array(shared, 32 * count) : new Uint8Array(count), column(3));
  }

  read(input: ByteReader, count: number): this {
    const { numbers, length: from } = this;
    this.length += count;
    readPacked(input, numbers.e, from, this.length);
    readPacked(input, numbers.a, from, this.length);
    readPacked(input, numbers.stamp, from, this.length);
    readPageValues(input, this.values, from, this.length, this.large);
    return this;
  }

  /** With the least work. That suits a merge, and a single page, of which few values are read. */
  asTagged(): Block {
    return new Block(this.numbers, this.values);
  }

  /** For a leaf that queries will read again and again. */
  asTyped(): Block {
    const { numbers, values } = this;
    const { e, a, stamp } = numbers;
    return new Block({ e, a: sharedIfUniform(a), stamp }, values.asOneType() ?? values.asObjects());
  }
}
