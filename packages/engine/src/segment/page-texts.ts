// The strings or the keywords of a page: a dictionary, whose entries may share their beginnings, and a code for each row.

import { type ByteReader, type ByteWriter, decodeText, encodeText } from './bytes.js';
import { readPacked, writePacked } from './packed-integers.js';

/** A text is put together more slowly from a prefix, so prefixes are shared only if they are this much of all the text. */
const LEAST_SHARED = 1 / 4;

const isHighSurrogate = (code: number): boolean => (code & 0xfc00) === 0xd800;

/** It never ends within a surrogate pair, half of which UTF-8 could not hold. */
function sharedLength(text: string, previous: string): number {
  const most = Math.min(text.length, previous.length);
  let length = 0;
  while (length < most && text.charCodeAt(length) === previous.charCodeAt(length)) length++;
  return length > 0 && isHighSurrogate(text.charCodeAt(length - 1)) ? length - 1 : length;
}

function writeEntries(out: ByteWriter, entries: readonly string[], numbers: Float64Array): void {
  const { length: count } = entries;
  let [shared, all] = [0, 0];
  for (let i = 0; i < count; i++) {
    numbers[i] = i === 0 ? 0 : sharedLength(entries[i], entries[i - 1]);
    shared += numbers[i];
    all += entries[i].length;
  }
  if (shared < LEAST_SHARED * all) numbers.fill(0, 0, count);
  writePacked(out, numbers, 0, count);
  let suffixes = '';
  for (let i = 0; i < count; i++) {
    suffixes += entries[i].slice(numbers[i]);
    numbers[i] = entries[i].length - numbers[i];
  }
  writePacked(out, numbers, 0, count);
  out.section(encodeText(suffixes));
}

/** @param numbers Room to work in, with a place for each text. */
export function writeTexts(out: ByteWriter, texts: readonly string[], numbers: Float64Array): void {
  const codes = new Map<string, number>();
  const entries: string[] = [];
  for (let i = 0; i < texts.length; i++) {
    const text = texts[i];
    let code = i > 0 && text === texts[i - 1] ? numbers[i - 1] : codes.get(text);
    if (code === undefined) {
      code = entries.push(text) - 1;
      codes.set(text, code);
    }
    numbers[i] = code;
  }
  writePacked(out, numbers, 0, texts.length);
  out.unsigned(entries.length);
  writeEntries(out, entries, numbers);
}

let lengths = new Float64Array(256);

/** Puts the codes of so many texts in `codes`, and returns their dictionary. */
export function readTexts(input: ByteReader, count: number, codes: Float64Array): string[] {
  readPacked(input, codes, 0, count);
  const size = input.unsigned();
  if (lengths.length < 2 * size) lengths = new Float64Array(4 * size);
  readPacked(input, lengths, 0, size);
  readPacked(input, lengths, size, 2 * size);
  const suffixes = decodeText(input.section());
  const entries: string[] = [];
  for (let i = 0, start = 0; i < size; i++) {
    const end = start + (lengths[size + i] | 0);
    const suffix = suffixes.slice(start, end);
    entries.push(lengths[i] === 0 ? suffix : entries[i - 1].slice(0, lengths[i] | 0) + suffix);
    start = end;
  }
  return entries;
}
