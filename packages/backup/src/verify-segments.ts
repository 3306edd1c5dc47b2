// Reads every segment of a root from storage, and checks each against what its parent says of it.
import {
  Block,
  type Child,
  childInMemory,
  compareFacts,
  type ExecutionContext,
  type Fact,
  INDEX_ORDERS,
  INDEXES,
  type Index,
  type Node,
  type StoredTier,
  segmentOf,
  type Tree,
  tOf,
  treeOf,
} from '@varve/engine';
import { damaged, isDamage, type Root, SegmentReader, type Services } from '@varve/query-node';
import { pMapIterable } from 'p-map';
import { Fingerprints } from './fingerprints.js';

const SEGMENTS_AT_ONCE = 8;

export class SegmentCheck {
  segments = 0;
  readonly errors: unknown[] = [];
  /** Of the indexes that were read without an error. */
  readonly fingerprints = new Map<Index, Fingerprints>();

  private readonly reader: SegmentReader;

  constructor(
    { blobs }: Services,
    private readonly execution: ExecutionContext,
  ) {
    this.reader = new SegmentReader(blobs, execution.host);
  }

  async run({ indexes }: Root, onIndex: (fraction: number) => void): Promise<void> {
    for (const [i, index] of INDEXES.entries()) {
      const { present = [], past = [] } = indexes[index] ?? {};
      const [all, errorsBefore] = [new Fingerprints(), this.errors.length];
      for (const tier of present) await this.checkTier(index, tier, (fact) => all.add(fact));
      for (const tier of past) {
        // Readers of the present leave such a tier unread, so nothing in it may be current.
        const retired = new Fingerprints();
        await this.checkTier(index, tier, (fact) => {
          all.add(fact);
          retired.add(fact);
        });
        const isWhole = tier.ceiling === undefined && this.errors.length === errorsBefore;
        if (isWhole && retired.differences(new Fingerprints(), () => false).length > 0)
          this.note(treeOf(tier), 'tops a tier of history that holds current datoms');
      }
      if (this.errors.length === errorsBefore) this.fingerprints.set(index, all);
      onIndex((i + 1) / INDEXES.length);
    }
  }

  private async checkTier(index: Index, tier: StoredTier, visit: (fact: Fact) => void): Promise<void> {
    const order = INDEX_ORDERS[index];
    let previous: Fact | undefined;
    const checkTrees = async (trees: readonly (Tree & Partial<Child>)[]): Promise<void> => {
      for await (const { tree, node } of pMapIterable(trees, async (tree) => ({ tree, node: await this.load(tree) }), {
        concurrency: SEGMENTS_AT_ONCE,
      })) {
        if (!node) continue;
        const { height, count, first, last } = childInMemory(node);
        const hasEdges =
          !compareFacts(order, first, tree.first ?? first) && !compareFacts(order, last, tree.last ?? last);
        if (height !== tree.height || count !== tree.count || !hasEdges)
          this.note(tree, 'is not what the segment above it says');
        if (!(node instanceof Block)) {
          await checkTrees(node.children);
          continue;
        }
        let isSound = true;
        for (const fact of node.facts()) {
          isSound &&= (!previous || compareFacts(order, previous, fact) <= 0) && tOf(fact.stamp) <= tier.t;
          previous = fact;
          if (tOf(fact.stamp) <= (tier.ceiling ?? tier.t)) visit(fact);
        }
        if (!isSound) this.note(tree, 'has datoms that are out of order, or later than its tier');
      }
    };
    await checkTrees([treeOf(tier)]);
  }

  private async load(tree: Tree): Promise<Node | undefined> {
    this.segments++;
    const { reader } = this;
    const segment = segmentOf(tree);
    return this.execution
      .race(reader.contentOf(segment).then((content) => reader.decode(segment, content, 'asTagged')))
      .catch((error: unknown) => {
        if (!isDamage(error)) throw error;
        this.errors.push(error);
        return undefined;
      });
  }

  private note(tree: Tree, cause: string): void {
    this.errors.push(damaged(`The segment ${segmentOf(tree).name}`, cause));
  }
}
