import type { Pace } from '../../runtime/steps.js';
import { weightOf } from '../../runtime/weight.js';
import type { Block } from '../../segment/block.js';
import { BlockBuilder } from '../../segment/block-builder.js';
import type { Fact } from '../../segment/fact.js';
import { Branch, type Child, childInMemory, type Node, type SegmentRef, splitEvenly, type Tree } from '../tree.js';

/** Where an index job puts its nodes. */
export interface SegmentSink {
  /** About how large a segment should be before compression. */
  readonly segmentBytes: number;
  /** Stores the node under a name that was never used before. */
  write(node: Node): Promise<SegmentRef>;
  readonly pace: Pace;
}

const WRITES_IN_FLIGHT = 8;
/** What e, a and stamp take once encoded. */
const FACT_OVERHEAD = 5;
/** What a child's name, checksum and count take. */
const CHILD_OVERHEAD = 100;
/** However large the keys, so that a tree's height stays logarithmic. */
const MIN_CHILDREN = 4;

interface PendingChild {
  readonly stored: Promise<Child>;
  readonly weight: number;
}

const childWeight = ({ first, last }: { first: Fact; last: Fact }): number =>
  CHILD_OVERHEAD + 2 * FACT_OVERHEAD + weightOf(first.v) + weightOf(last.v);

/**
 * Builds a stored tree from left to right, out of facts and of whole subtrees that are kept as they are.
 * A node is cut off only when as much again waits behind it, so the last of a run is never tiny.
 */
export class TreeWriter {
  private readonly facts = new BlockBuilder();
  private factsWeight = 0;
  /** Children that have no parent yet, by height. */
  private readonly levels: PendingChild[][] = [];
  private readonly inFlight: Promise<unknown>[] = [];

  constructor(private readonly sink: SegmentSink) {}

  add(fact: Fact): void {
    this.facts.add(fact);
    this.weighLast(1);
  }

  addSlice(block: Block, from: number, to: number): void {
    this.facts.addSlice(block, from, to);
    this.weighLast(to - from);
  }

  keep(child: Child): void {
    this.closeBelow(child.height);
    this.addChild(child.height, { stored: Promise.resolve(child), weight: childWeight(child) });
  }

  /** Waits until few enough writes are under way, and for other work to have its turn. */
  async drain(): Promise<void> {
    while (this.inFlight.length > WRITES_IN_FLIGHT) await this.inFlight.shift();
    await this.sink.pace();
  }

  /** Resolves once every node is stored. Undefined if nothing was added. */
  async finish(): Promise<Tree | undefined> {
    for (let height = 0; ; height++) {
      this.closeBelow(height);
      const level = this.levels[height] ?? [];
      if (height >= this.levels.length - 1 && level.length <= 1) return level[0]?.stored;
    }
  }

  /** Like `finish`, but what fits in one leaf stays in memory, for a caller that will merge it straight away. */
  async finishInMemoryIfSmall(): Promise<Tree | undefined> {
    return this.levels.length === 0 && this.facts.length > 0
      ? childInMemory(this.facts.cut(this.facts.length))
      : this.finish();
  }

  private weighLast(count: number): void {
    const { facts, sink } = this;
    let weight = this.factsWeight;
    for (let i = facts.length - count; i < facts.length; i++) weight += FACT_OVERHEAD + facts.weightAt(i);
    this.factsWeight = weight;
    while (this.factsWeight >= 2 * sink.segmentBytes) this.cutLeaf(sink.segmentBytes);
  }

  private closeBelow(height: number): void {
    const { segmentBytes } = this.sink;
    if (this.factsWeight > segmentBytes) this.cutLeaf(this.factsWeight / 2);
    if (this.facts.length > 0) this.cutLeaf(this.factsWeight);
    for (let below = 0; below < height; below++) {
      const level = this.levels[below]?.splice(0) ?? [];
      const maxChildren = this.fills(level, 1) ? Math.ceil(level.length / 2) : level.length;
      if (level.length > 0) for (const run of splitEvenly(level, maxChildren)) this.cutBranch(below, run);
    }
  }

  private cutLeaf(weight: number): void {
    let count = 0;
    let taken = 0;
    while (taken < weight) taken += FACT_OVERHEAD + this.facts.weightAt(count++);
    const leaf = childInMemory(this.facts.cut(count));
    this.factsWeight -= taken;
    this.addChild(0, { stored: this.store(Promise.resolve(leaf)), weight: childWeight(leaf) });
  }

  private cutBranch(height: number, children: PendingChild[]): void {
    const branch = Promise.all(children.map(({ stored }) => stored)).then((all) => childInMemory(new Branch(all)));
    const weight = (children[0].weight + children[children.length - 1].weight) / 2;
    this.addChild(height + 1, { stored: this.store(branch), weight });
  }

  private addChild(height: number, child: PendingChild): void {
    this.levels[height] ??= [];
    const level = this.levels[height];
    level.push(child);
    if (this.fills(level, 2)) this.cutBranch(height, level.splice(0, level.length >> 1));
  }

  private fills(level: PendingChild[], branches: number): boolean {
    if (level.length < branches * MIN_CHILDREN) return false;
    return level.reduce((sum, { weight }) => sum + weight, 0) >= branches * this.sink.segmentBytes;
  }

  private store(built: Promise<Child>): Promise<Child> {
    const stored = built.then(async (child) => {
      const segment = await this.sink.write(child.node as Node);
      return { ...child, node: undefined, segment };
    });
    // A failure surfaces where the write is awaited, which may be later than Node would like.
    stored.catch(() => undefined);
    this.inFlight.push(stored);
    return stored;
  }
}
