import { type IndexName, MEBIBYTE, type Value } from '@varve/model';
import { LRUCache } from 'lru-cache';
import { weightOf } from '../runtime/weight.js';
import { Directory, LEAST_LENGTH } from './directory.js';
import { type Fact, isAssertion } from './fact.js';
import { TaggedValues } from './tagged-values.js';
import { uuidAt } from './uuids.js';
import { Encoding, newColumn, Vector } from './vector.js';

export type Numbers = Pick<Block, 'e' | 'a' | 'stamp'>;

/** One allocation for the three, since each costs as much as filling a small leaf. */
export function newNumbers(length: number): Numbers {
  const all = new Float64Array(3 * length);
  return { e: all.subarray(0, length), a: all.subarray(length, 2 * length), stamp: all.subarray(2 * length) };
}

/** Most leaves hold one attribute. Sharing that column among them saves a quarter of their memory. */
const sharedColumns = new LRUCache<number, Float64Array>({
  max: 64,
  maxSize: 4 * MEBIBYTE,
  sizeCalculation: ({ byteLength }) => byteLength,
});

export function sharedIfUniform(attributes: Float64Array): Float64Array {
  const [first] = attributes;
  const { length } = attributes;
  if (length < LEAST_LENGTH) return attributes;
  for (let i = 1; i < length; i++) if (attributes[i] !== first) return attributes;
  const known = sharedColumns.get(first);
  if (known && known.length >= length) return known.subarray(0, length);
  sharedColumns.set(first, attributes);
  return attributes;
}

/** A read is charged for each value of this size that it keeps. */
export const LARGE_VALUE_BYTES = 4096;

const NO_VALUES = Vector.plain([]);

/** Immutable columns of facts: a tree's leaf, or a transaction's datoms. */
export class Block {
  readonly length: number;
  readonly e: Float64Array;
  readonly a: Float64Array;
  readonly stamp: Float64Array;
  /** Empty if the values are in one of the next two. */
  readonly v: Vector;
  /** Set in a stored leaf of only UUIDs. */
  readonly uuids: Uint32Array | undefined;
  /** Set in a page, and in the blocks of an index job. */
  readonly tagged: TaggedValues | undefined;

  // With these, a read can often take a whole leaf without looking at each stamp or attribute.
  readonly oldestStamp: number;
  readonly newestStamp: number;
  readonly hasRetractions: boolean;
  /** -1 if there are several. */
  readonly onlyAttribute: number;
  /** Whether retractions and assertions take turns, as they mostly do in a tier of the past. */
  readonly alternates: boolean;
  private entityDirectory: Directory | null | undefined;
  private valueDirectory: Directory | null | undefined;
  private partDirectories: Map<number, Directory | null> | undefined;
  /** Where the attribute that was last sought lies, in an index that begins with attributes. */
  lastSought: { a: number; from: number; to: number } | undefined;
  private isAnyLarge: boolean | undefined;
  private taggedCopy: TaggedValues | undefined;

  constructor({ e, a, stamp }: Numbers, values: Vector | Uint32Array | TaggedValues) {
    const { length } = e;
    this.length = length;
    this.e = e;
    this.a = a;
    this.stamp = stamp;
    this.v = values instanceof Vector ? values : NO_VALUES;
    this.uuids = values instanceof Uint32Array ? values : undefined;
    this.tagged = values instanceof TaggedValues ? values : undefined;

    let oldest = Number.POSITIVE_INFINITY;
    let newest = Number.NEGATIVE_INFINITY;
    let hasRetractions = false;
    let attribute = length > 0 ? this.a[0] : -1;
    let alternates = true;
    for (let i = 0; i < length; i++) {
      const stamp = this.stamp[i];
      if (stamp < oldest) oldest = stamp;
      if (stamp > newest) newest = stamp;
      if (!isAssertion(stamp)) hasRetractions = true;
      alternates &&= i === 0 || isAssertion(stamp) !== isAssertion(this.stamp[i - 1]);
      if (this.a[i] !== attribute) attribute = -1;
    }
    this.oldestStamp = oldest;
    this.newestStamp = newest;
    this.hasRetractions = hasRetractions;
    this.onlyAttribute = attribute;
    this.alternates = alternates;
  }

