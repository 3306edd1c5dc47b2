import { equalByValue, hashValue, isNumeric, isPlainObject, mixHash, toNumber, type Value } from '@varve/model';
import type { ExecutionContext } from '../../runtime/execution-context.js';
import { newColumn } from '../../segment/block.js';
import { areDifferentLookupRefs } from '../../snapshot/entities.js';
import { Snapshot } from '../../snapshot/snapshot.js';
import { CELL_BYTES, type Column, pickRows, type Relation } from './relation.js';
import type { Run } from './run.js';

/** Rows hashed between pauses. */
const BATCH = 2048;
const FEW_WORDS = 512;
const FEW_ROWS = 12;

/** Equality is by value, so 1 and 1.0 are the same. But lookup refs that may name two entities of a source are not. */
function isSameCell(x: Value, y: Value, sources: Run['sources'] | undefined): boolean {
  if (!equalByValue(x, y)) return false;
  if (!sources || !Array.isArray(x) || x === y) return true;
  for (const source of sources.values())
    if (source instanceof Snapshot && areDifferentLookupRefs(source.schema, x, y)) return false;
  return true;
}

/** Distinct rows, numbered from 0 in the order of their arrival. */
export class RowSet {
  readonly columns: Value[][];
  size = 0;
  /** Open addressing. A slot is a pair: a row's number plus one, or 0 if it is free, and that row's hash. */
  private slots = new Int32Array(16);

  /** @param sources Those of the query, if the rows may hold lookup refs that are still to be resolved. */
  constructor(
    width: number,
    private readonly sources?: Run['sources'],
  ) {
    this.columns = [];
    while (this.columns.length < width) this.columns.push(newColumn(0));
  }

  /** About how much memory each row takes. */
  get rowBytes(): number {
    return (this.columns.length + 2) * CELL_BYTES;
  }

  /** The number of each of the rows, or -1 for one that is absent. With `isAdding`, none is absent. */
  async number(
    source: readonly Column[],
    count: number,
    isAdding: boolean,
    execution: ExecutionContext,
  ): Promise<Int32Array> {
    const numbers = new Int32Array(count);
    if (isAdding) this.makeRoom(this.size + Math.min(count, BATCH));
    const isText = source.length === 1 && count > FEW_WORDS && typeof source[0][0] === 'string';
    const known = isText ? new Map<Value, number>() : undefined;
    for (let from = 0; from < count; from += BATCH) {
      const to = Math.min(count, from + BATCH);
      let row = known ? this.numberWords(source, from, to, isAdding, known, numbers) : from;
      for (; row < to; row++)
        numbers[row] = row > 0 && isRepeat(source, row) ? numbers[row - 1] : this.locate(source, row, isAdding);
      execution.ensureRoom(this.size * this.rowBytes);
      if (execution.spend(to - from)) await execution.pause();
    }
    return numbers;
  }

  /** For one column of a few different strings, whose hashes V8 keeps for a `Map`. Returns the row at which they became too many. */
  private numberWords(
    source: readonly Column[],
    from: number,
    to: number,
    isAdding: boolean,
    known: Map<Value, number>,
    numbers: Int32Array,
  ): number {
    const [column] = source;
    let row = from;
    for (; row < to && known.size < FEW_WORDS; row++) {
      let number = known.get(column[row]);
      if (number === undefined) {
        number = this.locate(source, row, isAdding);
        known.set(column[row], number);
      }
      numbers[row] = number;
    }
    return row;
  }

  private locate(source: readonly Column[], row: number, isAdding: boolean): number {
    const { slots, columns } = this;
    let hash = 0;
    for (let c = 0; c < source.length; c++) {
      const value = source[c][row];
      hash = mixHash(hash, typeof value === 'number' && (value | 0) === value ? value : hashOther(value));
    }
    const mask = slots.length - 2;
    let slot = hash & mask;
    for (; slots[slot] !== 0; slot = (slot + 2) & mask) {
      if (slots[slot + 1] === hash && this.holds(slots[slot] - 1, source, row)) return slots[slot] - 1;
    }
    if (!isAdding) return -1;
    for (let c = 0; c < source.length; c++) columns[c].push(source[c][row]);
    slots[slot] = ++this.size;
    slots[slot + 1] = hash;
    if (4 * this.size > slots.length) this.makeRoom(this.size * (this.size < 2 ** 14 ? 2 : 1));
    return this.size - 1;
  }

  private holds(own: number, source: readonly Column[], row: number): boolean {
    for (let c = 0; c < source.length; c++)
      if (!isSameCell(this.columns[c][own], source[c][row], this.sources)) return false;
    return true;
  }

  private makeRoom(rows: number): void {
    const old = this.slots;
    if (4 * rows <= old.length) return;
    const slots = new Int32Array(2 ** Math.ceil(Math.log2(4 * rows)));
    const mask = slots.length - 2;
    for (let i = 0; i < old.length; i += 2) {
      if (old[i] === 0) continue;
      let slot = old[i + 1] & mask;
      while (slots[slot] !== 0) slot = (slot + 2) & mask;
      slots[slot] = old[i];
      slots[slot + 1] = old[i + 1];
    }
    this.slots = slots;
  }
}

/** A join leaves equal rows side by side, and telling so costs much less than a hash. */
function isRepeat(columns: readonly Column[], row: number): boolean {
  for (let c = 0; c < columns.length; c++) if (columns[c][row] !== columns[c][row - 1]) return false;
  return true;
}

/** Many rows may share one large value, which is then hashed once. */
const largeHashes = new WeakMap<object, number>();
const lastLongText = { text: '', hash: 0 };

function isLarge(value: object): boolean {
  if (Array.isArray(value) || value instanceof Uint8Array) return value.length > 32;
  return value instanceof Set || value instanceof Map || isPlainObject(value);
}

/** A small whole number stands for itself, whichever type it has. */
function hashOther(value: Value): number {
  if (typeof value === 'string' && value.length > 1024) {
    if (value !== lastLongText.text) Object.assign(lastLongText, { text: value, hash: hashValue(value) });
    return lastLongText.hash;
  }
  if (typeof value === 'object' && value !== null && isLarge(value)) {
    const hash = largeHashes.get(value) ?? hashValue(value);
    largeHashes.set(value, hash);
    return hash;
  }
  if (typeof value === 'string' || !isNumeric(value)) return hashValue(value);
  const number = toNumber(value);
  return (number | 0) === number ? number | 0 : hashValue(value);
}

/** So few are compared each with each, which is quicker than making a table. */
function distinctAmongFew(relation: Relation, { sources }: Run): Relation {
  const columns = [...relation.columns.values()];
  const kept: number[] = [];
  for (let row = 0; row < relation.size; row++)
    if (!kept.some((other) => columns.every((column) => isSameCell(column[row], column[other], sources))))
      kept.push(row);
  return kept.length === relation.size ? relation : pickRows(relation, kept);
}

export function distinctRows(relation: Relation, run: Run): Relation | Promise<Relation> {
  return relation.size <= FEW_ROWS ? distinctAmongFew(relation, run) : distinctByHash(relation, run);
}

async function distinctByHash(relation: Relation, { sources, execution }: Run): Promise<Relation> {
  const rows = new RowSet(relation.columns.size, sources);
  await rows.number([...relation.columns.values()], relation.size, true, execution);
  return {
    size: rows.size,
    columns: new Map([...relation.columns.keys()].map((variable, i) => [variable, rows.columns[i]])),
  };
}
