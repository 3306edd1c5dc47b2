import { invariant } from '@varve/model';
import { Block } from '../segment/block.js';
import type { Fact } from '../segment/fact.js';
import { firstWhere } from './order.js';

/** A stored blob, and what it must hash to. */
export interface BlobRef {
  readonly name: string;
  readonly checksum: string;
}

/** All that a parent or a root says of a segment. One of format 1 has only its name and checksum. */
export interface SegmentRef extends BlobRef {
  readonly format?: 2;
  /** The CRC-32 of its head, if it is a leaf whose pages can be read alone. */
  readonly head?: number;
  /** Set if it refers to values that are stored apart. */
  readonly hasLargeValues?: true;
}

/** A node that is held whole. */
export type Node = Block | Branch;

/** What a reader descends through: a branch, or a leaf that is decoded a page at a time, whose children are its pages. */
export interface Parent {
  /** How many facts come before each child, and last the total. */
  readonly starts: readonly number[];
  /** Each child's last fact, as columns that can be searched. */
  readonly lasts: Block;
  childAt(slot: number): Tree;
  firstOf(slot: number): Fact;
}

export type ReadableNode = Block | Parent;

/** An immutable sorted tree of at least one fact. Its top is either in memory (`node`) or stored (`segment`). */
export interface Tree {
  /** 0 for a single leaf. */
  readonly height: number;
  readonly count: number;
  readonly node: Node | undefined;
  readonly segment: SegmentRef | undefined;
}

export interface Child extends Tree {
  readonly first: Fact;
  readonly last: Fact;
}

export class Branch implements Parent {
  readonly starts: number[] = [0];
  private lastFacts: Block | undefined;

  constructor(readonly children: readonly Child[]) {
    for (let i = 0; i < children.length; i++) this.starts.push(this.starts[i] + children[i].count);
  }

  get lasts(): Block {
    this.lastFacts ??= Block.of(this.children.map(({ last }) => last));
    return this.lastFacts;
  }

  childAt(slot: number): Tree {
    return this.children[slot];
  }

  firstOf(slot: number): Fact {
    return this.children[slot].first;
  }
}

/** The first and the last fact of each child, as a stored branch has them. */
export const keysOf = ({ children }: Branch): Block => Block.of(children.flatMap(({ first, last }) => [first, last]));

export type ListedChild = readonly [count: number, segment: SegmentRef];

export function branchOf(height: number, keys: Block, listed: readonly ListedChild[]): Branch {
  return new Branch(
    listed.map(([count, segment], i) => ({
      height: height - 1,
      count,
      node: undefined,
      segment,
      first: keys.factAt(2 * i),
      last: keys.factAt(2 * i + 1),
    })),
  );
}

/** The child that holds the fact which has so many before it. */
export function slotOfRank({ starts }: Parent, rank: number): number {
  return firstWhere(1, starts.length, (i) => starts[i] > rank) - 1;
}

/** Where readers get stored nodes. */
export interface Segments {
  /**
   * The node, if it can be had without waiting. To get it, this may read storage, and evict other nodes.
   * @param isAllWanted Whether the reader will go through all of its facts.
   */
  atHand(segment: SegmentRef, isAllWanted?: boolean): ReadableNode | undefined;
  load(segment: SegmentRef): Promise<ReadableNode>;
  /** Whether it has lately had to evict nodes, so that what is read now is unlikely to stay. */
  readonly isCrowded?: boolean;
  /** Is told of each segment that `atHand` reads from storage. */
  onRead?: (name: string) => void;
  /** What readers have learnt of cached trees, by their tops. At each eviction all are told to forget, and are dropped. */
  readonly notes?: Map<ReadableNode, { forget(): void }>;
}

/** Where an index job gets them. */
export interface WholeSegments {
  load(segment: SegmentRef): Promise<Node>;
}

export function segmentOf(tree: Tree): SegmentRef {
  invariant(tree.segment, 'a tree that is not in memory is stored');
  return tree.segment;
}

export async function topOf(tree: Tree, segments: WholeSegments): Promise<Node> {
  return tree.node ?? segments.load(segmentOf(tree));
}

export function childInMemory(node: Node): Child {
  const isLeaf = node instanceof Block;
  return {
    height: isLeaf ? 0 : node.children[0].height + 1,
    count: isLeaf ? node.length : node.starts[node.children.length],
    node,
    segment: undefined,
    first: isLeaf ? node.factAt(0) : node.children[0].first,
    last: isLeaf ? node.factAt(node.length - 1) : node.children[node.children.length - 1].last,
  };
}

/** Cuts items into the fewest runs of at most `maxLength`, all about as long as each other. */
export function splitEvenly<T>(items: readonly T[], maxLength: number): T[][] {
  const count = Math.ceil(items.length / maxLength);
  const edge = (run: number): number => Math.floor((run * items.length) / count);
  const runs: T[][] = [];
  for (let run = 0; run < count; run++) runs.push(items.slice(edge(run), edge(run + 1)));
  return runs;
}
