import { IdSet } from '../../../segment/id-set.js';
import { BATCH_ROWS, Encoding, type Rows, Vector } from '../../../segment/vector.js';
import { denseBatch } from '../batches.js';
import type { Batch, Operand, Scope } from '../operator.js';
import { equalityFor } from './row-equality.js';
import { ABSENT, RowSet, selectNew } from './row-set.js';

/** The columns that tell rows apart. */
export interface KeyColumns {
  readonly operands: readonly Operand[];
  /** Whether there is one, and the query takes it for an entity. */
  readonly isEntity: boolean;
  /** Whether look-alikes, such as 1.0M and 1.00M, are different keys. */
  readonly keepsLookAlikes?: boolean;
}

/** A `KeySet` never waits, so all share this. */
const NUMBERS = new Int32Array(BATCH_ROWS);

/** Undefined unless every row has a whole number. */
function idsIn(vector: Vector): ((row: number) => number) | undefined {
  const { encoding, numbers, values } = vector;
  if (encoding === Encoding.Long) return (row) => numbers[row];
  return vector.isConstant && Number.isSafeInteger(values[0]) ? () => values[0] as number : undefined;
}

/** The keys that some rows have. Entity ids go in a bitmap, and anything else in a hash table. */
export class KeySet {
  private ids: IdSet | undefined;
  private hashed: RowSet | undefined;

  constructor(
    private readonly keys: KeyColumns,
    private readonly scope: Scope,
  ) {
    if (keys.isEntity && scope.execution.uses('bitmaps')) this.ids = new IdSet();
  }

  get bytes(): number {
    return this.ids?.bytes ?? this.hashed?.table.bytes ?? 0;
  }

  /** Adds the rows' keys. It writes to `out` the first row that has each new one, and returns how many there are. */
  add(batch: Batch, selection: Rows, out: Int32Array): number {
    const vectors = this.keys.operands.map((operand) => operand(batch));
    const { ids } = this;
    const idAt = ids && idsIn(vectors[0]);
    if (!ids || !idAt) {
      const set = this.asRowSet();
      const known = set.size;
      set.add(vectors, selection, NUMBERS);
      return selectNew(NUMBERS, selection, known, out);
    }
    const { rows, size } = selection;
    const { bytes } = ids;
    let count = 0;
    for (let i = 0; i < size; i++) if (ids.add(idAt(rows[i]))) out[count++] = rows[i];
    if (ids.bytes > bytes) this.scope.hold(ids.bytes - bytes);
    return count;
  }

  /** Sets `marks` at each row of the batch to 1 if its key is in the set, and otherwise to 0. */
  mark(batch: Batch, marks: Int32Array): void {
    const { rows, size } = batch;
    const vectors = this.keys.operands.map((operand) => operand(batch));
    const { ids } = this;
    const idAt = ids && idsIn(vectors[0]);
    if (ids && idAt) for (let i = 0; i < size; i++) marks[rows[i]] = Number(ids.has(idAt(rows[i])));
    else {
      this.asRowSet().find(vectors, batch, marks);
      for (let i = 0; i < size; i++) marks[rows[i]] = Number(marks[rows[i]] !== ABSENT);
    }
  }

  /** Moves any ids over, since a name or a value of another type has come among them. */
  private asRowSet(): RowSet {
    if (this.hashed) return this.hashed;
    const { scope } = this;
    const set = new RowSet(this.keys.operands.length, scope, equalityFor(this.keys.keepsLookAlikes, scope.run));
    const ids = this.ids?.toArray() ?? [];
    for (let from = 0; from < ids.length; from += BATCH_ROWS) {
      const some = ids.slice(from, from + BATCH_ROWS);
      set.add([Vector.plain(some)], denseBatch(some.length), NUMBERS);
    }
    this.ids = undefined;
    this.hashed = set;
    return set;
  }
}
