// Values as JSON. What JSON lacks is an object with one key, a tag that begins with a tilde. See docs/protocol.md.
import {
  BigDec,
  checkNesting,
  Double,
  importValue,
  isList,
  isPlainObject,
  Keyword,
  Literal,
  Sym,
  stringsAreText,
  Tagged,
  toBase64,
  tooManyBytes,
  Uri,
  Uuid,
} from '@varve/model';

/** About a millisecond's work. */
const PIECE_LENGTH = 64 * 1024;
/** A level of nesting, as the engine counts them, takes at most this many here. The engine makes the exact check. */
const LEVELS_PER_NESTING = 4;

const tagged = (tag: string, content: string | number): string => `{"~${tag}":${JSON.stringify(content)}}`;

const numberText = (value: number): string => (Object.is(value, -0) ? '-0' : String(value));

function encodeScalar(value: unknown): string | undefined {
  if (typeof value === 'string') return JSON.stringify(value);
  if (typeof value === 'number')
    return Number.isFinite(value) && !Object.is(value, -0) ? String(value) : tagged('number', numberText(value));
  if (typeof value === 'boolean' || value === null) return String(value);
  if (Array.isArray(value) || isPlainObject(value)) return undefined;
  if (value instanceof Keyword) return tagged('keyword', value.text);
  if (value instanceof Date && !Number.isNaN(value.getTime())) return tagged('instant', value.getTime());
  if (value instanceof Uuid) return tagged('uuid', value.text);
  if (value instanceof Sym) return tagged('symbol', value.text);
  if (value instanceof Double) return tagged('double', numberText(value.value));
  if (value instanceof BigDec) return tagged('bigdec', String(value));
  if (value instanceof Uri) return tagged('uri', value.text);
  if (value instanceof Uint8Array) return tagged('bytes', toBase64(value));
  if (value instanceof Literal) return tagged('literal', value.text);
  if (value instanceof Set || value instanceof Map || value instanceof Tagged) return undefined;
  if (value === undefined) return tagged('undefined', 0);
  // This refuses what is not a value, in the words that an embedded client would use.
  const imported = importValue(value);
  return typeof imported === 'bigint' ? tagged('bigint', String(imported)) : encodeScalar(imported);
}

/** A collection that is being written. */
interface Open {
  readonly opener: string;
  readonly items: readonly unknown[];
  readonly keys: readonly string[] | undefined;
  readonly closer: string;
  written: number;
}

function openArray(items: readonly unknown[], ...tags: string[]): Open {
  let [opener, closer] = ['[', ']'];
  for (const tag of tags) [opener, closer] = [`{"~${tag}":${opener}`, `${closer}}`];
  return { opener, items, keys: undefined, closer, written: 0 };
}

function open(value: unknown): Open {
  if (Array.isArray(value)) {
    if (stringsAreText(value)) return isList(value) ? openArray(value, 'text', 'list') : openArray(value, 'text');
    return isList(value) ? openArray(value, 'list') : openArray(value);
  }
  if (value instanceof Set) return openArray([...value], 'set');
  if (value instanceof Map) return openArray([...value], 'map');
  if (value instanceof Tagged) return openArray([value.tag, value.value], 'tagged');
  const keys = Object.keys(value as object);
  if (keys.some((key) => key.startsWith('~'))) return openArray(Object.entries(value as object), 'object');
  return { opener: '{', items: Object.values(value as object), keys, closer: '}', written: 0 };
}

/**
 * One line of JSON, a little at a time. It keeps its own stack, since a recursive pull can be deeper than the call stack.
 * @param checkDepth Is told how deep each collection lies.
 */
export function* encodeInPieces(root: unknown, checkDepth?: (depth: number) => void): Generator<string> {
  const stack: Open[] = [{ opener: '', items: [root], keys: undefined, closer: '', written: 0 }];
  let text = '';
  while (stack.length > 0) {
    const top = stack[stack.length - 1];
    if (top.written === top.items.length) {
      text += top.closer;
      stack.pop();
      continue;
    }
    if (text.length >= PIECE_LENGTH) {
      yield text;
      text = '';
    }
    if (top.written > 0) text += ',';
    if (top.keys) text += `${JSON.stringify(top.keys[top.written])}:`;
    const value = top.items[top.written++];
    const scalar = encodeScalar(value);
    if (scalar === undefined) {
      const opened = open(value);
      checkDepth?.(stack.length);
      stack.push(opened);
      text += opened.opener;
    } else text += scalar;
  }
  yield text;
}

/** For data from a caller, which may be too large, too deep, or contain itself. */
export function encodeWithin(data: unknown, maxRequestBytes: number): string {
  let text = '';
  for (const piece of encodeInPieces(data, (depth) => checkNesting(depth / LEVELS_PER_NESTING, 'The data'))) {
    text += piece;
    if (text.length > maxRequestBytes) throw tooManyBytes('The request', maxRequestBytes);
  }
  return text;
}
