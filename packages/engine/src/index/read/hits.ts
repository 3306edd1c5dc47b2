import { txId } from '@varve/model';
import type { ExecutionContext } from '../../runtime/execution-context.js';
import { type Block, NO_FACTS } from '../../segment/block.js';
import { isAssertion, tOf } from '../../segment/fact.js';
import { type Allocator, BATCH_ROWS, Encoding, encodingOf, newColumn, numberOf, Vector } from '../../segment/vector.js';
import { extentOf } from '../../segment/vector-copies.js';
import { keepValue } from './large-values.js';

/** The parts of a datom, in the order that a pattern has them. */
export enum Part {
  E,
  A,
  V,
  Tx,
  Added,
}

const BOOLEANS = [false, true];

const MOST_SPARE = 8;
const spare: Hits[] = [];

/**
 * Where a batch of facts are, as runs that each lie in one leaf. Finding them all before any is copied out lets the
 * processor wait for their memory together.
 */
export class Hits {
  size = 0;
  capacity = BATCH_ROWS;
  /** Each fact's place in its leaf, and the row that asked for it. */
  readonly positions = new Int32Array(BATCH_ROWS);
  readonly owners = new Int32Array(BATCH_ROWS);
  private runs = 0;
  /** Set, in place of `positions`, by `setSlice`. */
  private sliceStart = -1;
  private readonly leaves = newColumn<Block>(0);
  private readonly ends = new Int32Array(BATCH_ROWS);

  private constructor() {}

  /** Making one costs more than a small query. One that is never given back is simply garbage. */
  static borrow(capacity: number): Hits {
    const hits = spare.pop() ?? new Hits();
    hits.capacity = capacity;
    return hits;
  }

  /** It lets go of its leaves, which the cache may want to evict. */
  giveBack(): void {
    const { leaves } = this;
    for (let run = 0; run < leaves.length && leaves[run] !== NO_FACTS; run++) leaves[run] = NO_FACTS;
    this.clear();
    if (spare.length < MOST_SPARE) spare.push(this);
  }

  /** Forgets all but the first so many. */
  truncate(size: number): void {
    this.size = size;
    while (this.runs > 0 && (this.runs === 1 ? 0 : this.ends[this.runs - 2]) >= size) this.runs--;
    if (this.runs > 0) this.ends[this.runs - 1] = size;
  }

  clear(): void {
    this.size = 0;
    this.runs = 0;
    this.sliceStart = -1;
  }

  add(owner: number, leaf: Block, from: number, to: number): void {
    const { positions, owners } = this;
    let { size } = this;
    for (let at = from; at < to; at++) {
      positions[size] = at;
      owners[size++] = owner;
    }
    this.endRun(leaf, size);
  }

  /** Makes the hits one slice, to which nothing may be added. */
  setSlice(owner: number, leaf: Block, from: number, to: number): void {
    this.sliceStart = from;
    this.owners.fill(owner, 0, to - from);
    this.endRun(leaf, to - from);
  }

  /** Says which leaf has the facts that were noted since the last run, and how many there now are in all. */
  endRun(leaf: Block, size: number): void {
    this.size = size;
    if (this.runs === 0 || this.leaves[this.runs - 1] !== leaf) this.leaves[this.runs++] = leaf;
    this.ends[this.runs - 1] = this.size;
  }

  /** The first fact's leaf. */
  get firstLeaf(): Block {
    return this.leaves[0];
  }

  /** @param targets For each fact, its position in the vector. */
  vectorOf(part: Part, targets: Int32Array, buffers: Allocator, execution: ExecutionContext): Vector {
    const view = this.sliceStart >= 0 ? this.viewOfSlice(part) : undefined;
    if (view) return view;
    const { numbers, integers } = buffers.take();
    if (part === Part.V)
      return (
        this.numbers(targets, numbers) ??
        this.codes(targets, integers) ??
        this.places(targets, integers) ??
        this.values(targets, execution)
      );
    const { positions, leaves, ends } = this;
    for (let run = 0, i = 0; run < this.runs; run++) {
      const { e, a, stamp } = leaves[run];
      const end = ends[run];
      if (part === Part.E) for (; i < end; i++) numbers[targets[i]] = e[positions[i]];
      else if (part === Part.A) for (; i < end; i++) numbers[targets[i]] = a[positions[i]];
      else if (part === Part.Tx) for (; i < end; i++) numbers[targets[i]] = txId(tOf(stamp[positions[i]]));
      else for (; i < end; i++) integers[targets[i]] = Number(isAssertion(stamp[positions[i]]));
    }
    return part === Part.Added ? Vector.dictionary(integers, BOOLEANS) : Vector.numeric(Encoding.Long, numbers);
  }

