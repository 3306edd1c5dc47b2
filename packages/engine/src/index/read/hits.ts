import type { Block } from '../../segment/block.js';

/** Facts that are worth finding before any is copied out. */
export const BATCH = 1024;

// Shared by all, since making them costs more than a small lookup. So nothing may wait between `clear` and the last use.
const POSITIONS = new Int32Array(BATCH);
const OWNERS = new Int32Array(BATCH);

/** Where a batch of keys' facts are, as runs that each lie in one leaf. */
export class Hits {
  size = 0;
  readonly positions = POSITIONS;
  /** The place of each fact's key. */
  readonly owners = OWNERS;
  runs = 0;
  readonly leaves: Block[] = [];
  readonly ends: number[] = [];

  clear(): void {
    this.size = 0;
    this.runs = 0;
  }

  add(owner: number, leaf: Block, at: number): void {
    this.positions[this.size] = at;
    this.owners[this.size++] = owner;
    this.endRun(leaf);
  }

  /** Says which leaf has the facts that were noted since the last run. */
  endRun(leaf: Block): void {
    if (this.runs === 0 || this.leaves[this.runs - 1] !== leaf) this.leaves[this.runs++] = leaf;
    this.ends[this.runs - 1] = this.size;
  }
}
