import { withMarksInOrder } from './combining-marks.js';

/** Longer words are cut to this, both when indexed and when searched for. */
const LONGEST_WORD = 64;

/** Scripts written without spaces get one word for each character. */
const WORD =
  /[\p{sc=Han}\p{sc=Hiragana}\p{sc=Katakana}]|(?:(?![\p{sc=Han}\p{sc=Hiragana}\p{sc=Katakana}])[\p{L}\p{N}\p{M}])+/gu;
/** The general combining marks, and the vowel points of Hebrew and Arabic. In other scripts a mark is part of the spelling. */
const ACCENTS = /(?=\p{M})[\u0300-\u06ff\u1ab0-\u1aff\u1dc0-\u1dff\u20d0-\u20ff\ufe00-\ufe2f]|\u0640/gu;
const POSSESSIVE = /(?<=[\p{L}\p{N}])['’]s(?![\p{L}\p{N}])/gu;
const APOSTROPHE = /(?<=\p{L})['’](?=\p{L})/gu;

/** Letters whose accent Unicode does not treat as a separate mark. */
const PLAIN_SPELLINGS: Record<string, string> = { ß: 'ss', æ: 'ae', œ: 'oe', ø: 'o', ł: 'l', đ: 'd', ı: 'i', ς: 'σ' };
const SPELLED_PLAINLY = new RegExp(`[${Object.keys(PLAIN_SPELLINGS).join('')}]`, 'g');

/**
 * The words of a text, in order, without case or accents. Stored indexes depend on this, so it uses Unicode's
 * stable character properties and no locale's word breaker.
 */
export function wordsOf(text: string): string[] {
  const unaccented = withMarksInOrder(text).normalize('NFKD').toLowerCase().replace(ACCENTS, '');
  // Removing an accent can join two runs of marks.
  const folded = withMarksInOrder(unaccented)
    .normalize('NFC')
    .replace(SPELLED_PLAINLY, (letter) => PLAIN_SPELLINGS[letter])
    .replace(POSSESSIVE, '')
    .replace(APOSTROPHE, '');
  const words = folded.match(WORD) ?? [];
  return words.map((word) =>
    word.length > LONGEST_WORD ? [...word.slice(0, 2 * LONGEST_WORD)].slice(0, LONGEST_WORD).join('') : word,
  );
}
