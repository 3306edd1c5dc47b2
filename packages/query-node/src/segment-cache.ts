import { type BlobRef, Block, decodeNode, type Node, type Segments } from '@varve/engine';
import { heapBytesOf } from '@varve/model';
import type { BlobStore } from './blob-store.js';
import type { Counters } from './counters.js';
import { Kind } from './format/envelope.js';

const NUMBER_BYTES = 8;
const DIRECTORY_BYTES = 2;
const POINTER_BYTES = 8;
/** A node's own objects and typed arrays, and its entry here. */
const NODE_BYTES = 1000;
const CHILD_BYTES = 500;

function bytesOfContents(node: Node): number {
  if (!(node instanceof Block)) {
    const keys = node.children.flatMap(({ first, last }) => [first.v, last.v]);
    return node.children.length * CHILD_BYTES + heapBytesOf(keys);
  }
  // Leaves of one attribute share that column.
  const factBytes = (node.onlyAttribute < 0 ? 3 : 2) * NUMBER_BYTES + DIRECTORY_BYTES;
  const { numbers, codes, values } = node.v;
  // A run of equal values is decoded as one object.
  const objects = values.filter((value, i) => typeof value !== 'number' && (i === 0 || value !== values[i - 1]));
  const valueBytes = numbers.byteLength + codes.byteLength + values.length * POINTER_BYTES + heapBytesOf(objects);
  return node.length * factBytes + (node.uuids?.byteLength ?? valueBytes);
}

/** About how much memory a decoded segment takes. */
export function bytesOfNode(node: Node): number {
  return NODE_BYTES + bytesOfContents(node);
}

interface Held {
  readonly node: Node;
  readonly bytes: number;
  isUsed: boolean;
}

/**
 * Decoded segments, within a bound in bytes. One cache serves all of a process's databases.
 * It evicts by second chance, since keeping an exact order of use took a tenth of a lookup's time.
 */
export class SegmentCache implements Segments {
  readonly notes = new Map<Node, { forget(): void }>();
  /** In the order in which they are considered for eviction. */
  private readonly held = new Map<string, Held>();
  private readonly loading = new Map<string, Promise<Node>>();
  private bytes = 0;

  constructor(
    private readonly blobs: BlobStore,
    private readonly counters: Counters,
    private readonly maxBytes: number,
  ) {}

  cached({ name }: BlobRef): Node | undefined {
    const held = this.held.get(name);
    if (!held) return undefined;
    held.isUsed = true;
    this.counters.memoryHits++;
    return held.node;
  }

  async load(segment: BlobRef): Promise<Node> {
    const { name } = segment;
    const known = this.cached(segment) ?? this.loading.get(name);
    if (known) return known;
    this.counters.memoryMisses++;
    const loaded = this.blobs.read(Kind.Segment, segment).then(decodeNode);
    this.loading.set(name, loaded);
    try {
      const node = await loaded;
      this.keep(name, node);
      return node;
    } finally {
      this.loading.delete(name);
    }
  }

  private keep(name: string, node: Node): void {
    const bytes = bytesOfNode(node);
    if (bytes > this.maxBytes) return;
    if (this.bytes + bytes > this.maxBytes) {
      for (const note of this.notes.values()) note.forget();
      this.notes.clear();
    }
    for (const [oldName, old] of this.held) {
      if (this.bytes + bytes <= this.maxBytes) break;
      this.held.delete(oldName);
      if (old.isUsed) this.held.set(oldName, { ...old, isUsed: false });
      else this.bytes -= old.bytes;
    }
    this.held.set(name, { node, bytes, isUsed: false });
    this.bytes += bytes;
  }
}
