// The facts of whole trees, in order, a block at a time.
import { Block } from '../../segment/block.js';
import { BlockBuilder } from '../../segment/block-builder.js';
import { compareRows, type Order } from '../order.js';
import { type Node, type Segments, type Tree, topOf } from '../tree.js';

/** Leaves fetched ahead of the one being merged. */
export const READ_AHEAD = 8;

/** None of the blocks is empty. */
export type Leaves = AsyncGenerator<Block, void>;

export function prefetch(tree: Tree, segments: Segments): Promise<Node> {
  const loading = topOf(tree, segments);
  // A failure shows when the node is really needed.
  loading.catch(() => undefined);
  return loading;
}

async function* leavesBelow(node: Node, segments: Segments): Leaves {
  if (node instanceof Block) return yield node;
  const unread = node.children.toReversed();
  const ahead: Promise<Node>[] = [];
  while (unread.length + ahead.length > 0) {
    while (unread.length > 0 && ahead.length <= READ_AHEAD) ahead.push(prefetch(unread.pop() as Tree, segments));
    yield* leavesBelow(await (ahead.shift() as Promise<Node>), segments);
  }
}

export async function* leavesOf(tree: Tree, segments: Segments): Leaves {
  yield* leavesBelow(await topOf(tree, segments), segments);
}

/** The facts of both, in order. */
export async function* zipped(order: Order, older: Leaves, newer: Leaves): Leaves {
  const out = new BlockBuilder();
  let [x, y] = [(await older.next()).value, (await newer.next()).value];
  let [i, j] = [0, 0];
  while (x || y) {
    while (i !== x?.length && j !== y?.length) {
      if (x && (!y || compareRows(order, x, i, y, j) < 0)) out.addSlice(x, i, ++i);
      else out.addSlice(y as Block, j, ++j);
    }
    yield out.cut(out.length);
    if (i === x?.length) [x, i] = [(await older.next()).value, 0];
    if (j === y?.length) [y, j] = [(await newer.next()).value, 0];
  }
}
