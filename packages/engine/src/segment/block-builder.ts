import { Uuid, type Value } from '@varve/model';
import { UUID_WEIGHT, weightOf } from '../runtime/weight.js';
import { Block, newNumbers } from './block.js';
import type { Fact } from './fact.js';
import { putUuid, UUID_WORDS, uuidAt } from './uuids.js';
import { newColumn, Vector } from './vector.js';

function enlarged<T extends Float64Array | Uint32Array>(column: T, larger: T): T {
  larger.set(column);
  return larger;
}

/** A queue of facts, held as columns, from whose front blocks are cut. UUIDs that come packed stay so. */
export class BlockBuilder {
  length = 0;
  private e = new Float64Array(0);
  private a = new Float64Array(0);
  private stamp = new Float64Array(0);
  /** Undefined where the value is in `uuids`. */
  private readonly v = newColumn<Value | undefined>(0);
  private uuids = new Uint32Array(0);

  weightAt(i: number): number {
    const value = this.v[i];
    return value === undefined ? UUID_WEIGHT : weightOf(value);
  }

  add({ e, a, v, stamp }: Fact): void {
    const at = this.extend(1);
    this.e[at] = e;
    this.a[at] = a;
    this.stamp[at] = stamp;
    this.v[at] = v;
  }

  addSlice(block: Block, from: number, to: number): void {
    const shift = this.extend(to - from) - from;
    const { e, a, v, stamp, uuids } = this;
    const packed = block.uuids;
    for (let i = from; i < to; i++) {
      e[shift + i] = block.e[i];
      a[shift + i] = block.a[i];
      stamp[shift + i] = block.stamp[i];
      v[shift + i] = packed ? undefined : block.valueAt(i);
    }
    if (packed) for (let i = UUID_WORDS * from; i < UUID_WORDS * to; i++) uuids[UUID_WORDS * shift + i] = packed[i];
  }

  /** Takes the first `count`. */
  cut(count: number): Block {
    const numbers = newNumbers(count);
    for (const name of ['e', 'a', 'stamp'] as const) {
      const column = this[name];
      numbers[name].set(column.subarray(0, count));
      column.copyWithin(0, count, this.length);
    }
    const values = this.firstValues(count);
    this.uuids.copyWithin(0, UUID_WORDS * count, UUID_WORDS * this.length);
    this.length -= count;
    for (let i = 0; i < this.length; i++) this.v[i] = this.v[count + i];
    return new Block(numbers, values);
  }

  private firstValues(count: number): Vector | Uint32Array {
    const values = this.v.slice(0, count);
    if (values.every((value) => value === undefined || value instanceof Uuid)) {
      const words = this.uuids.slice(0, UUID_WORDS * count);
      for (let i = 0; i < count; i++) if (values[i]) putUuid(words, i, values[i] as Uuid);
      return words;
    }
    for (let i = 0; i < count; i++) if (values[i] === undefined) values[i] = uuidAt(this.uuids, i);
    return Vector.plain(values as Value[]);
  }

  /** Returns where the new places begin. */
  private extend(count: number): number {
    this.length += count;
    if (this.length > this.e.length) {
      const room = 2 * this.length;
      for (const name of ['e', 'a', 'stamp'] as const) this[name] = enlarged(this[name], new Float64Array(room));
      this.uuids = enlarged(this.uuids, new Uint32Array(UUID_WORDS * room));
    }
    return this.length - count;
  }
}
