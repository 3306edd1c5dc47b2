// About how much memory the library's results take, and its work on the way to them.
// Unlike `heapBytesOf`, this is asked for each row, and charges nothing for what V8 or the rows before it share.
import {
  bytesWhenRead,
  checkNesting,
  heapBytesOf,
  isPlainObject,
  Keyword,
  NAME_BYTES,
  Sym,
  Tagged,
  takeCensus,
  type Value,
} from '@varve/model';
import type { ExecutionContext } from '../runtime/execution-context.js';
import { countOf, isCollection, isMap } from './arguments.js';

export const SLOT_BYTES = 8;
/** One member of a set, or one key of a map, in a hash table that is between half full and full. */
export const ENTRY_BYTES = 32;
const STRING_BYTES = 16;
const OBJECT_BYTES = 48;
/** An empty set or map. */
const TABLE_BYTES = 192;
/** Measuring a smaller collection again is quicker than remembering it. */
const REMEMBERED_BYTES = 4096;

export const isAscii = (text: string): boolean => !/[\u0080-\uffff]/.test(text);
const isLatin1 = (text: string): boolean => !/[\u0100-\uffff]/.test(text);

/** V8 shares the strings of one Latin-1 character. */
const memoryOfText = (text: string): number =>
  text.length <= 1 && isLatin1(text) ? 0 : STRING_BYTES + 2 * text.length;

/** Without the slot that refers to it. */
const scalarBytes = (value: unknown): number => heapBytesOf([value]) - SLOT_BYTES;

/** Values never change while a query has them, and one that is shared many times is then walked once. */
const measured = new WeakMap<object, { bytes: number; height: number }>();

class Measure {
  /** The depth of the deepest collection met within the one that is being measured. */
  private deepest = 0;

  /** @param names Those that have been charged for. Without it, none is taken to be new. */
  constructor(private readonly names?: Set<Value>) {}

  of(value: Value, depth: number): number {
    if (typeof value === 'number') return (value | 0) === value ? 0 : SLOT_BYTES / 2;
    if (typeof value === 'string') return memoryOfText(value);
    if (typeof value === 'bigint') return scalarBytes(value);
    if (typeof value !== 'object' || value === null) return 0;
    return isCollection(value) || value instanceof Tagged ? this.ofCollection(value, depth) : this.ofScalar(value);
  }

  private ofScalar(value: object): number {
    if (value instanceof Keyword || value instanceof Sym) {
      const isNew = this.names !== undefined && this.names.size < this.names.add(value).size;
      return (isNew ? NAME_BYTES : 0) + 2 * value.text.length;
    }
    return scalarBytes(value);
  }

  private ofCollection(value: object, depth: number): number {
    const known = measured.get(value);
    const outer = this.deepest;
    this.deepest = depth + (known?.height ?? 0);
    checkNesting(this.deepest, 'A value');
    const bytes = known?.bytes ?? this.ofMembers(value, depth + 1);
    if (!known && bytes > REMEMBERED_BYTES) measured.set(value, { bytes, height: this.deepest - depth });
    this.deepest = Math.max(outer, this.deepest);
    return bytes;
  }

  private ofMembers(value: object, depth: number): number {
    let bytes = value instanceof Set || value instanceof Map ? TABLE_BYTES : OBJECT_BYTES;
    if (Array.isArray(value)) for (let i = 0; i < value.length; i++) bytes += SLOT_BYTES + this.of(value[i], depth);
    else if (value instanceof Set) for (const member of value) bytes += ENTRY_BYTES + this.of(member, depth);
    else {
      for (const [key, member] of value instanceof Map ? value : Object.entries(value))
        bytes += ENTRY_BYTES + this.of(key, depth) + this.of(member, depth);
    }
    return bytes;
  }
}

/** Counts a shared part each time it occurs, as a copy would. Refuses a value that is nested past the limit. */
export const memoryOf = (value: Value): number => new Measure().of(value, 1);

const measures = new WeakMap<ExecutionContext, Measure>();

/** Charges for a result that the call keeps. Each different name counts once as new. */
export function holdResult(result: Value, execution: ExecutionContext): void {
  if (typeof result === 'number' || typeof result === 'boolean') return;
  let bytes = typeof result === 'string' ? memoryOfText(result) : undefined;
  if (bytes === undefined) {
    const measure = measures.get(execution) ?? new Measure(new Set());
    measures.set(execution, measure);
    bytes = measure.of(result, 1);
  }
  execution.hold(bytes);
  execution.spend(bytes >>> 3);
}

/** What a new vector of the value's items takes. 0 for a value that has none. */
export function bytesToList(value: Value): number {
  if (typeof value === 'string') return value.length * (isLatin1(value) ? SLOT_BYTES : 2 * SLOT_BYTES + STRING_BYTES);
  if (!(isCollection(value) || value instanceof Uint8Array)) return 0;
  const entryBytes = isMap(value) ? OBJECT_BYTES + 2 * SLOT_BYTES : 0;
  // An object's entries are listed twice, the second time with keywords.
  return countOf(value) * (SLOT_BYTES + (isPlainObject(value) ? 3 : 1) * entryBytes);
}

/** Outside ASCII, one character may become three, of two bytes each. */
export const bytesToChangeCase = (text: string): number => text.length * (isAscii(text) ? 1 : 6);

/** What reading the EDN will take: what its census shows, and more for each set or map, or brace within a string. */
export function bytesToRead(edn: string): number {
  let tables = 0;
  for (let at = edn.indexOf('{'); at >= 0; at = edn.indexOf('{', at + 1)) tables++;
  return bytesWhenRead(takeCensus(edn)) + tables * TABLE_BYTES;
}
