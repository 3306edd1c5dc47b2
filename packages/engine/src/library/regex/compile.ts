// Compiles patterns within a limit, and keeps the recent ones within a bound in bytes.

import { detachText, limitExceeded, MEBIBYTE } from '@varve/model';
import { LRUCache } from 'lru-cache';
import { RE2JS } from 're2js';
import type { CallSteps } from '../built-in.js';
import { costOf } from './cost.js';

/** Enough for a choice of ten thousand words, and compiled in under a second. */
const MAX_SIZE = 2 ** 17;
/** No sensible pattern has this many characters for each unit of its size, so a longer text is not even read. */
const MAX_LENGTH = 4 * MAX_SIZE;

/** What re2js holds for one instruction, with its share of a matcher and of the tables that it builds on first use. */
const UNIT_BYTES = 224;
/** The most that a pattern may keep for its threads' groups between searches. */
export const KEPT_GROUP_BYTES = 2 ** 14;
const FIXED_BYTES = 2 ** 13 + KEPT_GROUP_BYTES;

/** For an anchored pattern, re2js builds a one-pass program, where each instruction has its own table of ranges. */
const ONE_PASS_CELL_BYTES = 12;
const MAY_BE_ANCHORED = /(?<!\[)\^|\\A/;
const MOST_ONE_PASS_CELLS = 2 ** 16;
/** An alternative that never matches. A pattern that begins with it means the same, but is not anchored. */
const NEVER_OR = '\\b\\B|';

/** It has room for the largest pattern, which would otherwise be compiled again for each row. */
const compiled = new LRUCache<string, RE2JS>({ maxSize: 32 * MEBIBYTE });

const tooLarge = (): Error => limitExceeded('regexSize', MAX_SIZE, 'A regular expression is too large to compile');

export function* compile(source: string): CallSteps<RE2JS> {
  const known = compiled.get(source);
  if (known) return known;
  if (source.length > MAX_LENGTH) throw tooLarge();
  const { size, instructions, ranges } = costOf(source);
  if (!(size <= MAX_SIZE)) throw tooLarge();
  const cells = MAY_BE_ANCHORED.test(source) ? instructions * ranges : 0;
  const isOnePassTooLarge = cells > MOST_ONE_PASS_CELLS;
  const bytes = size * UNIT_BYTES + 2 * source.length + (isOnePassTooLarge ? 0 : cells * ONE_PASS_CELL_BYTES);
  yield bytes;
  const own = detachText(source);
  const regex = RE2JS.compile(isOnePassTooLarge ? NEVER_OR + own : own);
  compiled.set(own, regex, { size: FIXED_BYTES + bytes });
  return regex;
}
