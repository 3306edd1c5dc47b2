// A segment of format 2: a head, and in a leaf the pages that it lists. See docs/format-segments.md.

import {
  type BlobRef,
  Block,
  type Branch,
  ByteReader,
  ByteWriter,
  branchOf,
  keysOf,
  type LargeValues,
  type ListedChild,
  type Node,
  PageReader,
  pageBytesFor,
  pageStarts,
  readPacked,
  segmentOf,
  writePacked,
  writePage,
} from '@varve/engine';
import type { Host, Value } from '@varve/model';
import CRC32 from 'crc-32';
import { inflateSync } from 'fflate';
import { damaged } from './envelope.js';

export interface LargeValueRef extends BlobRef {
  /** The checksum of the value before compression, by which a job knows one that is stored already. */
  readonly digest: string;
}

/** What a head begins with: all the other blobs that the segment refers to. */
export interface Outline {
  readonly height: number;
  readonly children?: readonly ListedChild[];
  readonly values?: readonly LargeValueRef[];
}

enum Packing {
  Plain = 0,
  Deflated = 1,
}

/** Only a page of long values is deflated. Any other has little left to gain, and would take several times as long to read. */
const DEFLATED_ABOVE = { bytes: 512, bytesPerFact: 24 };

const crcOf = (bytes: Uint8Array): number => CRC32.buf(bytes) >>> 0;

function plainPage(out: ByteWriter, block: Block, from: number, to: number, large: LargeValues): number {
  const start = out.length;
  out.byte(Packing.Plain);
  writePage(out, block, from, to, large);
  return start;
}

const isWorthDeflating = (bytes: number, facts: number): boolean =>
  bytes > DEFLATED_ABOVE.bytes && bytes > DEFLATED_ABOVE.bytesPerFact * facts;

/** Replaces the last page that was written, if that saves an eighth of it. */
async function deflateLast(out: ByteWriter, start: number, host: Host): Promise<void> {
  const deflated = await host.deflate(out.buffer.subarray(start + 1, out.length));
  if (8 * deflated.length > 7 * (out.length - start)) return;
  out.length = start;
  out.byte(Packing.Deflated);
  out.raw(deflated);
}

interface Parts {
  /** What follows the outline in the head. */
  readonly table: Uint8Array;
  readonly pages: Uint8Array;
  readonly isReadByPage: boolean;
}

async function leafParts(leaf: Block, segmentBytes: number, large: LargeValues, host: Host): Promise<Parts> {
  const starts = pageStarts(leaf, segmentBytes);
  const count = starts.length - 1;
  const [table, pages] = [new ByteWriter(), new ByteWriter()];
  const [ends, checksums] = [new Float64Array(count), new Float64Array(count)];
  for (let slot = 0; slot < count; slot++) {
    const start = plainPage(pages, leaf, starts[slot], starts[slot + 1], large);
    if (isWorthDeflating(pages.length - start, starts[slot + 1] - starts[slot])) await deflateLast(pages, start, host);
    ends[slot] = pages.length;
    checksums[slot] = crcOf(pages.buffer.subarray(start, pages.length));
  }
  table.unsigned(count);
  for (const column of [Float64Array.from(starts.slice(1)), ends, checksums]) writePacked(table, column, 0, count);
  const isReadByPage = count > 1 && large.values.length === 0;
  if (isReadByPage) {
    const start = plainPage(table, leaf.pick(starts.slice(1).map((end) => end - 1)), 0, count, large);
    if (isWorthDeflating(table.length - start, count)) await deflateLast(table, start, host);
  }
  return { table: table.finish(), pages: pages.finish(), isReadByPage };
}

function branchParts(branch: Branch, large: LargeValues): Parts {
  const [table, keys] = [new ByteWriter(), keysOf(branch)];
  plainPage(table, keys, 0, keys.length, large);
  return { table: table.finish(), pages: new Uint8Array(), isReadByPage: false };
}

export interface EncodedSegment {
  readonly content: Uint8Array;
  /** For its `SegmentRef`. */
  readonly head: number | undefined;
  readonly hasLargeValues: true | undefined;
}

