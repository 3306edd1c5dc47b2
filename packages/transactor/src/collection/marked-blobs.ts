import { allTiers, type ExecutionContext, type Segments, segmentOf, type Tree, treeOf } from '@varve/engine';
import type { Root } from '@varve/query-node';
import pMap from 'p-map';

const BRANCHES_AT_ONCE = 8;

/** The names of the blobs that some root reaches. Only branches are read, since they name their leaves. */
export class MarkedBlobs {
  private readonly reached = new Set<string>();

  constructor(
    private readonly segments: Segments,
    private readonly execution: ExecutionContext,
  ) {}

  has(name: string): boolean {
    return this.reached.has(name);
  }

  async add(root: Root | undefined): Promise<void> {
    if (!root) return;
    this.reached.add(root.schema.name).add(root.statistics.name);
    await this.addTrees(allTiers(root.indexes).map(treeOf));
  }

  private async addTrees(trees: readonly Tree[]): Promise<void> {
    const addTree = async (tree: Tree): Promise<void> => {
      const segment = segmentOf(tree);
      if (this.reached.has(segment.name)) return;
      const node = tree.height > 0 ? await this.execution.race(this.segments.load(segment)) : undefined;
      if (node && 'children' in node) await this.addTrees(node.children);
      // Last, so that a walk that failed part way is never taken for a whole one.
      this.reached.add(segment.name);
    };
    await pMap(trees, addTree, { concurrency: BRANCHES_AT_ONCE });
  }
}
