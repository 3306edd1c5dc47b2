import { MEBIBYTE } from '@varve/model';
import type { ExecutionContext } from '../../runtime/execution-context.js';
import { weightOf } from '../../runtime/weight.js';
import { type Child, type ReadableNode, type SegmentRef, type Segments, segmentOf, type Tree } from '../tree.js';

/** Segments fetched at once. Enough to hide S3's latency. */
const FETCH_BATCH = 32;
/** Fewer are fetched where their values are large. */
const FETCH_BYTES = 16 * MEBIBYTE;
/** A branch holds the first and last value of each child, and has up to this many children if those are large. */
const CHILDREN_WITH_LARGE_KEYS = 8;

/** About how much the large values in a tree's top node take, going by its first and last. */
function largeBytesIn(tree: Tree | Child): number {
  if (!('first' in tree)) return 0;
  return (weightOf(tree.first.v) + weightOf(tree.last.v)) * (tree.height > 0 ? CHILDREN_WITH_LARGE_KEYS : 1);
}

/** Lets a reader note every segment that it lacks and then wait once for them all. */
export class Fetcher {
  private wanted: Map<string, SegmentRef> | undefined;
  /** The cache may drop a segment before the reader gets back to it. Holding it here guarantees progress. */
  private held: Map<string, ReadableNode> | undefined;
  private wantedBytes = 0;
  private hasProgressed = false;

  /** How many further leaves of a range to want along with a missing one. */
  readAhead = FETCH_BATCH;
  /** A last chance to want more. */
  beforeFirstFetch: (() => void) | undefined;

  constructor(private readonly segments: Segments) {}

  get isFull(): boolean {
    return (this.wanted?.size ?? 0) >= FETCH_BATCH || this.wantedBytes >= FETCH_BYTES;
  }

  atHand(tree: Tree, isAllWanted = false): ReadableNode | undefined {
    return tree.node ?? this.segments.atHand(segmentOf(tree), isAllWanted) ?? this.held?.get(segmentOf(tree).name);
  }

  /** The tree's top node if it is at hand. Otherwise the next `fetch` gets it. */
  peek(tree: Tree): ReadableNode | undefined {
    const node = this.atHand(tree);
    if (node) return node;
    const segment = segmentOf(tree);
    this.wanted ??= new Map();
    if (!this.wanted.has(segment.name)) this.wantedBytes += largeBytesIn(tree);
    this.wanted.set(segment.name, segment);
    return undefined;
  }

  /** The reader has moved on, so what is held may go at the next fetch. */
  progressed(): void {
    this.hasProgressed = true;
  }

  async fetch(execution: ExecutionContext): Promise<void> {
    if (!this.held) this.beforeFirstFetch?.();
    const wanted = [...(this.wanted?.values() ?? [])];
    [this.wanted, this.wantedBytes] = [undefined, 0];
    for (const { name } of wanted) execution.noteFetch(name);
    const nodes = await execution.race(Promise.all(wanted.map((segment) => this.segments.load(segment))));
    if (this.hasProgressed || !this.held) this.held = new Map();
    this.hasProgressed = false;
    for (const [i, { name }] of wanted.entries()) this.held.set(name, nodes[i]);
  }
}