export async function encodeSegment(
  node: Node,
  segmentBytes: number,
  host: Host,
  storeApart: (value: Value) => Promise<LargeValueRef>,
): Promise<EncodedSegment> {
  const large: LargeValues = { aboveBytes: pageBytesFor(segmentBytes), values: [] };
  const isLeaf = node instanceof Block;
  const { table, pages, isReadByPage } = isLeaf
    ? await leafParts(node, segmentBytes, large, host)
    : branchParts(node, large);
  const outline: Outline = {
    height: isLeaf ? 0 : node.children[0].height + 1,
    children: isLeaf ? undefined : node.children.map((child) => [child.count, segmentOf(child)]),
    values: large.values.length > 0 ? await Promise.all(large.values.map(storeApart)) : undefined,
  };
  const [head, out] = [new ByteWriter(), new ByteWriter()];
  head.json(outline);
  head.raw(table);
  out.section(head.finish());
  const checksum = isReadByPage ? crcOf(out.finish()) : undefined;
  out.raw(pages);
  return { content: out.finish(), head: checksum, hasLargeValues: outline.values && true };
}

export function outlineOf(content: Uint8Array): Outline {
  return new ByteReader(new ByteReader(content).section()).json<Outline>();
}

/** What follows the outline. */
function restOfHead(content: Uint8Array): { input: ByteReader; headEnd: number } {
  const input = new ByteReader(content);
  const length = input.unsigned();
  const headEnd = input.offset + length;
  input.skip(input.unsigned());
  return { input, headEnd };
}

function opened(page: Uint8Array, host: Host): ByteReader {
  if (page[0] === Packing.Plain) return new ByteReader(page, 1);
  return new ByteReader(host.inflateNow?.(page.subarray(1)) ?? inflateSync(page.subarray(1)));
}

/** The longest that the unsigned length of a head can be. */
const LENGTH_BYTES = 4;

/** Whether bytes that nothing has checked yet begin with the head that a parent knows. */
export function hasHead(content: Uint8Array, checksum: number): boolean {
  if (content.subarray(0, LENGTH_BYTES).every((byte) => byte >= 128)) return false;
  const input = new ByteReader(content);
  const length = input.unsigned();
  return crcOf(content.subarray(0, input.offset + length)) === checksum;
}

/** Where the pages of a leaf are. It does not keep the leaf's bytes, which may be had again from storage. */
export class PageTable {
  /** How many facts come before each page, and last the total. */
  readonly starts = [0];
  readonly length: number;
  /** Where each page ends, counted from the end of the head, and then the checksum of each. */
  private readonly places: Float64Array;
  private readonly keysStart: number;
  private readonly headEnd: number;

  constructor(
    content: Uint8Array,
    private readonly name: string,
    private readonly host: Host,
  ) {
    const { input, headEnd } = restOfHead(content);
    const length = input.unsigned();
    const places = new Float64Array(2 * length);
    readPacked(input, places, 0, length);
    for (let slot = 0; slot < length; slot++) this.starts.push(places[slot] | 0);
    readPacked(input, places, 0, length);
    readPacked(input, places, length, 2 * length);
    this.length = length;
    this.places = places;
    this.keysStart = input.offset;
    this.headEnd = headEnd;
  }

  /** The last fact of each page, in a leaf that is read by page. */
  lastFacts(content: Uint8Array): Block {
    const page = opened(content.subarray(this.keysStart, this.headEnd), this.host);
    return new PageReader(this.length, []).read(page, this.length).asTagged();
  }

  /** Checks and decodes the pages in [from, to). */
  read(content: Uint8Array, from: number, to: number, large: readonly Value[] = []): PageReader {
    const { starts, places, headEnd } = this;
    const reader = new PageReader(starts[to] - starts[from], large);
    for (let slot = from; slot < to; slot++) {
      const page = content.subarray(headEnd + (slot === 0 ? 0 : places[slot - 1]), headEnd + places[slot]);
      if (crcOf(page) !== places[this.length + slot])
        throw damaged(`The segment ${this.name}`, `has a page, number ${slot + 1}, that does not match its checksum`);
      reader.read(opened(page, this.host), starts[slot + 1] - starts[slot]);
    }
    return reader;
  }
}

/** @param large The values that its outline lists. */
export function decodeBranch(
  content: Uint8Array,
  { height, children = [] }: Outline,
  large: readonly Value[],
  host: Host,
): Branch {
  const { input } = restOfHead(content);
  const keys = new PageReader(2 * children.length, large).read(opened(input.rest(), host), 2 * children.length);
  return branchOf(height, keys.asTagged(), children);
}
