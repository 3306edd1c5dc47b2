import type { Value } from '@varve/model';
import type { Hits } from '../index/read/hits.js';

/** Fewer facts are searched as quickly, and leaves in memory, which are no longer, are made anew at each change. */
export const LEAST_LENGTH = 129;
/** So a directory takes at most eight bytes for each fact. */
const MOST_IDS_PER_FACT = 4;

/** An id that lies between these has all its facts in one leaf. */
export interface Limits {
  readonly above: number;
  readonly below: number;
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

  /**
   * Notes where the ids' facts are, and gives the place of the first id that is not between the limits, or has no room.
   * @param enough The most facts to note for one id.
   */
  findEach(
    ids: readonly Value[],
    start: number,
    end: number,
    { above, below }: Limits,
    enough: number,
    hits: Hits,
  ): number {
    const { from, first, width, starts } = this;
    const { owners, positions } = hits;
    let { size } = hits;
    let i = start;
    for (; i < end; i++) {
      const id = ids[i];
      if (typeof id !== 'number' || !(id > above && id < below) || Math.floor(id) !== id) break;
      if (id < first || id - first >= width) continue;
      const offset = (id - first) | 0;
      const at = starts === undefined ? offset : starts[offset];
      const count = starts === undefined ? 1 : Math.min(starts[offset + 1] - at, enough);
      if (size + count > positions.length) break;
      for (let n = 0; n < count; n++) {
        positions[size] = from + at + n;
        owners[size++] = i;
      }
    }
    hits.size = size;
    return i;
  }
}
