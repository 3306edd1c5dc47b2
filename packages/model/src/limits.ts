import { incorrect, type VarveError } from './errors.js';

export const MEBIBYTE = 2 ** 20;

export const MAX_VALUE_BYTES = 1 * MEBIBYTE;
const MAX_NESTING = 256;
/** On one database value. Each datom goes through them in turn, and each takes a few frames of the stack. */
const MAX_FILTERS = 256;
/** Digits in a bigint or bigdec, and a bigdec's scale. Covers Datomic's 8192 bits, and keeps arithmetic quick. */
export const MAX_DIGITS = 2500;
export const DEFAULT_TIMEOUT_MS = 60_000;
export const DEFAULT_TRANSACTION_DATOMS = 1_000_000;
export const DEFAULT_REQUEST_BYTES = 64 * MEBIBYTE;

/** `limit` is the name under which the docs list it, which is also its setting's name where it has one. */
export function limitExceeded(limit: string, max: number, what: string): VarveError {
  return incorrect('varve/limit-exceeded', `${what} (the ${limit} limit is ${max.toLocaleString('en-US')})`, {
    limit,
    max,
  });
}

export function tooManyBytes(what: string, maxRequestBytes: number): VarveError {
  return limitExceeded('maxRequestBytes', maxRequestBytes, `${what} has too many bytes`);
}

export function checkNesting(depth: number, what: string): void {
  if (depth > MAX_NESTING) throw limitExceeded('nesting', MAX_NESTING, `${what} is nested too deeply`);
}

export function checkFilterCount(count: number): void {
  if (count > MAX_FILTERS) throw limitExceeded('filters', MAX_FILTERS, 'The database value has too many filters');
}

/** Whether the text takes more than `maxBytes` in UTF-8. Short and very long texts are not measured. */
export function exceedsBytes(text: string, maxBytes: number): boolean {
  if (text.length * 3 <= maxBytes) return false;
  return text.length > maxBytes || new TextEncoder().encode(text).length > maxBytes;
}
