import type { Rows } from './relation.js';

/** Notes which input row each match extends. While the matches keep in step with the input, it stores nothing. */
export class RowList {
  size = 0;
  private stored: Int32Array | undefined;
  private expected = 0;

  constructor(private readonly inputSize: number) {}

  get rows(): Rows {
    return this.stored?.subarray(0, this.size);
  }

  expect(count: number): void {
    this.expected = count;
  }

  add(row: number, count = 1): void {
    const start = this.size;
    this.size += count;
    if (!this.stored && (this.inputSize === 1 || (row === start && count === 1))) return;
    const stored = this.withRoom(start);
    for (let i = start; i < this.size; i++) stored[i] = row;
  }

  addEach(rows: Int32Array, count: number): void {
    const start = this.size;
    this.size += count;
    let i = 0;
    if (!this.stored && this.inputSize === 1) return;
    if (!this.stored) while (i < count && rows[i] === start + i) i++;
    if (i === count) return;
    const stored = this.withRoom(start + i);
    for (; i < count; i++) stored[start + i] = rows[i];
  }

  private withRoom(used: number): Int32Array {
    if (this.stored && this.stored.length >= this.size) return this.stored;
    const larger = new Int32Array(Math.max(2 * this.size, this.inputSize, this.expected));
    if (this.stored) larger.set(this.stored);
    else for (let i = 0; i < used; i++) larger[i] = i;
    this.stored = larger;
    return larger;
  }
}
