// UUIDs packed as four words each, most significant first. That takes a sixth of the memory of objects, and none of the heap.
import { Uuid } from '@varve/model';

export const UUID_WORDS = 4;

const HEX_DIGITS = Array.from('0123456789abcdef', (digit) => digit.charCodeAt(0));
/** Where each of the 32 digits stands in the text. */
const DIGIT_PLACES = Array.from({ length: 36 }, (_, i) => i).filter((i) => ![8, 13, 18, 23].includes(i));
const letters = Array.from({ length: 36 }, () => '-'.charCodeAt(0));

export function wordOf({ text }: Uuid, n: number): number {
  let word = 0;
  for (let digit = 8 * n; digit < 8 * n + 8; digit++) {
    const code = text.charCodeAt(DIGIT_PLACES[digit]);
    word = (word << 4) | ((code & 15) + (code >> 6) * 9);
  }
  return word >>> 0;
}

export function uuidAt(words: Uint32Array, i: number): Uuid {
  for (let n = 0; n < UUID_WORDS; n++) {
    const word = words[UUID_WORDS * i + n];
    for (let digit = 0; digit < 8; digit++)
      letters[DIGIT_PLACES[8 * n + digit]] = HEX_DIGITS[(word >>> (28 - 4 * digit)) & 15];
  }
  // A string that is made whole compares several times as fast as a slice or a concatenation.
  return new Uuid(String.fromCharCode.apply(null, letters));
}

/** A search compares its key with the one that it finds several times. */
const lastKey = { uuid: undefined as Uuid | undefined, words: new Uint32Array(UUID_WORDS) };

/** Compares the ith with a UUID whose first word is known, which nearly always decides. */
export function compareUuidAt(words: Uint32Array, i: number, key: Uuid, firstWord: number): number {
  const order = words[UUID_WORDS * i] - firstWord;
  if (order !== 0) return order;
  if (lastKey.uuid !== key) putUuid(lastKey.words, 0, key);
  lastKey.uuid = key;
  return compareUuidsAt(words, i, lastKey.words, 0);
}

export function compareUuidsAt(x: Uint32Array, i: number, y: Uint32Array, j: number): number {
  let order = 0;
  for (let n = 0; order === 0 && n < UUID_WORDS; n++) order = x[UUID_WORDS * i + n] - y[UUID_WORDS * j + n];
  return order;
}

export function putUuid(words: Uint32Array, i: number, uuid: Uuid): void {
  for (let n = 0; n < UUID_WORDS; n++) words[UUID_WORDS * i + n] = wordOf(uuid, n);
}
