// What callers hand over: EDN text, or the same shapes as JS data.

import {
  bytesWhenRead,
  checkCollections,
  checkNesting,
  detachText,
  exceedsBytes,
  importValue,
  isPlainObject,
  MEBIBYTE,
  parseEdn,
  parsePullPattern,
  Tagged,
  takeCensus,
  tooManyBytes,
  type Value,
} from '@varve/model';
import { LRUCache } from 'lru-cache';
import type { Limits } from './environment.js';
import type { ExecutionContext } from './execution-context.js';
import { copyOfForm, keyOfForm } from './form-key.js';
import { weightOf } from './weight.js';

/** About how many bytes any value takes, collections included. It refuses one that is nested past the limit. */
export function sizeOf(value: Value, depth = 1): number {
  if (typeof value !== 'object' || value === null) return weightOf(value);
  if (value instanceof Tagged) return weightOf(value.tag) + sizeOf(value.value, depth + 1);
  const isMap = isPlainObject(value);
  if (!(isMap || Array.isArray(value) || value instanceof Set || value instanceof Map)) return weightOf(value);
  checkNesting(depth, 'A value');
  let bytes = 2;
  if (isMap) {
    for (const key in value) bytes += weightOf(key) + sizeOf(value[key] as Value, depth + 1);
  } else if (value instanceof Map) {
    for (const [key, member] of value) bytes += sizeOf(key, depth + 1) + sizeOf(member, depth + 1);
  } else for (const member of value) bytes += sizeOf(member, depth + 1);
  return bytes;
}

/** Charges for a value that a query makes or copies. It may be of any size, which the count of rows does not show. */
export function holdValue(value: Value, execution: ExecutionContext): void {
  if (typeof value !== 'object' && typeof value !== 'string') return;
  const size = sizeOf(value);
  execution.hold((typeof value === 'string' || value instanceof Uint8Array ? 2 : 3) * size);
  execution.spend(size >> 2);
}

/** Text is read as EDN. Data is passed on as it is. */
export function readForm(form: unknown, what: string, limits: Limits): unknown {
  if (typeof form !== 'string') return form;
  if (exceedsBytes(form, limits.maxRequestBytes)) throw tooManyBytes(what, limits.maxRequestBytes);
  checkCollections(form, what);
  return parseEdn(form);
}

/** A private copy, so that the caller may change the original while the call waits. */
export function importData(data: unknown, what: string, limits: Limits): Value {
  const value = importValue(data);
  if (sizeOf(value) > limits.maxRequestBytes) throw tooManyBytes(what, limits.maxRequestBytes);
  return value;
}

export function readTransaction(form: unknown, limits: Limits): Value {
  return (typeof form === 'string' ? readForm : importData)(form, 'The transaction', limits) as Value;
}

/** For each kind of form. It holds some 500 queries of ten clauses. */
const PARSED_BYTES = 8 * MEBIBYTE;
/** What is parsed from a form is this many times as large: each term is an object, and each clause keeps its own text. */
const PARSED_PER_READ_BYTE = 6;
const PARSED_PER_KEY_CHARACTER = 64;

/** Parses each text once, and each piece of data once for as long as it has the same contents. */
export function cachedParser<T extends object>(
  what: string,
  parse: (form: unknown) => T,
): (form: unknown, limits: Limits) => T {
  const texts = new LRUCache<string, T>({
    max: 500,
    maxSize: PARSED_BYTES,
    sizeCalculation: (_, text) => PARSED_PER_READ_BYTE * bytesWhenRead(takeCensus(text)),
  });
  const data = new LRUCache<string, T>({
    max: 500,
    maxSize: PARSED_BYTES,
    sizeCalculation: (_, key) => PARSED_PER_KEY_CHARACTER * key.length,
  });
  const parseData = (form: unknown): T => {
    const key = keyOfForm(form);
    if (key === undefined) return parse(form);
    let parsed = data.get(key);
    if (!parsed) {
      parsed = parse(copyOfForm(form));
      data.set(detachText(key), parsed);
    }
    return parsed;
  };
  return (form, limits) => {
    if (typeof form !== 'string') return parseData(form);
    let parsed = 3 * form.length <= limits.maxRequestBytes ? texts.get(form) : undefined;
    if (!parsed) {
      const text = detachText(form);
      parsed = parse(readForm(text, what, limits));
      texts.set(text, parsed);
    }
    return parsed;
  };
}

export const readPullPattern = cachedParser('The pattern', parsePullPattern);
