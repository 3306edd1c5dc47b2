/**
 * Knuth, Morris and Pratt's search for a sequence, such as a string's characters or a phrase's words. It is fed one item
 * at a time, and takes linear time however much the items repeat.
 */
export class SequenceMatcher<T> {
  /** For each prefix of the sequence, the length of the longest shorter one that ends it. */
  private readonly borders: Int32Array;

  /** @param length At least 1. */
  constructor(
    private readonly length: number,
    private readonly itemAt: (index: number) => T,
  ) {
    this.borders = new Int32Array(length + 1);
    for (let i = 1; i < length; i++) this.borders[i + 1] = this.advance(this.borders[i], itemAt(i));
  }

  /** How many of the sequence's items are matched after `item`, given how many were before it. */
  advance(matched: number, item: T): number {
    let count = matched === this.length ? this.borders[matched] : matched;
    while (this.itemAt(count) !== item) {
      if (count === 0) return 0;
      count = this.borders[count];
    }
    return count + 1;
  }
}
