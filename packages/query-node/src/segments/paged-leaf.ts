import type { Block, Fact, Parent, Tree } from '@varve/engine';
import type { PageTable } from '../format/paged-segment.js';
import { bytesOfNode } from './node-bytes.js';

/** What the table and this class keep for each page. */
const SLOT_BYTES = 40;

interface Page extends Tree {
  readonly node: Block;
  readonly bytes: number;
  isUsed: boolean;
}

/** A leaf whose pages are decoded as they are asked for. Readers take them for its children. */
export class PagedLeaf implements Parent {
  readonly starts: readonly number[];
  readonly lasts: Block;
  /** About how much memory it takes, with the pages that it has decoded. */
  bytes: number;
  /** Is told of each change of `bytes` that a reader causes. */
  onGrowth: ((bytes: number) => void) | undefined;
  private readonly pages: (Page | undefined)[];
  private decodedCount = 0;

  /**
   * @param content Gives the segment's content, which need stay valid only until it is called again.
   * @param keptBytes How much memory that function holds.
   */
  constructor(
    private readonly table: PageTable,
    private readonly content: () => Uint8Array,
    keptBytes: number,
    lasts: Block,
  ) {
    this.starts = table.starts;
    this.lasts = lasts;
    this.pages = new Array(table.length).fill(undefined);
    this.bytes = keptBytes + bytesOfNode(lasts) + SLOT_BYTES * table.length;
  }

  get decodedShare(): number {
    return this.decodedCount / this.pages.length;
  }

  childAt(slot: number): Page {
    const page = this.pages[slot];
    if (page) page.isUsed = true;
    return page ?? this.decode(slot);
  }

  firstOf(slot: number): Fact {
    return this.childAt(slot).node.factAt(0);
  }

  whole(): Block {
    return this.table.read(this.content(), 0, this.pages.length).asTyped();
  }

  /** Lets go of the pages that have not been used again since this was last called. */
  dropUnusedPages(): void {
    const { pages } = this;
    for (let slot = 0; slot < pages.length; slot++) {
      const page = pages[slot];
      if (!page) continue;
      if (!page.isUsed) {
        pages[slot] = undefined;
        this.bytes -= page.bytes;
        this.decodedCount--;
      }
      page.isUsed = false;
    }
  }

  private decode(slot: number): Page {
    const node = this.table.read(this.content(), slot, slot + 1).asTagged();
    const page = { height: 0, count: node.length, node, segment: undefined, bytes: bytesOfNode(node), isUsed: false };
    this.pages[slot] = page;
    this.decodedCount++;
    this.bytes += page.bytes;
    this.onGrowth?.(page.bytes);
    return page;
  }
}
