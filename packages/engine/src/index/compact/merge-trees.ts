import { Block } from '../../segment/block.js';
import { compareAt, compareRows, gallop, type Order, WHOLE } from '../order.js';
import { type Child, type Tree, topOf, type WholeSegments } from '../tree.js';
import { type Leaves, prefetch, READ_AHEAD } from './leaves.js';

/** Where a merge puts its facts. */
export interface MergeOutput {
  addSlice(block: Block, from: number, to: number): void;
  keep(child: Child): void;
  drain(): Promise<void>;
}

class Merge {
  /** The newer tree's current leaf, until it is used up. */
  private incoming: Block | undefined;
  private position = 0;

  constructor(
    private readonly order: Order,
    private readonly newer: Leaves,
    private readonly segments: WholeSegments,
    private readonly out: MergeOutput,
  ) {}

  async run(older: Tree | undefined): Promise<void> {
    await this.nextLeaf();
    if (older) await this.rewrite(older, true);
    while (this.incoming) {
      this.out.addSlice(this.incoming, this.position, this.incoming.length);
      await this.nextLeaf();
    }
  }

  private async nextLeaf(): Promise<void> {
    await this.out.drain();
    this.incoming = (await this.newer.next()).value ?? undefined;
    this.position = 0;
  }

  /**
   * A child takes the incoming facts up to its own last, so a retraction lands in the leaf that holds its assertion.
   * The last leaf also takes what comes after, so that appending leaves no trail of small leaves.
   */
  private async rewrite(tree: Tree, isLast: boolean): Promise<void> {
    const node = await topOf(tree, this.segments);
    if (node instanceof Block) return this.rewriteLeaf(node);
    const { children } = node;
    for (const [slot, child] of children.entries()) {
      const takesRest = isLast && slot === children.length - 1;
      const { incoming } = this;
      if (incoming && (takesRest || compareAt(this.order, incoming, this.position, child.last, WHOLE) <= 0)) {
        for (const touched of this.touchedAfter(children, slot, incoming)) prefetch(touched, this.segments);
        await this.rewrite(child, takesRest);
      } else this.out.keep(child);
    }
  }

  private touchedAfter(children: readonly Child[], slot: number, incoming: Block): Child[] {
    const touched: Child[] = [];
    let position = this.position;
    for (let next = slot; next < children.length && position < incoming.length && touched.length < READ_AHEAD; next++) {
      const end = gallop(this.order, incoming, position, children[next].last, WHOLE, true);
      if (end > position) touched.push(children[next]);
      position = end;
    }
    return touched;
  }

  private async rewriteLeaf(leaf: Block): Promise<void> {
    let taken = 0;
    while (this.incoming) {
      taken = this.interleave(leaf, taken, this.incoming);
      if (this.position < this.incoming.length) break;
      await this.nextLeaf();
    }
    this.out.addSlice(leaf, taken, leaf.length);
    await this.out.drain();
  }

  /** Takes a run from each block in turn, until either is used up. Returns how many of the leaf's facts are taken then. */
  private interleave(leaf: Block, start: number, incoming: Block): number {
    const { order, out } = this;
    let taken = start;
    while (this.position < incoming.length) {
      const { position } = this;
      let before = taken;
      while (before < leaf.length && compareRows(order, leaf, before, incoming, position) < 0) before++;
      out.addSlice(leaf, taken, before);
      taken = before;
      if (taken === leaf.length) break;
      let end = position + 1;
      while (end < incoming.length && compareRows(order, incoming, end, leaf, taken) <= 0) end++;
      out.addSlice(incoming, position, end);
      this.position = end;
    }
    return taken;
  }
}

/** Sends a tree's facts and newer ones to `out` in order. A subtree that nothing falls into is kept whole. */
export function mergeTrees(
  order: Order,
  older: Tree | undefined,
  newer: Leaves,
  segments: WholeSegments,
  out: MergeOutput,
): Promise<void> {
  return new Merge(order, newer, segments, out).run(older);
}
