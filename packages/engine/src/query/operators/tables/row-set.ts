import { BATCH_ROWS, Encoding, type Rows, type Vector } from '../../../segment/vector.js';
import type { Scope } from '../operator.js';
import { type Equality, hashOfRow } from './row-equality.js';
import { RowTable } from './row-table.js';

/** The number of a row that is not in the set. */
export const ABSENT = -1;

/** A row's share of the hash table, which is between a quarter and a half full. */
const SLOT_BYTES_PER_ROW = 32;

/** What each combination of dictionary codes was numbered, within one batch. Numbering never waits, so all share these. */
const COMBINATIONS = new Int32Array(BATCH_ROWS);
const NUMBERS_BY_COMBINATION = new Int32Array(BATCH_ROWS);
const UNSEEN = -2;

/** How many combinations of codes there can be. Infinite unless every vector has a dictionary. */
function combinationsOf(vectors: readonly Vector[]): number {
  let count = 1;
  for (const { encoding, values } of vectors) count *= encoding === Encoding.Dictionary ? values.length : Infinity;
  return count;
}

/** A join leaves equal rows side by side, and telling so costs much less than a hash. */
function isRepeat(vectors: readonly Vector[], row: number, previous: number): boolean {
  for (let c = 0; c < vectors.length; c++) {
    const vector = vectors[c];
    const { numbers } = vector;
    if (
      !(vector.isNumeric ? Object.is(numbers[row], numbers[previous]) : Object.is(vector.at(row), vector.at(previous)))
    )
      return false;
  }
  return true;
}

/** Distinct rows, numbered from 0 in the order of their arrival. */
export class RowSet {
  readonly table: RowTable;
  /** Open addressing. A slot is a pair: a row's number plus one, or 0 if it is free, and that row's hash. */
  private slots = new Int32Array(16);

  constructor(
    width: number,
    private readonly scope: Scope,
    private readonly areSame: Equality,
  ) {
    this.table = new RowTable(width, scope, SLOT_BYTES_PER_ROW);
  }

  get size(): number {
    return this.table.size;
  }

  /** Sets `numbers` at each row to its number, adding the rows that are new. */
  add(vectors: readonly Vector[], selection: Rows, numbers: Int32Array): void {
    this.makeRoom(this.size + Math.min(selection.size, combinationsOf(vectors)));
    this.number(vectors, selection, true, numbers);
    this.table.charge();
  }

  /** Sets `numbers` at each row to its number, or to `ABSENT`. */
  find(vectors: readonly Vector[], selection: Rows, numbers: Int32Array): void {
    this.number(vectors, selection, false, numbers);
  }

  private number(vectors: readonly Vector[], selection: Rows, isAdding: boolean, numbers: Int32Array): void {
    const { rows, size } = selection;
    const combinations = combinationsOf(vectors);
    this.scope.execution.spend(size);
    if (combinations <= size) this.numberByCodes(vectors, selection, combinations, isAdding, numbers);
    else {
      for (let i = 0; i < size; i++) {
        const row = rows[i];
        const isSame = i > 0 && isRepeat(vectors, row, rows[i - 1]);
        numbers[row] = isSame ? numbers[rows[i - 1]] : this.locate(vectors, row, isAdding);
      }
    }
  }

  /** Hashes only the first row that has each combination of codes. */
  private numberByCodes(
    vectors: readonly Vector[],
    { rows, size }: Rows,
    combinations: number,
    isAdding: boolean,
    numbers: Int32Array,
  ): void {
    COMBINATIONS.fill(0, 0, size);
    for (const { codes, values } of vectors) {
      const { length } = values;
      if (length > 1) for (let i = 0; i < size; i++) COMBINATIONS[i] = COMBINATIONS[i] * length + codes[rows[i]];
    }
    NUMBERS_BY_COMBINATION.fill(UNSEEN, 0, combinations);
    for (let i = 0; i < size; i++) {
      let number = NUMBERS_BY_COMBINATION[COMBINATIONS[i]];
      if (number === UNSEEN) {
        number = this.locate(vectors, rows[i], isAdding);
        NUMBERS_BY_COMBINATION[COMBINATIONS[i]] = number;
      }
      numbers[rows[i]] = number;
    }
  }

  private locate(vectors: readonly Vector[], row: number, isAdding: boolean): number {
    const { slots, table } = this;
    const hash = hashOfRow(vectors, row);
    const mask = slots.length - 2;
    let slot = (hash << 1) & mask;
    for (; slots[slot] !== 0; slot = (slot + 2) & mask) {
      if (slots[slot + 1] === hash && this.holds(slots[slot] - 1, vectors, row)) return slots[slot] - 1;
    }
    if (!isAdding) return ABSENT;
    table.push(vectors, row);
    slots[slot] = table.size;
    slots[slot + 1] = hash;
    return table.size - 1;
  }

  private holds(own: number, vectors: readonly Vector[], row: number): boolean {
    for (let c = 0; c < vectors.length; c++) {
      const column = this.table.columns[c];
      const vector = vectors[c];
      if (
        vector.isNumeric &&
        vector.encoding === column.encoding &&
        Object.is(column.numbers[own], vector.numbers[row])
      )
        continue;
      if (!this.areSame(column.at(own), vector.at(row))) return false;
    }
    return true;
  }

  private makeRoom(rows: number): void {
    const old = this.slots;
    if (4 * rows <= old.length) return;
    // A small table grows fourfold, since making one costs more than filling it.
    const slots = new Int32Array(2 ** Math.ceil(Math.log2((rows < BATCH_ROWS ? 8 : 4) * rows)));
    const mask = slots.length - 2;
    for (let i = 0; i < old.length; i += 2) {
      if (old[i] === 0) continue;
      let slot = (old[i + 1] << 1) & mask;
      while (slots[slot] !== 0) slot = (slot + 2) & mask;
      slots[slot] = old[i];
      slots[slot + 1] = old[i + 1];
    }
    this.slots = slots;
  }
}

/**
 * After `RowSet.add`: writes to `out` the first row that has each new number, and returns how many there are.
 * @param known The size of the set before.
 */
export function selectNew(numbers: Int32Array, { rows, size }: Rows, known: number, out: Int32Array): number {
  let count = 0;
  for (let i = 0; i < size; i++) if (numbers[rows[i]] === known + count) out[count++] = rows[i];
  return count;
}
