// The facts of whole trees, in order, a block at a time.
import { Block } from '../../segment/block.js';
import { BlockBuilder } from '../../segment/block-builder.js';
import { compareRows, type Order } from '../order.js';
import { type Node, type Tree, topOf, type WholeSegments } from '../tree.js';

/** Leaves fetched ahead of the one being merged. */
export const READ_AHEAD = 8;

/** None of the blocks is empty. */
export type Leaves = AsyncGenerator<Block, void>;

export function prefetch(tree: Tree, segments: WholeSegments): Promise<Node> {
  const loading = topOf(tree, segments);
  // A failure shows when the node is really needed.
  loading.catch(() => undefined);
  return loading;
}

async function* leavesBelow(node: Node, segments: WholeSegments): Leaves {
  if (node instanceof Block) return yield node;
  const unread = node.children.toReversed();
  const ahead: Promise<Node>[] = [];
  while (unread.length + ahead.length > 0) {
    while (unread.length > 0 && ahead.length <= READ_AHEAD) ahead.push(prefetch(unread.pop() as Tree, segments));
    yield* leavesBelow(await (ahead.shift() as Promise<Node>), segments);
  }
}

export async function* leavesOf(tree: Tree, segments: WholeSegments): Leaves {
  yield* leavesBelow(await topOf(tree, segments), segments);
}

/** How far one of the sources of a merge has got. */
interface Head {
  readonly source: Leaves;
  block: Block;
  at: number;
}

/** Moves a head to its place among the later ones, which are in order. */
function sink(order: Order, heads: Head[], from: number): void {
  const head = heads[from];
  let place = from;
  for (; place + 1 < heads.length; place++) {
    const next = heads[place + 1];
    if (compareRows(order, head.block, head.at, next.block, next.at) <= 0) break;
    heads[place] = next;
  }
  heads[place] = head;
}

/** Takes facts in order, until the first head has used up its block. */
function takeLeast(order: Order, heads: Head[], out: BlockBuilder): void {
  for (;;) {
    const head = heads[0];
    const { block, at } = head;
    let end = heads.length > 1 ? at + 1 : block.length;
    while (end < block.length && compareRows(order, block, end, heads[1].block, heads[1].at) <= 0) end++;
    out.addSlice(block, at, end);
    head.at = end;
    if (end === block.length) return;
    heads[0] = heads[1];
    heads[1] = head;
    sink(order, heads, 1);
  }
}

/** The facts of all the sources, in order. */
export async function* merged(order: Order, sources: readonly Leaves[]): Leaves {
  if (sources.length === 1) return yield* sources[0];
  const heads: Head[] = [];
  const advance = async (source: Leaves): Promise<void> => {
    const { value: block } = await source.next();
    if (!block) return;
    heads.unshift({ source, block, at: 0 });
    sink(order, heads, 0);
  };
  for (const source of sources) await advance(source);
  for (const out = new BlockBuilder(); heads.length > 0; ) {
    takeLeast(order, heads, out);
    yield out.cut(out.length);
    await advance((heads.shift() as Head).source);
  }
}