  /** @param areFromLargeLeaf Whether a small value may be a slice of a text that holds large ones. */
  static of(facts: readonly Fact[], areFromLargeLeaf = false): Block {
    const { length } = facts;
    const numbers = newNumbers(length);
    const values = newColumn(length);
    for (let i = 0; i < length; i++) {
      const fact = facts[i];
      numbers.e[i] = fact.e;
      numbers.a[i] = fact.a;
      numbers.stamp[i] = fact.stamp;
      values[i] = fact.v;
    }
    const block = new Block(numbers, Vector.plain(values));
    if (areFromLargeLeaf) block.isAnyLarge = true;
    return block;
  }

  /** Each directory is made when it is first asked for, which is only in an index that is sorted by its column. */
  get byEntity(): Directory | null {
    if (this.entityDirectory === undefined) this.entityDirectory = Directory.of(this.e, 0, this.length);
    return this.entityDirectory;
  }

  get byValue(): Directory | null {
    if (this.valueDirectory === undefined) this.valueDirectory = Directory.of(this.ids, 0, this.length);
    return this.valueDirectory;
  }

  get hasLargeValues(): boolean {
    this.isAnyLarge ??= (this.tagged?.objects ?? this.v.values).some((value) => weightOf(value) >= LARGE_VALUE_BYTES);
    return this.isAnyLarge;
  }

  /** The values, where they could be whole numbers. */
  private get ids(): ArrayLike<Value> {
    const { encoding, numbers, values } = this.v;
    return encoding === Encoding.Long ? numbers : encoding === Encoding.Plain ? values : [];
  }

  /** For one attribute's part of a leaf of AEVT or AVET. */
  directoryOf(order: IndexName, from: number, to: number): Directory | null {
    if (to - from === this.length) return order === 'aevt' ? this.byEntity : this.byValue;
    if (to - from < LEAST_LENGTH) return null;
    this.partDirectories ??= new Map();
    if (!this.partDirectories.has(from))
      this.partDirectories.set(from, Directory.of(order === 'aevt' ? this.e : this.ids, from, to));
    return this.partDirectories.get(from) as Directory | null;
  }

  /** Most leaves have one attribute, and then the column, which is seldom in the processor's cache, is not read. */
  private attributeAt(i: number): number {
    return this.onlyAttribute < 0 ? this.a[i] : this.onlyAttribute;
  }

  valueAt(i: number): Value {
    return this.tagged ? this.tagged.at(i) : this.uuids ? uuidAt(this.uuids, i) : this.v.at(i);
  }

  /** An index job reads all its blocks so. */
  taggedValues(): TaggedValues {
    this.taggedCopy ??= this.tagged ?? TaggedValues.of(this.uuids ?? this.v, this.length);
    return this.taggedCopy;
  }

  /** Those of a stored leaf are made anew at each call. */
  values(): readonly Value[] {
    if (this.v !== NO_VALUES && this.v.encoding === Encoding.Plain) return this.v.values;
    const values = newColumn(this.length);
    for (let i = 0; i < this.length; i++) values[i] = this.valueAt(i);
    return values;
  }

  pick(positions: readonly number[]): Block {
    const { length } = positions;
    const { tagged } = this;
    const numbers = newNumbers(length);
    const values = tagged ? TaggedValues.ofLength(length) : newColumn(length);
    for (let i = 0; i < length; i++) {
      const at = positions[i];
      numbers.e[i] = this.e[at];
      numbers.a[i] = this.a[at];
      numbers.stamp[i] = this.stamp[at];
      if (values instanceof TaggedValues) values.copy(i, tagged as TaggedValues, at);
      else values[i] = this.valueAt(at);
    }
    return new Block(numbers, values instanceof TaggedValues ? values : Vector.plain(values));
  }

  factAt(i: number): Fact {
    return { e: this.e[i], a: this.attributeAt(i), v: this.valueAt(i), stamp: this.stamp[i] };
  }

  /** Appends the facts in [from, to) to `out`. */
  facts(from = 0, to = this.length, out: Fact[] = []): Fact[] {
    for (let i = from; i < to; i++) out.push(this.factAt(i));
    return out;
  }
}

export const NO_FACTS = Block.of([]);
