import { double, uuid } from '@varve/model';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { runs } from '../../../../test/support/properties.js';
import { storedValue } from '../../../../test/support/values.js';
import { Block } from '../segment/block.js';
import { locate } from './locate.js';
import { decodeNode, encodeNode } from './node-codec.js';
import { keyOf } from './order.js';
import { Branch } from './tree.js';

const id = fc.integer({ min: 0, max: 2 ** 44 });
const fact = fc.record({ e: id, a: id, v: storedValue, stamp: id }, { noNullPrototype: true });

test('a leaf holds any values, mixed and repeated', () => {
  const property = fc.property(fc.array(fact, { maxLength: 20 }), fc.array(fc.nat()), (distinct, repeats) => {
    const facts = [...distinct, ...(distinct.length > 0 ? repeats.map((i) => distinct[i % distinct.length]) : [])];
    expect(decodeNode(encodeNode(Block.of(facts))).facts()).toStrictEqual(facts);
  });
  fc.assert(property, runs(1000));
});

test('a leaf of UUIDs alone is packed, and each is found in it', () => {
  const sharingWords = fc.uuid().map((text) => `00000000-0000${text.slice(13)}`);
  const property = fc.property(
    fc.uniqueArray(fc.oneof(fc.uuid(), sharingWords), { minLength: 1, maxLength: 99, size: 'max' }),
    (texts) => {
      const facts = texts.sort().map((text, e) => ({ e, a: 7, v: uuid(text), stamp: 1 }));
      const leaf = decodeNode(encodeNode(Block.of(facts)));
      expect(leaf.uuids).toHaveLength(4 * facts.length);
      expect(leaf.facts()).toStrictEqual(facts);
      for (const fact of facts) {
        const span = { from: 0, to: 0 };
        locate('avet', leaf, keyOf(2, fact), span);
        expect(span).toEqual({ from: fact.e, to: fact.e + 1 });
      }
    },
  );
  fc.assert(property, runs(100));
});

test("a branch holds each child's bounds, count, name and checksum", () => {
  const segment = fc.record({ name: fc.string(), checksum: fc.string() }, { noNullPrototype: true });
  const property = fc.property(
    fc.array(fc.record({ count: id, first: fact, last: fact, segment }), { minLength: 1 }),
    fc.nat(5),
    (parts, height) => {
      const children = parts.map((part) => ({ ...part, height, node: undefined }));
      expect(decodeNode(encodeNode(new Branch(children))).children).toStrictEqual(children);
    },
  );
  fc.assert(property, runs(200));
});

test('a run of equal instants or doubles is read as one object', () => {
  const instants = [5, 5, 8.64e15, 8.64e15, 5].map((ms) => new Date(ms));
  const values = [...instants, ...[1, 1, 0, -0, 0.5, 1].map((each) => double(each))];
  const read = decodeNode(encodeNode(Block.of(values.map((v, e) => ({ e, a: 7, v, stamp: 1 }))))).values();
  expect(read).toStrictEqual(values);
  for (const first of [0, 2, 5]) expect(read[first + 1]).toBe(read[first]);
});
