import type { Value } from '@varve/model';

/** Fewer facts are searched as quickly, and leaves in memory, which are no longer, are made anew at each change. */
export const LEAST_LENGTH = 129;
/** So a directory takes at most eight bytes for each fact. */
const MOST_IDS_PER_FACT = 4;

/** Where `findEach` notes each fact's place in the leaf, and the row that asked for it. */
interface Found {
  size: number;
  readonly capacity: number;
  readonly positions: Int32Array;
  readonly owners: Int32Array;
}

/** Where each id begins in a column of a leaf. Ids are given out in order, so those of one leaf are usually close together. */
export class Directory {
  private constructor(
    private readonly from: number,
    private readonly first: number,
    private readonly width: number,
    /** Left out where each id is there once, since its place then follows from it, with no memory to wait for. */
    private readonly starts: Uint16Array | undefined,
  ) {}

  /** Null unless all in [from, to) are whole numbers, in order and close together. */
  static of(column: ArrayLike<Value>, from: number, to: number): Directory | null {
    const length = to - from;
    if (length < LEAST_LENGTH || length > 0xffff) return null;
    if (!Number.isSafeInteger(column[from]) || !Number.isSafeInteger(column[to - 1])) return null;
    const ids = column as ArrayLike<number>;
    const first = ids[from];
    const width = ids[to - 1] - first + 1;
    if (width < 1 || width > MOST_IDS_PER_FACT * length) return null;
    const starts = new Uint16Array(width + 1).fill(length);
    let isEachOnce = true;
    for (let i = 0, next = 0; i < length; i++) {
      const offset = Number.isSafeInteger(ids[from + i]) ? ids[from + i] - first : width;
      if (offset < next - 1 || offset >= width) return null;
      isEachOnce &&= offset === i;
      while (next <= offset) starts[next++] = i;
    }
    return new Directory(from, first, width, isEachOnce ? undefined : starts);
  }

  /** The first position whose id is at least this one. */
  startOf(id: number): number {
    const offset = id <= this.first ? 0 : Math.min(id - this.first, this.width) | 0;
    return this.from + (this.starts === undefined ? offset : this.starts[offset]);
  }

  /** Notes where the facts of each row's id are. It stops at an id that is not strictly between the limits, or has no room. */
  findEach(
    ids: Float64Array,
    rows: Int32Array,
    start: number,
    end: number,
    above: number,
    below: number,
    isOneEnough: boolean,
    found: Found,
  ): number {
    const { from, first, width, starts } = this;
    const { owners, positions, capacity } = found;
    let { size } = found;
    let i = start;
    for (; i < end && size < capacity; i++) {
      const row = rows[i];
      const id = ids[row];
      if (!(id > above && id < below)) break;
      if (id < first || id - first >= width) continue;
      const offset = (id - first) | 0;
      if (starts === undefined) {
        positions[size] = from + offset;
        owners[size++] = row;
        continue;
      }
      const at = starts[offset];
      const count = isOneEnough ? Math.min(starts[offset + 1] - at, 1) : starts[offset + 1] - at;
      if (size + count > capacity) break;
      for (let n = 0; n < count; n++) {
        positions[size] = from + at + n;
        owners[size++] = row;
      }
    }
    found.size = size;
    return i;
  }
}
