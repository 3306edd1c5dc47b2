import { limitExceeded } from './limits.js';
import { NAME_BYTES } from './values/heap-bytes.js';

/** What a text of EDN or JSON holds, at most. */
export interface Census {
  readonly characters: number;
  readonly collections: number;
  /** Strings, numbers and other single tokens. */
  readonly scalars: number;
  /** About how many different keywords and symbols are among those. */
  readonly names: number;
}

// Measured on the forms that cost most for their length. A character is in the text, in what is read, and in a copy.
const CHARACTER_BYTES = 3;
const COLLECTION_BYTES = 72;
const SCALAR_BYTES = 32;

const [QUOTE, BACKSLASH, SEMICOLON, LINE_FEED, RETURN, COLON, MINUS, ZERO] = [...'"\\;\n\r:-0'].map((character) =>
  character.charCodeAt(0),
);
const [OPENER, DELIMITER] = [1, 2];
const ASCII_KINDS = new Uint8Array(128);
for (const character of '[{(') ASCII_KINDS[character.charCodeAt(0)] = OPENER;
for (const character of ']})"\\; \t\n\r\f\v,') ASCII_KINDS[character.charCodeAt(0)] = DELIMITER;

const isNumberStart = (code: number): boolean => code === MINUS || (code >= ZERO && code <= ZERO + 9);
const isInToken = (code: number): boolean =>
  code < 128 ? ASCII_KINDS[code] === 0 : !/\s/.test(String.fromCharCode(code));

/** Counts different hashes, with a bit for each. A few collide, which an estimate can bear. */
class DistinctCounter {
  count = 0;
  private readonly bits: Uint8Array;

  constructor(most: number) {
    this.bits = new Uint8Array(most + 1);
  }

  add(hash: number): void {
    const [at, bit] = [(hash >>> 3) % this.bits.length, 1 << (hash & 7)];
    if ((this.bits[at] & bit) === 0) this.count++;
    this.bits[at] |= bit;
  }
}

/** Counts in one pass, and builds none of the forms. */
export function takeCensus(text: string): Census {
  const { length } = text;
  const names = new DistinctCounter(length >> 2);
  let [collections, scalars] = [0, 0];
  for (let i = 0; i < length; i++) {
    const code = text.charCodeAt(i);
    if (isInToken(code)) {
      // In JSON a colon follows its key's closing quote.
      const isNumber = isNumberStart(code) || (code === COLON && text.charCodeAt(i - 1) === QUOTE);
      let hash = code;
      while (i + 1 < length && isInToken(text.charCodeAt(i + 1)))
        hash = Math.imul(hash ^ text.charCodeAt(++i), 0x01000193);
      if (!isNumber) names.add(hash);
      scalars++;
    } else if (ASCII_KINDS[code] === OPENER) collections++;
    else if (code === QUOTE) {
      for (i++; i < length && text.charCodeAt(i) !== QUOTE; i++) if (text.charCodeAt(i) === BACKSLASH) i++;
      scalars++;
    } else if (code === SEMICOLON) {
      while (i + 1 < length && text.charCodeAt(i + 1) !== LINE_FEED && text.charCodeAt(i + 1) !== RETURN) i++;
    } else if (code === BACKSLASH) {
      i++;
      scalars++;
    }
  }
  return { characters: length, collections, scalars, names: names.count };
}

/** About how much memory the text's forms take once they are read. */
export function bytesWhenRead({ characters, collections, scalars, names }: Census): number {
  return characters * CHARACTER_BYTES + collections * COLLECTION_BYTES + scalars * SCALAR_BYTES + names * NAME_BYTES;
}

/** Enough for the largest transaction. An empty one takes two bytes to write, and some fifty to hold. */
const MAX_COLLECTIONS = 2 ** 22;

/**
 * Refuses EDN or JSON that would take far more memory than its length suggests, before any of it is built.
 * @param census The text's, if it has been taken already.
 */
export function checkCollections(text: string, what: string, census?: Census): void {
  if (text.length > MAX_COLLECTIONS && (census ?? takeCensus(text)).collections > MAX_COLLECTIONS)
    throw limitExceeded('collections', MAX_COLLECTIONS, `${what} holds too many collections`);
}
