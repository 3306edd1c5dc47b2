// Finds one string in another in linear time. V8's own searches may take the product of the two lengths.
import type { Value } from '@varve/model';
import { SequenceMatcher } from './sequence-matcher.js';

/** V8 is left to find a part this short, and to skip to where the first so many characters of a longer one are. */
const SHORT_PART = 16;
/** V8 is also left any search that takes no more comparisons than this at worst. */
const FEW_COMPARISONS = 2 ** 14;

const isQuick = (subject: string, part: string): boolean =>
  part.length <= SHORT_PART || part.length * (subject.length - part.length) <= FEW_COMPARISONS;

/** What a search takes for its table. */
export function bytesToFind(subject: Value, part: Value): number {
  const needsTable = typeof subject === 'string' && typeof part === 'string' && !isQuick(subject, part);
  return needsTable ? part.length * Int32Array.BYTES_PER_ELEMENT : 0;
}

/** As `indexOf`, for a part that is sought many times. */
export function finderOf(part: string): (subject: string, from: number) => number {
  let matcher: SequenceMatcher<number> | undefined;
  return (subject, from) => {
    if (isQuick(subject, part)) return subject.indexOf(part, from);
    const head = part.slice(0, SHORT_PART);
    for (let at = Math.max(0, from), matched = 0; at < subject.length; at++) {
      if (matched === 0) at = subject.indexOf(head, at);
      if (at < 0) break;
      matcher ??= new SequenceMatcher(part.length, (i) => part.charCodeAt(i));
      matched = matcher.advance(matched, subject.charCodeAt(at));
      if (matched === part.length) return at + 1 - matched;
    }
    return -1;
  };
}

export function indexOf(subject: string, part: string, from = 0): number {
  return isQuick(subject, part) ? subject.indexOf(part, from) : finderOf(part)(subject, from);
}

export function lastIndexOf(subject: string, part: string, from = subject.length): number {
  if (isQuick(subject, part)) return subject.lastIndexOf(part, from);
  const tail = part.slice(-SHORT_PART);
  let matcher: SequenceMatcher<number> | undefined;
  for (let at = Math.min(Math.max(0, from) + part.length, subject.length) - 1, matched = 0; at >= 0; at--) {
    if (matched === 0) {
      const start = at + 1 < part.length ? -1 : subject.lastIndexOf(tail, at + 1 - SHORT_PART);
      if (start < 0) break;
      at = start + SHORT_PART - 1;
    }
    matcher ??= new SequenceMatcher(part.length, (i) => part.charCodeAt(part.length - 1 - i));
    matched = matcher.advance(matched, subject.charCodeAt(at));
    if (matched === part.length) return at;
  }
  return -1;
}
