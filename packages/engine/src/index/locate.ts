// Finds a key in a block, one column at a time. Ids are dense and UUIDs are even, so most searches begin at a good guess.
import { compareByValue, compareValues, Uuid, type Value } from '@varve/model';
import type { Block } from '../segment/block.js';
import type { Directory } from '../segment/directory.js';
import { compareUuidAt, UUID_WORDS, wordOf } from '../segment/uuids.js';
import { Encoding, encodingOf, numberOf } from '../segment/vector.js';
import { gallop, type Key, type Order, WHOLE } from './order.js';

/** Positions from `from` up to but not including `to`. */
export interface Span {
  from: number;
  to: number;
}

/** Where a key would be in [from, to), if the values rose evenly from `first` to `last`. */
function guess(from: number, to: number, first: number, last: number, key: number): number {
  const share = (key - first) / (last - first);
  return share > 0 ? (share < 1 ? from + Math.ceil(share * (to - 1 - from)) : to - 1) : from;
}

/** Searches in strides that double from a guess, and then by halves. */
function firstAtLeast(column: Float64Array, from: number, to: number, key: number): number {
  if (column[from] >= key) return from;
  if (column[to - 1] < key) return to;
  let low = from;
  let high = to - 1;
  let probe = guess(from, to, column[low], column[high], key);
  for (let stride = 1; high - low > 1; stride *= 2) {
    if (probe <= low || probe >= high) probe = stride === 1 ? (probe <= low ? low + 1 : high - 1) : (low + high) >>> 1;
    if (column[probe] >= key) {
      high = probe;
      probe -= stride;
    } else {
      low = probe;
      probe += stride;
    }
  }
  return high;
}

function narrowIds(column: Float64Array, key: number, span: Span): void {
  const { to } = span;
  const from = firstAtLeast(column, span.from, to, key);
  span.from = from;
  if (from === to || column[from] !== key) span.to = from;
  else if (from + 1 === to || column[from + 1] !== key) span.to = from + 1;
  else span.to = firstAtLeast(column, from + 1, to, key + 1);
}

/** A value that is searched for. */
interface Sought {
  readonly key: Value;
  /** Whether it ends the key, and so matches all that are equal by value. */
  readonly isLast: boolean;
  /** The first word of a UUID, or -1. */
  readonly word: number;
}

function compareAt(block: Block, i: number, { key, isLast, word }: Sought): number {
  if (block.uuids && word >= 0) return compareUuidAt(block.uuids, i, key as Uuid, word);
  const value = block.valueAt(i);
  if (typeof value === 'number' && typeof key === 'number') {
    if (value < key) return -1;
    if (value > key) return 1;
  }
  return isLast ? compareByValue(value, key) : compareValues(value, key);
}

/**
 * As `firstAtLeast`, for values. With `isPast`, it passes over those that match.
 * @param start A position that should be near, or -1.
 */
function firstValue(block: Block, { from, to }: Span, sought: Sought, start: number, isPast: boolean): number {
  let low = from;
  let high = to;
  for (let probe = start, stride = start < 0 ? to : 1; low < high; stride = Math.min(2 * stride, to)) {
    if (probe < low || probe >= high) probe = (low + high) >>> 1;
    const order = compareAt(block, probe, sought);
    if (order > 0 || (order === 0 && !isPast)) {
      high = probe;
      probe -= stride;
    } else {
      low = probe + 1;
      probe += stride;
    }
  }
  return low;
}

function guessValue(block: Block, { from, to }: Span, { key, word }: Sought): number {
  const { uuids } = block;
  if (uuids) return word < 0 ? -1 : guess(from, to, uuids[UUID_WORDS * from], uuids[UUID_WORDS * (to - 1)], word);
  const first = block.valueAt(from);
  const last = block.valueAt(to - 1);
  if (typeof key === 'number' && typeof first === 'number' && typeof last === 'number')
    return guess(from, to, first, last, key);
  return word >= 0 && first instanceof Uuid && last instanceof Uuid
    ? guess(from, to, wordOf(first, 0), wordOf(last, 0), word)
    : -1;
}

const FEW_VALUES = 256;

/** False if it meets anything but plain numbers. For a few values, where a guess would not pay. */
function narrowNumbers(block: Block, key: number, span: Span): boolean {
  let { from, to: high } = span;
  while (from < high) {
    const middle = (from + high) >>> 1;
    const value = block.valueAt(middle);
    if (typeof value !== 'number' || Number.isNaN(value)) return false;
    if (value < key) from = middle + 1;
    else high = middle;
  }
  let to = from;
  for (; to < span.to; to++) {
    const value = block.valueAt(to);
    if (typeof value !== 'number') return false;
    if (value !== key) break;
  }
  span.from = from;
  span.to = to;
  return true;
}

