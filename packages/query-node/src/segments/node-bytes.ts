// About how much memory decoded segments take.

import { Block, type Node } from '@varve/engine';
import { heapBytesOf } from '@varve/model';

const NUMBER_BYTES = 8;
const DIRECTORY_BYTES = 2;
const POINTER_BYTES = 8;
/** A node's own objects and typed arrays, and its entry in a cache. */
const NODE_BYTES = 1000;
const CHILD_BYTES = 500;

function bytesOfValues({ length, v, uuids, tagged }: Block): number {
  if (uuids) return uuids.byteLength;
  if (tagged)
    return (
      length * (1 + NUMBER_BYTES) + tagged.words.byteLength + tagged.objects.length * POINTER_BYTES + tagged.objectBytes
    );
  const { numbers, codes, values } = v;
  // A run of equal values is decoded as one object.
  const objects = values.filter((value, i) => typeof value !== 'number' && (i === 0 || value !== values[i - 1]));
  return numbers.byteLength + codes.byteLength + values.length * POINTER_BYTES + heapBytesOf(objects);
}

function bytesOfContents(node: Node): number {
  if (!(node instanceof Block)) {
    const keys = node.children.flatMap(({ first, last }) => [first.v, last.v]);
    return node.children.length * CHILD_BYTES + heapBytesOf(keys);
  }
  // Typed leaves of one attribute share that column.
  const columns = node.onlyAttribute < 0 || node.tagged ? 3 : 2;
  return node.length * (columns * NUMBER_BYTES + DIRECTORY_BYTES) + bytesOfValues(node);
}

export function bytesOfNode(node: Node): number {
  return NODE_BYTES + bytesOfContents(node);
}
