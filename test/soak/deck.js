/** Deals every item once, in a random order, before it deals any again. */
export class Deck {
  #left = [];

  constructor(items, random) {
    this.items = items;
    this.random = random;
  }

  deal() {
    if (this.#left.length === 0) this.#left = [...this.items];
    return this.#left.splice(this.random.below(this.#left.length), 1)[0];
  }
}
