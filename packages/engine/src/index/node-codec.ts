import { MEBIBYTE } from '@varve/model';
import { LRUCache } from 'lru-cache';
import { Block } from '../segment/block.js';
import { ByteReader, ByteWriter } from '../segment/bytes.js';
import { readValues, writeValues } from '../segment/value-codec.js';
import { Branch, type Child, type Node, segmentOf } from './tree.js';

export function writeBlock(out: ByteWriter, block: Block): void {
  out.unsigned(block.length);
  for (const column of [block.e, block.a, block.stamp]) out.differences(column);
  writeValues(out, block.uuids ?? block.values());
}

/** Most leaves hold one attribute. Sharing that column among them saves a quarter of their memory. */
const sharedColumns = new LRUCache<number, Float64Array>({
  max: 64,
  maxSize: 4 * MEBIBYTE,
  sizeCalculation: ({ byteLength }) => byteLength,
});

function shared(attributes: Float64Array): Float64Array {
  const [first] = attributes;
  const { length } = attributes;
  for (let i = 1; i < length; i++) if (attributes[i] !== first) return attributes;
  const known = sharedColumns.get(first);
  if (known && known.length >= length) return known.subarray(0, length);
  sharedColumns.set(first, attributes);
  return attributes;
}

export function readBlock(input: ByteReader): Block {
  const count = input.unsigned();
  const [e, a, stamp] = [new Float64Array(count), new Float64Array(count), new Float64Array(count)];
  for (const column of [e, a, stamp]) input.sums(column);
  return new Block({ e, a: count > 1 ? shared(a) : a, stamp }, readValues(input, count));
}

export function encodeNode(node: Node): Uint8Array {
  const out = new ByteWriter();
  if (node instanceof Block) {
    out.unsigned(0);
    writeBlock(out, node);
  } else {
    out.unsigned(node.children[0].height + 1);
    writeBlock(out, Block.of(node.children.flatMap(({ first, last }) => [first, last])));
    out.json(node.children.map((child) => [child.count, segmentOf(child).name, segmentOf(child).checksum]));
  }
  return out.finish();
}

export function decodeNode(bytes: Uint8Array): Node {
  const input = new ByteReader(bytes);
  const height = input.unsigned();
  const block = readBlock(input);
  if (height === 0) return block;
  const children = input.json<[number, string, string][]>().map(
    ([count, name, checksum], i): Child => ({
      height: height - 1,
      count,
      node: undefined,
      segment: { name, checksum },
      first: block.factAt(2 * i),
      last: block.factAt(2 * i + 1),
    }),
  );
  return new Branch(children);
}
