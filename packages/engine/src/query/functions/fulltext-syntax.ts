// The part of Lucene's syntax that people use: `+must`, `-not`, `"a phrase"`, `pre*`, AND, OR, NOT and parentheses.

import { invalidQuery, limitExceeded, show } from '@varve/model';
import { wordsOf } from '../../index/words.js';
import { SequenceMatcher } from '../../library/sequence-matcher.js';

const MAX_TERMS = 256;
const TOKEN = /([+!-]?)(?:(\()|"([^"]*)"(\*?)|([^\s()]+))|(\))/g;
/** Fuzzy search, boosts, ranges, and wildcards within a word. Read as plain words, they would quietly mean something else. */
const UNSUPPORTED =
  /[\p{L}\p{N}"](?:~[\d.]*|\^[\d.]+)(?![^\s)])| TO (?<=[[{]\S+ TO )\S+[\]}]|[\p{L}\p{N}][*?][\p{L}\p{N}]|(?<![^\s(+-])[*?][\p{L}\p{N}]/u;
const OPERATORS = new Map([
  ['AND', 'AND'],
  ['&&', 'AND'],
  ['OR', 'OR'],
  ['||', 'OR'],
  ['NOT', 'NOT'],
]);

/** Words that must follow each other: one word, a "quoted phrase", or a run of a script that has no spaces. */
export interface SearchTerm {
  readonly words: readonly string[];
  /** Whether the last word may go on. */
  readonly isPrefix: boolean;
}

interface Part {
  readonly what: SearchTerm | TextSearch;
  presence: 'optional' | 'required' | 'excluded';
}

export type TextSearch = readonly Part[];

const isGroup = (what: Part['what']): what is TextSearch => Array.isArray(what);

/** Takes tokens up to the parenthesis that ends the group. People type searches, so one that is unmatched is forgiven. */
function readGroup(tokens: RegExpExecArray[], isNested: boolean, isAlone: boolean): TextSearch {
  const parts: Part[] = [];
  let [isJoined, isNegated] = [false, false];
  for (let token = tokens.shift(); token; token = tokens.shift()) {
    const [text, sign, opener, phrase, star, word, closer] = token;
    if (closer && isNested) break;
    const operator = isAlone ? undefined : OPERATORS.get(text);
    const last = parts.at(-1);
    if (operator === 'AND' && last?.presence === 'optional') last.presence = 'required';
    isJoined ||= operator === 'AND';
    isNegated ||= operator === 'NOT';
    if (operator || closer) continue;
    const what = opener
      ? readGroup(tokens, true, false)
      : { words: wordsOf(phrase ?? word), isPrefix: (star ?? word).endsWith('*') };
    if ((isGroup(what) ? what : what.words).length === 0) continue;
    const isExcluded = isNegated || sign === '-' || sign === '!';
    parts.push({ what, presence: isExcluded ? 'excluded' : isJoined || sign === '+' ? 'required' : 'optional' });
    [isJoined, isNegated] = [false, false];
  }
  return parts;
}

export function parseSearch(text: string): TextSearch {
  const tokens: RegExpExecArray[] = [];
  for (const token of text.matchAll(TOKEN))
    if (tokens.push(token) > MAX_TERMS)
      throw limitExceeded('searchTerms', MAX_TERMS, 'A fulltext search has too many terms');
  const unsupported = UNSUPPORTED.exec(text.replace(/"[^"]*"/g, '""'));
  if (unsupported) {
    const mend = 'A * may end a word. To search for such text as it stands, put it in double quotes';
    throw invalidQuery(
      `fulltext has no fuzzy search, boosts, ranges or wildcards within words, as in ${show(text)}. ${mend}.`,
    );
  }
  return readGroup(tokens, false, tokens.length === 1);
}

/** The terms whose presence can make a value match. */
export function soughtTerms(search: TextSearch): SearchTerm[] {
  return search.flatMap(({ what, presence }) =>
    presence === 'excluded' ? [] : isGroup(what) ? soughtTerms(what) : [what],
  );
}

/** Every term, whether it is sought or excluded. */
export function termsOf(search: TextSearch): SearchTerm[] {
  return search.flatMap(({ what }) => (isGroup(what) ? termsOf(what) : [what]));
}

/** Counts the places where a term begins in a document's words, in time linear in the document. */
export function counterOf({ words, isPrefix }: SearchTerm): (document: readonly string[]) => number {
  const [leading, last] = [words.length - 1, words[words.length - 1]];
  const matcher = leading > 0 ? new SequenceMatcher(leading, (i) => words[i]) : undefined;
  return (document) => {
    let [count, matched] = [0, 0];
    for (const word of document) {
      if (matched === leading && (isPrefix ? word.startsWith(last) : word === last)) count++;
      if (matcher) matched = matcher.advance(matched, word);
    }
    return count;
  };
}

/** It has all that is required and nothing that is excluded, and if nothing is required, something optional. */
export function isMatch(search: TextSearch, has: (term: SearchTerm) => boolean): boolean {
  const found = search.map(({ what }) => (isGroup(what) ? isMatch(what, has) : has(what)));
  return (
    found.includes(true) &&
    search.every(({ presence }, i) => presence === 'optional' || found[i] === (presence === 'required'))
  );
}
