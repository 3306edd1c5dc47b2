import { type IndexName, Uuid, type Value } from '@varve/model';
import { weightOf } from '../runtime/weight.js';
import { Directory, LEAST_LENGTH } from './directory.js';
import { type Fact, isAssertion } from './fact.js';
import { putUuid, UUID_WORDS, uuidAt } from './uuids.js';
import { Encoding, newColumn, Vector } from './vector.js';

export type Numbers = Pick<Block, 'e' | 'a' | 'stamp'>;

/** One allocation for the three, since each costs as much as filling a small leaf. */
export function newNumbers(length: number): Numbers {
  const all = new Float64Array(3 * length);
  return { e: all.subarray(0, length), a: all.subarray(length, 2 * length), stamp: all.subarray(2 * length) };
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
  /** Set, in place of `v`, in a leaf of only UUIDs that is stored or about to be. */
  readonly uuids: Uint32Array | undefined;
  readonly v: Vector;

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

  constructor({ e, a, stamp }: Numbers, values: Vector | Uint32Array) {
    const isPacked = values instanceof Uint32Array;
    const { length } = e;
    this.length = length;
    this.e = e;
    this.a = a;
    this.stamp = stamp;
    this.uuids = isPacked ? values : undefined;
    this.v = isPacked ? NO_VALUES : values;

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
    this.isAnyLarge ??= this.v.values.some((value) => weightOf(value) >= LARGE_VALUE_BYTES);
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
    return this.uuids ? uuidAt(this.uuids, i) : this.v.at(i);
  }

  /** Those of a stored leaf are made anew at each call. */
  values(): readonly Value[] {
    if (!this.uuids && this.v.encoding === Encoding.Plain) return this.v.values;
    const values = newColumn(this.length);
    for (let i = 0; i < this.length; i++) values[i] = this.valueAt(i);
    return values;
  }

  /** The same facts, with their values packed if those are all UUIDs. */
  packed(): Block {
    const v = this.values();
    if (!v.every((value) => value instanceof Uuid)) return this;
    const words = new Uint32Array(UUID_WORDS * v.length);
    for (let i = 0; i < v.length; i++) putUuid(words, i, v[i]);
    return new Block(this, words);
  }

  pick(positions: readonly number[]): Block {
    const [numbers, values] = [newNumbers(positions.length), newColumn(positions.length)];
    for (let i = 0; i < positions.length; i++) {
      const at = positions[i];
      numbers.e[i] = this.e[at];
      numbers.a[i] = this.a[at];
      numbers.stamp[i] = this.stamp[at];
      values[i] = this.valueAt(at);
    }
    return new Block(numbers, Vector.plain(values));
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
