import { allTiers, type ExecutionContext, type SegmentRef } from '@varve/engine';
import { type Root, SegmentReader, type Services } from '@varve/query-node';
import pMap from 'p-map';

const SEGMENTS_AT_ONCE = 8;

/** The names of the blobs that some root reaches. A leaf is read only if it refers to large values. */
export class MarkedBlobs {
  private readonly reached = new Set<string>();
  private readonly reader: SegmentReader;

  constructor(
    { blobs }: Services,
    private readonly execution: ExecutionContext,
  ) {
    this.reader = new SegmentReader(blobs, execution.host);
  }

  has(name: string): boolean {
    return this.reached.has(name);
  }

  async add(root: Root | undefined): Promise<void> {
    if (!root) return;
    this.reached.add(root.schema.name).add(root.statistics.name);
    await pMap(allTiers(root.indexes), ({ segment, height }) => this.addTree(segment, height), {
      concurrency: SEGMENTS_AT_ONCE,
    });
  }

  private async addTree(segment: SegmentRef, height: number): Promise<void> {
    if (this.reached.has(segment.name)) return;
    if (height > 0 || segment.hasLargeValues) {
      const { children = [], values = [] } = await this.execution.race(this.reader.outlineOf(segment));
      for (const { name } of values) this.reached.add(name);
      await pMap(children, ([, child]) => this.addTree(child, height - 1), { concurrency: SEGMENTS_AT_ONCE });
    }
    // Last, so that a walk that failed part way is never taken for a whole one.
    this.reached.add(segment.name);
  }
}
