import { Block, type Numbers, newNumbers } from './block.js';
import type { Fact } from './fact.js';
import { TaggedValues } from './tagged-values.js';

/** A queue of facts, held as columns, from whose front blocks are cut. */
export class BlockBuilder {
  length = 0;
  private numbers = newNumbers(0);
  private values = TaggedValues.ofLength(0);

  weightAt(i: number): number {
    return this.values.weightAt(i);
  }

  add({ e, a, v, stamp }: Fact): void {
    const at = this.extend(1);
    const { numbers } = this;
    numbers.e[at] = e;
    numbers.a[at] = a;
    numbers.stamp[at] = stamp;
    this.values.set(at, v);
  }

  addSlice(block: Block, from: number, to: number): void {
    const shift = this.extend(to - from) - from;
    const { values } = this;
    const { e, a, stamp } = this.numbers;
    const source = block.taggedValues();
    for (let i = from; i < to; i++) {
      e[shift + i] = block.e[i];
      a[shift + i] = block.a[i];
      stamp[shift + i] = block.stamp[i];
      values.copy(shift + i, source, i);
    }
  }

  /** Takes the first `count`. */
  cut(count: number): Block {
    const { numbers, values } = this.copyOf(count, count);
    for (const column of [this.numbers.e, this.numbers.a, this.numbers.stamp]) column.copyWithin(0, count, this.length);
    this.length -= count;
    for (let i = 0; i < this.length; i++) this.values.copy(i, this.values, count + i);
    return new Block(numbers, values);
  }

  /** The first `count`, in columns with so much room. */
  private copyOf(count: number, room: number): { numbers: Numbers; values: TaggedValues } {
    const [numbers, values] = [newNumbers(room), TaggedValues.ofLength(room)];
    for (const name of ['e', 'a', 'stamp'] as const) numbers[name].set(this.numbers[name].subarray(0, count));
    for (let i = 0; i < count; i++) values.copy(i, this.values, i);
    return { numbers, values };
  }

  /** Returns where the new places begin. */
  private extend(count: number): number {
    const { length } = this;
    if (length + count > this.numbers.e.length)
      ({ numbers: this.numbers, values: this.values } = this.copyOf(length, 2 * (length + count)));
    this.length += count;
    return length;
  }
}
