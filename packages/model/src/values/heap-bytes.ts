// About how much memory values take, as measured on 64-bit V8. Whatever is bounded in bytes counts them with this.
import { BigDec } from './bigdec.js';
import { Keyword, Sym } from './names.js';
import { Uri, Uuid } from './scalars.js';
import { isPlainObject, Tagged } from './value.js';

/** A reference to a value, or a number in its place. */
const SLOT_BYTES = 8;
const OBJECT_BYTES = 48;
/** A text with one character past Latin-1 takes two bytes for every character. */
const CHARACTER_BYTES = 2;
/** With its parts, and its entry in the table of interned names. */
export const NAME_BYTES = 320;
/** A typed array or a hash table, before it holds anything. */
const BUFFER_BYTES = 200;
const ENTRY_BYTES = 24;

function scalarBytes(value: unknown): number {
  if (typeof value === 'string') return OBJECT_BYTES + CHARACTER_BYTES * value.length;
  if (typeof value === 'bigint') return OBJECT_BYTES + (value.toString(16).length >> 1);
  if (typeof value !== 'object' || value === null) return 0;
  if (value instanceof Uuid) return OBJECT_BYTES + value.text.length;
  if (value instanceof Uri) return OBJECT_BYTES + scalarBytes(value.text);
  if (value instanceof BigDec) return OBJECT_BYTES + scalarBytes(value.unscaled);
  if (value instanceof Uint8Array) return BUFFER_BYTES + value.length;
  return value instanceof Date ? 2 * OBJECT_BYTES : OBJECT_BYTES;
}

/**
 * Counts a keyword or a symbol once, since each is interned, and anything else each time that it is met.
 * @param most It stops counting once it has passed this.
 */
export function heapBytesOf(values: Iterable<unknown>, most = Number.POSITIVE_INFINITY): number {
  let names: Set<Keyword | Sym> | undefined;
  let bytes = 0;
  const countAll = (members: Iterable<unknown>, emptyBytes: number, memberBytes: number): void => {
    bytes += emptyBytes;
    for (const member of members) {
      if (bytes > most) return;
      bytes += memberBytes;
      if (typeof member === 'object') count(member);
      else bytes += scalarBytes(member);
    }
  };
  const count = (value: object | null): void => {
    if (value instanceof Keyword || value instanceof Sym) {
      names ??= new Set();
      if (!names.has(value)) bytes += NAME_BYTES + CHARACTER_BYTES * value.text.length;
      names.add(value);
    } else if (Array.isArray(value)) countAll(value, OBJECT_BYTES, SLOT_BYTES);
    else if (value instanceof Set || value instanceof Map) countAll(value, BUFFER_BYTES, ENTRY_BYTES);
    else if (value instanceof Tagged || isPlainObject(value)) countAll(Object.entries(value), OBJECT_BYTES, 0);
    else bytes += scalarBytes(value);
  };
  countAll(values, 0, SLOT_BYTES);
  return bytes;
}