/** The first position in the span whose number is past the key or, unless `isAfter`, at it. NaN follows every key. */
function firstNumber(numbers: Float64Array, { from, to }: Span, key: number, isAfter: boolean): number {
  let low = from;
  for (let high = to; low < high; ) {
    const middle = (low + high) >>> 1;
    if (isAfter ? numbers[middle] <= key : numbers[middle] < key) low = middle + 1;
    else high = middle;
  }
  return low;
}

/** False unless the leaf is numeric, and its numbers alone decide how its values compare with the key. */
function narrowTyped({ v }: Block, key: Value, isLast: boolean, span: Span): boolean {
  const encoding = encodingOf(key);
  const isComparable = encoding === v.encoding || (isLast && Math.max(encoding, v.encoding) <= Encoding.Double);
  if (!v.isNumeric || !isComparable || Number.isNaN(numberOf(key))) return false;
  span.from = firstNumber(v.numbers, span, numberOf(key), false);
  span.to = firstNumber(v.numbers, span, numberOf(key), true);
  return true;
}

/** @param isLast See `Sought`. */
export function narrowValues(block: Block, key: Value, isLast: boolean, span: Span): void {
  if (narrowTyped(block, key, isLast, span)) return;
  if (isLast && span.to - span.from <= FEW_VALUES && Number.isInteger(key) && narrowNumbers(block, key as number, span))
    return;
  const sought = { key, isLast, word: key instanceof Uuid ? wordOf(key, 0) : -1 };
  span.from = firstValue(block, span, sought, span.to - span.from > 4 ? guessValue(block, span, sought) : -1, false);
  span.to = firstValue(block, span, sought, span.from, true);
}

function narrowAttribute(block: Block, a: number, span: Span): void {
  if (block.onlyAttribute !== a) narrowIds(block.a, a, span);
}

/** Sets `span` to where an attribute's facts may be. A read passes through the same branches several times. */
export function spanAttribute(order: Order, block: Block, a: number, span: Span): void {
  span.from = 0;
  span.to = block.length;
  if (block.onlyAttribute === a || block.length === 0 || order === 'eavt') return;
  block.lastSought ??= { a: -1, from: 0, to: 0 };
  const last = block.lastSought;
  if (last.a !== a) {
    last.a = a;
    last.from = 0;
    last.to = block.length;
    narrowIds(block.a, a, last);
  }
  span.from = last.from;
  span.to = last.to;
}

function narrowByDirectory(directory: Directory, id: number, span: Span): void {
  const { from, to } = span;
  span.from = Math.max(from, Math.min(to, directory.startOf(id)));
  span.to = Math.max(from, Math.min(to, directory.startOf(id + 1)));
}

/** Within a span whose entities are in order. */
function narrowEntity({ byEntity, e: ids }: Block, e: number, span: Span): void {
  if (byEntity) narrowByDirectory(byEntity, e, span);
  else narrowIds(ids, e, span);
}

/** In an index that has values before entities. */
function narrowLeadingValues(block: Block, key: Value, isLast: boolean, span: Span): void {
  const directory = Number.isSafeInteger(key) ? block.byValue : null;
  if (directory) narrowByDirectory(directory, key as number, span);
  else narrowValues(block, key, isLast, span);
}

const isOpen = (span: Span, key: Key, component: number): boolean => component < key.length && span.from < span.to;

function narrowInEavt(block: Block, key: Key, span: Span): void {
  narrowEntity(block, key.e, span);
  if (isOpen(span, key, 1)) narrowAttribute(block, key.a, span);
  if (isOpen(span, key, 2)) narrowValues(block, key.v, true, span);
}

/** Sets `span` to the facts that begin with the key. If there are none, it is empty, and is where they would be. */
export function locate(order: Order, block: Block, key: Key, span: Span): void {
  span.from = 0;
  span.to = block.length;
  if (!isOpen(span, key, 0)) return;
  if (key.length === WHOLE) {
    span.from = gallop(order, block, 0, key, WHOLE, false);
    span.to = gallop(order, block, span.from, key, WHOLE, true);
  } else if (order === 'aevt' || order === 'avet') {
    spanAttribute(order, block, key.a, span);
    narrowWithinAttribute(order, block, key, span);
  } else if (order === 'eavt') narrowInEavt(block, key, span);
  else {
    narrowLeadingValues(block, key.v, true, span);
    if (isOpen(span, key, 1)) narrowAttribute(block, key.a, span);
    if (isOpen(span, key, 2)) narrowIds(block.e, key.e, span);
  }
}

/** As `locate`, in any index but VAET, for a span that `spanAttribute` gave. */
export function narrowWithinAttribute(order: Order, block: Block, key: Key, span: Span): void {
  if (!isOpen(span, key, 1)) return;
  if (order === 'aevt') {
    narrowEntity(block, key.e, span);
    if (isOpen(span, key, 2)) narrowValues(block, key.v, true, span);
  } else if (order === 'eavt') narrowInEavt(block, key, span);
  else {
    narrowLeadingValues(block, key.v, key.length === 2, span);
    if (isOpen(span, key, 2)) narrowIds(block.e, key.e, span);
  }
}
