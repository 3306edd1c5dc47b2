import { invariant } from '@varve/model';
import { Block } from '../segment/block.js';
import type { Fact } from '../segment/fact.js';
import { firstWhere } from './order.js';

/** A stored blob, and what it must hash to. */
export interface BlobRef {
  readonly name: string;
  readonly checksum: string;
}

export type Node = Block | Branch;

/** An immutable sorted tree of at least one fact. Its top is either in memory (`node`) or stored (`segment`). */
export interface Tree {
  /** 0 for a single leaf. */
  readonly height: number;
  readonly count: number;
  readonly node: Node | undefined;
  readonly segment: BlobRef | undefined;
}

export interface Child extends Tree {
  readonly first: Fact;
  readonly last: Fact;
}

export class Branch {
  /** How many facts come before each child, and last the total. */
  readonly starts: number[] = [0];
  private lastFacts: Block | undefined;

  constructor(readonly children: readonly Child[]) {
    for (let i = 0; i < children.length; i++) this.starts.push(this.starts[i] + children[i].count);
  }

  /** Each child's last fact, as columns that can be searched. */
  get lasts(): Block {
    this.lastFacts ??= Block.of(this.children.map(({ last }) => last));
    return this.lastFacts;
  }
}

/** The child that holds the fact which has so many before it. */
export function slotOfRank({ starts }: Branch, rank: number): number {
  return firstWhere(1, starts.length, (i) => starts[i] > rank) - 1;
}

/** Where stored nodes come from. */
export interface Segments {
  /** The node, if it can be had without waiting. */
  cached(segment: BlobRef): Node | undefined;
  load(segment: BlobRef): Promise<Node>;
  /** What readers have learnt of cached trees, by their tops. At each eviction all are told to forget, and are dropped. */
  readonly notes?: Map<Node, { forget(): void }>;
}

export function segmentOf(tree: Tree): BlobRef {
  invariant(tree.segment, 'a tree that is not in memory is stored');
  return tree.segment;
}

export async function topOf(tree: Tree, segments: Segments): Promise<Node> {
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
