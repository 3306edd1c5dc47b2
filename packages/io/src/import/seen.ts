import { createHash } from 'node:crypto';

/** Words in a slot: 96 bits of the text's hash, and its number plus one. */
const WIDTH = 4;

/** A number for each of millions of texts, in 16 bytes a slot and outside the heap. */
export class Seen {
  private slots = new Uint32Array(1024 * WIDTH);
  private size = 0;

  /** The number that the text came with first. Undefined if it is new, and then `number` is kept. */
  note(text: string, number: number): number | undefined {
    const digest = createHash('sha1').update(text).digest();
    const entry = [digest.readUInt32LE(0), digest.readUInt32LE(4), digest.readUInt32LE(8), number + 1];
    const at = this.slotOf(entry);
    if (this.slots[at + 3] !== 0) return this.slots[at + 3] - 1;
    this.slots.set(entry, at);
    if (++this.size * WIDTH > 0.75 * this.slots.length) this.grow();
    return undefined;
  }

  private slotOf([first, second, third]: ArrayLike<number> & Iterable<number>): number {
    const { slots } = this;
    for (let at = (first * WIDTH) % slots.length; ; at = (at + WIDTH) % slots.length)
      if (slots[at + 3] === 0 || (slots[at] === first && slots[at + 1] === second && slots[at + 2] === third))
        return at;
  }

  private grow(): void {
    const old = this.slots;
    this.slots = new Uint32Array(2 * old.length);
    for (let at = 0; at < old.length; at += WIDTH) {
      const entry = old.subarray(at, at + WIDTH);
      if (entry[3] !== 0) this.slots.set(entry, this.slotOf(entry));
    }
  }
}
