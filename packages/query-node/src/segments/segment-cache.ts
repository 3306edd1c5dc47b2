import type { Node, ReadableNode, SegmentRef, Segments } from '@varve/engine';
import type { Host } from '@varve/model';
import type { Storage } from '@varve/storage';
import { type BlobStore, missingBlob } from '../blob-store.js';
import type { Counters } from '../counters.js';
import { contentOf, Kind } from '../format/envelope.js';
import { hasHead, PageTable } from '../format/paged-segment.js';
import { bytesOfNode } from './node-bytes.js';
import { PagedLeaf } from './paged-leaf.js';
import { SegmentReader } from './segment-reader.js';

/** Each eviction costs readers their notes, so it frees this share of the cache at once. */
const EVICTED_SHARE = 1 / 16;
/** A leaf that would take more of the cache stays in pages. */
const WHOLE_LEAF_SHARE = 1 / 8;
/** The share of a leaf's pages at which it is decoded whole. While the cache is less than half full, one page is enough. */
const WHOLE_AT = 1 / 2;
/** The cache counts as crowded for so many requests after an eviction. */
const CROWDED_REQUESTS = 50_000;

interface Held {
  readonly node: ReadableNode;
  /** As last counted. */
  bytes: number;
  isUsed: boolean;
  /** Set for a leaf in pages, unless it has proved too large to hold whole. */
  mayBecomeWhole: boolean;
}

interface Sources {
  readonly blobs: BlobStore;
  readonly host: Host;
  readonly viewBlob?: Storage['viewBlob'];
}

/**
 * Segments, within a bound in bytes. One cache serves all of a process's databases.
 *
 * A leaf begins as its stored bytes, or on local storage as just its head, and its pages are decoded one by one. It is decoded
 * whole, which is quicker to read, once enough of its pages are here together, or for a scan.
 *
 * It evicts by second chance, since keeping an exact order of use took a tenth of a lookup's time.
 */
export class SegmentCache implements Segments {
  readonly notes = new Map<ReadableNode, { forget(): void }>();
  onRead: ((name: string) => void) | undefined;
  /** In the order in which they are considered for eviction. */
  private readonly held = new Map<string, Held>();
  private readonly loading = new Map<string, Promise<ReadableNode>>();
  private readonly reader: SegmentReader;
  private bytes = 0;
  private requestsSinceEviction = CROWDED_REQUESTS;

  constructor(
    private readonly sources: Sources,
    private readonly counters: Counters,
    private readonly maxBytes: number,
  ) {
    this.reader = new SegmentReader(sources.blobs, sources.host);
  }

  get isCrowded(): boolean {
    return this.requestsSinceEviction < CROWDED_REQUESTS;
  }

  atHand(segment: SegmentRef, isAllWanted = false): ReadableNode | undefined {
    if (this.isCrowded) this.requestsSinceEviction++;
    let held = this.held.get(segment.name);
    if (held) {
      held.isUsed = true;
      this.counters.memoryHits++;
    } else held = this.openInPlace(segment);
    if (!held?.mayBecomeWhole) return held?.node;
    const leaf = held.node as PagedLeaf;
    const isWorthIt = this.bytes < this.maxBytes / 2 ? leaf.decodedShare > 0 : leaf.decodedShare >= WHOLE_AT;
    return isAllWanted || isWorthIt ? this.makeWhole(segment.name, held, leaf) : leaf;
  }

  async load(segment: SegmentRef): Promise<ReadableNode> {
    const { name } = segment;
    const known = this.atHand(segment) ?? this.loading.get(name);
    if (known) return known;
    this.counters.memoryMisses++;
    const loaded = this.fetch(segment);
    this.loading.set(name, loaded);
    try {
      const node = await loaded;
      this.keep(name, node);
      return node;
    } finally {
      this.loading.delete(name);
    }
  }

  private async fetch(segment: SegmentRef): Promise<ReadableNode> {
    const content = await this.reader.contentOf(segment);
    if (segment.head === undefined) return this.reader.decode(segment, content, 'asTyped');
    return this.pagedLeaf(segment.name, content, () => content, content.buffer.byteLength);
  }

  /** It leaves a blob that is missing, or whose head is damaged, for `load` to look at again and to report. */
  private openInPlace({ name, head }: SegmentRef): Held | undefined {
    const { viewBlob } = this.sources;
    const bytes = head === undefined ? undefined : viewBlob?.(name);
    if (!viewBlob || head === undefined || !bytes || !hasHead(contentOf(bytes), head)) return undefined;
    this.counters.memoryMisses++;
    this.onRead?.(name);
    const readAgain = (): Uint8Array => {
      const again = viewBlob(name);
      if (again) return contentOf(again);
      throw missingBlob(Kind.PagedSegment, name);
    };
    const held = this.keep(name, this.pagedLeaf(name, contentOf(bytes), readAgain, 0));
    // Notes would pile up such leaves, and no eviction would come to clear them.
    if (!this.held.has(name)) this.forgetNotes();
    return held;
  }

  private pagedLeaf(name: string, content: Uint8Array, readAgain: () => Uint8Array, keptBytes: number): PagedLeaf {
    const table = new PageTable(content, name, this.sources.host);
    return new PagedLeaf(table, readAgain, keptBytes, table.lastFacts(content));
  }

  private makeWhole(name: string, held: Held, leaf: PagedLeaf): ReadableNode {
    const whole = leaf.whole();
    const bytes = bytesOfNode(whole);
    held.mayBecomeWhole = false;
    this.forgetNotes();
    if (bytes <= WHOLE_LEAF_SHARE * this.maxBytes) this.keep(name, whole, bytes);
    return whole;
  }

  /** One that is larger than the whole cache is not kept, and pushes nothing out. */
  private keep(name: string, node: ReadableNode, bytes = sizeOf(node)): Held {
    const isPaged = node instanceof PagedLeaf;
    const held = { node, bytes, isUsed: false, mayBecomeWhole: isPaged && bytes <= this.maxBytes };
    if (bytes > this.maxBytes) return held;
    this.drop(name);
    this.grow(bytes);
    this.held.set(name, held);
    if (isPaged)
      node.onGrowth = (more) => {
        held.bytes += more;
        held.isUsed = true;
        this.grow(more);
      };
    return held;
  }

  private grow(bytes: number): void {
    this.bytes += bytes;
    if (this.bytes <= this.maxBytes) return;
    this.requestsSinceEviction = 0;
    this.forgetNotes();
    for (const [name, held] of this.held) {
      if (this.bytes <= (1 - EVICTED_SHARE) * this.maxBytes) break;
      if (held.isUsed) this.giveSecondChance(name, held);
      else this.drop(name);
    }
  }

  private giveSecondChance(name: string, held: Held): void {
    const { node } = held;
    this.held.delete(name);
    this.held.set(name, held);
    held.isUsed = false;
    if (!(node instanceof PagedLeaf)) return;
    node.dropUnusedPages();
    this.bytes += node.bytes - held.bytes;
    held.bytes = node.bytes;
  }

  private drop(name: string): void {
    const held = this.held.get(name);
    if (!held) return;
    this.held.delete(name);
    this.bytes -= held.bytes;
    if (held.node instanceof PagedLeaf) held.node.onGrowth = undefined;
  }

  private forgetNotes(): void {
    for (const note of this.notes.values()) note.forget();
    this.notes.clear();
  }
}

const sizeOf = (node: ReadableNode): number => (node instanceof PagedLeaf ? node.bytes : bytesOfNode(node as Node));
