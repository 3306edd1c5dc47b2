import { invalidArgument } from '../errors.js';
import { toBase64 } from '../values/base64.js';
import { BigDec } from '../values/bigdec.js';
import { isKeywordText, Keyword, Sym } from '../values/names.js';
import { Double, fitsLong, Uri, Uuid } from '../values/scalars.js';
import { SLICE_LENGTH, slicesOf } from '../values/slices.js';
import { isPlainObject, Literal, Tagged } from '../values/value.js';
import { isList } from './array-metadata.js';

const SHOWN_LENGTH = 160;

function printNumber(value: number): string {
  if (Number.isSafeInteger(value)) return String(value);
  if (!Number.isFinite(value)) return Number.isNaN(value) ? '##NaN' : value > 0 ? '##Inf' : '##-Inf';
  return Number.isInteger(value) ? value.toExponential() : String(value);
}

/** A bigint that a number could not hold, but 64 bits can, is how a large long looks in JS. */
function printBigInt(value: bigint): string {
  return fitsLong(value) && !Number.isSafeInteger(Number(value)) ? `${value}` : `${value}N`;
}

/** Undefined for what is written in parts: a collection, or text or bytes of more than one slice. */
function printScalar(value: unknown): string | undefined {
  if (typeof value === 'string') return value.length > SLICE_LENGTH ? undefined : JSON.stringify(value);
  if (typeof value === 'number') return printNumber(value);
  if (typeof value === 'bigint') return printBigInt(value);
  if (value === null || value === undefined) return 'nil';
  if (typeof value === 'boolean' || value instanceof Keyword || value instanceof Sym || value instanceof Double) {
    return value.toString();
  }
  if (value instanceof BigDec) return `${value}M`;
  if (value instanceof Uuid) return `#uuid "${value}"`;
  if (value instanceof Date && !Number.isNaN(value.getTime())) return `#inst "${value.toISOString()}"`;
  if (value instanceof Uint8Array && value.length <= SLICE_LENGTH) return `#bytes "${toBase64(value)}"`;
  return undefined;
}

/** What a value is written as: its forms, in order, among punctuation. */
function* layOut(value: unknown): Generator<{ form: unknown } | string> {
  if (value instanceof Tagged) return yield* [`#${value.tag} `, { form: value.value }];
  if (value instanceof Uri) return yield* ['#uri ', { form: value.text }];
  if (value instanceof Literal) return yield { form: value.text };
  if (typeof value === 'string') {
    yield '"';
    for (const slice of slicesOf(value)) yield JSON.stringify(slice).slice(1, -1);
    return yield '"';
  }
  if (value instanceof Uint8Array) {
    yield '#bytes "';
    // Base64 pads all but a multiple of three bytes.
    const step = 3 * SLICE_LENGTH;
    for (let from = 0; from < value.length; from += step) yield toBase64(value.subarray(from, from + step));
    return yield '"';
  }
  let separator = '';
  if (Array.isArray(value) || value instanceof Set) {
    const [opener, closer] = value instanceof Set ? ['#{', '}'] : isList(value) ? '()' : '[]';
    yield opener;
    for (const form of value) {
      yield* [separator, { form }];
      separator = ' ';
    }
    return yield closer;
  }
  if (!(value instanceof Map || isPlainObject(value))) {
    throw invalidArgument(`EDN has no form for ${Object.prototype.toString.call(value)}.`);
  }
  yield '{';
  for (const [key, form] of value instanceof Map ? value : Object.entries(value)) {
    yield* [separator, !(value instanceof Map) && isKeywordText(key) ? `:${key}` : { form: key }, ' ', { form }];
    separator = ', ';
  }
  yield '}';
}

/**
 * A value's EDN in chunks, so that a caller can pause or stop before the whole is built. Each but the last has at least
 * `chunkLength` characters. Keeps its own stack, since a recursive pull can be far deeper than the call stack.
 */
export function* printInChunks(root: unknown, chunkLength = SLICE_LENGTH): Generator<string, void> {
  const pieces: string[] = [];
  let length = 0;
  const open = new Set<unknown>();
  const stack = [{ form: undefined as unknown, parts: [{ form: root }].values() as ReturnType<typeof layOut> }];
  while (stack.length > 0) {
    const { done, value: part } = stack[stack.length - 1].parts.next();
    if (done) {
      open.delete(stack.pop()?.form);
      continue;
    }
    const piece = typeof part === 'string' ? part : printScalar(part.form);
    if (piece === undefined) {
      const { form } = part as { form: unknown };
      if (open.has(form)) throw invalidArgument('EDN has no form for data that contains itself.');
      open.add(form);
      stack.push({ form, parts: layOut(form) });
      continue;
    }
    pieces.push(piece);
    length += piece.length;
    if (length < chunkLength) continue;
    yield pieces.splice(0).join('');
    length = 0;
  }
  yield pieces.join('');
}

/** Writes a value as EDN that {@link parseEdn} reads back. A plain object's keys become keywords where they can. */
export function printEdn(value: unknown): string {
  return printScalar(value) ?? [...printInChunks(value)].join('');
}

/** A form as an error message shows it: short, and never a cause of another error. */
export function show(form: unknown): string {
  try {
    const [text] = printInChunks(form, SHOWN_LENGTH + 1);
    return text.length > SHOWN_LENGTH ? `${text.slice(0, SHOWN_LENGTH).toWellFormed()}…` : text;
  } catch {
    return Object.prototype.toString.call(form);
  }
}

/** Text that is EDN already, in a form that {@link show} gives back as it is. */
export function verbatim(text: string): unknown {
  return new Sym(text);
}
