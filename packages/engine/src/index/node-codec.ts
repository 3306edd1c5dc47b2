// The blocks of the log and of the schema, and the segments of format 1.

import { Block, sharedIfUniform } from '../segment/block.js';
import { ByteReader, ByteWriter } from '../segment/bytes.js';
import { readValues, writeValues } from '../segment/value-codec.js';
import { branchOf, keysOf, type Node, segmentOf } from './tree.js';

export function writeBlock(out: ByteWriter, block: Block): void {
  out.unsigned(block.length);
  for (const column of [block.e, block.a, block.stamp]) out.differences(column);
  writeValues(out, block.uuids ?? block.values());
}

export function readBlock(input: ByteReader): Block {
  const count = input.unsigned();
  const [e, a, stamp] = [new Float64Array(count), new Float64Array(count), new Float64Array(count)];
  for (const column of [e, a, stamp]) input.sums(column);
  return new Block({ e, a: sharedIfUniform(a), stamp }, readValues(input, count));
}

export function encodeNode(node: Node): Uint8Array {
  const out = new ByteWriter();
  if (node instanceof Block) {
    out.unsigned(0);
    writeBlock(out, node);
  } else {
    out.unsigned(node.children[0].height + 1);
    writeBlock(out, keysOf(node));
    out.json(node.children.map((child) => [child.count, segmentOf(child).name, segmentOf(child).checksum]));
  }
  return out.finish();
}

export function decodeNode(bytes: Uint8Array): Node {
  const input = new ByteReader(bytes);
  const height = input.unsigned();
  const block = readBlock(input);
  if (height === 0) return block;
  const listed = input.json<[number, string, string][]>();
  return branchOf(
    height,
    block,
    listed.map(([count, name, checksum]) => [count, { name, checksum }]),
  );
}
