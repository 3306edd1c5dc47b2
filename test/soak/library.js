// Calls of each function in the engine's library, on the largest arguments of the kinds that it takes.
import { join } from 'node:path';
import { bigdec, createClient, kw, parseEdn } from 'varve';
import { root } from '../../scripts/paths.js';
import { bundle } from '../support/bundle.js';
import { Deck } from './deck.js';

const MEBIBYTE = 2 ** 20;
const ITEMS = 100_000;
const MANY_ARGUMENTS = 1500;
const TRIES = 60;

const times = (length, make) => Array.from({ length }, (_, i) => make(i));

export const regex = (source) => parseEdn(`#"${source}"`);

/** Short, but each compiles to a large program, or has much to try at each position. */
export const largePattern = (random, serial) =>
  random.pick([
    `${'(?:[a-z]{1000})'.repeat(180)}${serial}`,
    `${times(400, (i) => `(a{${i % 30}}b)`).join('|')}|${serial}`,
    `(a*)*(a|aa)*b${serial}`,
    `${'\\pL{900}'.repeat(30)}${serial}`,
    'a',
    '',
  ]);

/** Each kind of argument: a small one, which shows whether a function takes the kind, and a way to make a large one. */
const KINDS = {
  text: [
    'aa',
    (random) => random.pick(['a', 'a', 'a\n', '"', 'ß', ' ', '1', '[1]']).repeat(MEBIBYTE).slice(0, MEBIBYTE),
  ],
  term: [
    'a',
    (random) => random.pick([`${'a'.repeat(250_000)}b${'a'.repeat(250_000)}`, `${'a'.repeat(500_000)}b`, 'a', '']),
  ],
  count: [1, (random) => random.pick([1, ITEMS, 2 ** 22, 2 ** 31, Number.MAX_SAFE_INTEGER])],
  digits: [2n, (random) => random.pick([10n ** 2499n + 7n, bigdec(`${'7'.repeat(2499)}E-2500`), bigdec('1E+2500')])],
  vector: [[1, 2], (random) => times(ITEMS, random.pick([(i) => i, (i) => `${i}`, (i) => [i, i]]))],
  set: [new Set([1]), () => new Set(times(ITEMS, (i) => i))],
  map: [{ a: 1 }, () => Object.fromEntries(times(ITEMS / 4, (i) => [`k${i}`, i]))],
  keyword: [kw('a'), () => kw('k'.repeat(MEBIBYTE))],
  pattern: [regex('a'), (random) => regex(largePattern(random, 0))],
  instant: [new Date(0), () => new Date(8.64e15)],
};

/** Each kind is one slot of the input, however many arguments have it. The result is not sent back. */
function queryFor(name, kinds, argumentOf) {
  const inputs = [...new Set(kinds)];
  const variables = (names) => names.map((kind) => `?${kind}`).join(' ');
  const where = `[(${name} ${variables(kinds)}) ?result] [(some? ?result) ?is]`;
  return {
    query: `[:find ?is :in $ [_ ${variables(inputs)}] :where ${where}]`,
    args: [[null, ...inputs.map(argumentOf)]],
  };
}

export class LibraryCalls {
  #called = new Set();

  static async load(random) {
    const { url, remove } = await bundle(join(root, 'packages/engine/src/library/library.ts'));
    const { LIBRARY } = await import(url).finally(remove);
    const client = await createClient('mem:');
    await client.createDatabase('empty');
    return new LibraryCalls(LIBRARY, await (await client.connect('empty')).db(), random);
  }

  /** @param emptyDb In this process, for trying small arguments. */
  constructor(library, emptyDb, random) {
    this.library = library;
    this.emptyDb = emptyDb;
    this.names = new Deck([...library.keys()], random);
  }

  get coverage() {
    return { called: this.#called.size, listed: this.library.size };
  }

  /** The next function's query, and a description of it. */
  async next(random) {
    const name = this.names.deal();
    this.#called.add(name);
    let kinds = await this.#kindsTaken(name, random);
    if (this.library.get(name).max >= MANY_ARGUMENTS && kinds.length > 0 && random.chance(0.7))
      kinds = [...kinds, ...Array(MANY_ARGUMENTS).fill(kinds.at(-1))];
    const detail = `${name} of ${kinds.length} × ${[...new Set(kinds)].join(', ')}`;
    return { request: queryFor(name, kinds, (kind) => KINDS[kind][1](random)), detail };
  }

  /** If no try succeeds, the last will do: a refusal of large arguments must be cheap too. */
  async #kindsTaken(name, random) {
    const { min, max } = this.library.get(name);
    const [least, most] = [Math.max(min, Math.min(max, 1)), Math.max(min, Math.min(max, 3))];
    for (let tries = 1; ; tries++) {
      // Most functions take text, numbers or vectors.
      const choices = tries % 2 === 0 ? ['text', 'term', 'count', 'vector'] : Object.keys(KINDS);
      const kinds = times(least + random.below(most - least + 1), () => random.pick(choices));
      const isTaken = await this.emptyDb.q(queryFor(name, kinds, (kind) => KINDS[kind][0])).then(Boolean, () => false);
      if (isTaken || tries === TRIES) return kinds;
    }
  }
}