  /** Undefined if the part must be copied, in which case it fills in `positions`. */
  private viewOfSlice(part: Part): Vector | undefined {
    const { sliceStart, size, positions } = this;
    const { e, v, hasLargeValues } = this.leaves[0];
    if (part === Part.E) return Vector.numeric(Encoding.Long, e.subarray(sliceStart));
    if (part === Part.V && v.isNumeric) return Vector.numeric(v.encoding, v.numbers.subarray(sliceStart));
    if (part === Part.V && v.encoding === Encoding.Dictionary && !hasLargeValues && 2 * v.values.length <= size)
      return Vector.dictionary(v.codes.subarray(sliceStart), v.values);
    for (let i = 0; i < size; i++) positions[i] = sliceStart + i;
    return undefined;
  }

  /** Undefined unless the values are all of one numeric type. */
  private numbers(targets: Int32Array, numbers: Float64Array): Vector | undefined {
    const { positions, leaves, ends } = this;
    const first = leaves[0].v;
    const encoding = first.encoding === Encoding.Plain ? encodingOf(leaves[0].valueAt(positions[0])) : first.encoding;
    if (encoding > Encoding.Instant) return undefined;
    for (let run = 0, i = 0; run < this.runs; run++) {
      const leaf = leaves[run];
      const end = ends[run];
      const stored = leaf.v.numbers;
      if (leaf.v.encoding === encoding) for (; i < end; i++) numbers[targets[i]] = stored[positions[i]];
      for (; i < end; i++) {
        const value = leaf.valueAt(positions[i]);
        if (encodingOf(value) !== encoding) return undefined;
        numbers[targets[i]] = numberOf(value);
      }
    }
    return Vector.numeric(encoding, numbers);
  }

  /** Undefined unless the leaves have dictionaries, which together are shorter than the batch. */
  private codes(targets: Int32Array, codes: Int32Array): Vector | undefined {
    const { positions, leaves, ends, runs } = this;
    let entries = 0;
    for (let run = 0; run < runs; run++) {
      const { v, hasLargeValues } = leaves[run];
      entries += v.values.length;
      if (v.encoding !== Encoding.Dictionary || hasLargeValues || 2 * entries > this.size) return undefined;
    }
    let dictionary = leaves[0].v.values;
    for (let run = 0, i = 0; run < runs; run++) {
      const { codes: stored, values } = leaves[run].v;
      const offset = run === 0 ? 0 : dictionary.length;
      if (run > 0) dictionary = dictionary.concat(values);
      for (const end = ends[run]; i < end; i++) codes[targets[i]] = offset + stored[positions[i]];
    }
    return Vector.dictionary(codes, dictionary);
  }

  /** Where many rows lead to a few facts of one leaf, as refs to a small table do, those facts are the dictionary. */
  private places(targets: Int32Array, codes: Int32Array): Vector | undefined {
    const { positions, size } = this;
    const [leaf] = this.leaves;
    if (this.runs > 1 || leaf.hasLargeValues) return undefined;
    let [least, most] = [positions[0], positions[0]];
    for (let i = 1; i < size && 2 * (most - least + 1) <= size; i++) {
      least = Math.min(least, positions[i]);
      most = Math.max(most, positions[i]);
    }
    if (2 * (most - least + 1) > size) return undefined;
    const dictionary = newColumn(most - least + 1);
    for (let at = least; at <= most; at++) dictionary[at - least] = leaf.valueAt(at);
    for (let i = 0; i < size; i++) codes[targets[i]] = positions[i] - least;
    return Vector.dictionary(codes, dictionary);
  }

  private values(targets: Int32Array, execution: ExecutionContext): Vector {
    const { positions, leaves, ends, size } = this;
    const values = newColumn(extentOf({ rows: targets, size }));
    for (let run = 0, i = 0; run < this.runs; run++) {
      const leaf = leaves[run];
      const end = ends[run];
      if (leaf.hasLargeValues) for (; i < end; i++) values[targets[i]] = keepValue(leaf, positions[i], execution);
      else for (; i < end; i++) values[targets[i]] = leaf.valueAt(positions[i]);
    }
    return Vector.plain(values);
  }
}
