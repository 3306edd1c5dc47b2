import type { Value } from '@varve/model';

/** Fewer facts are searched as quickly, and leaves in memory, which are no longer, are made anew at each change. */
export const LEAST_LENGTH = 129;
/** So a directory's bitmap takes at most eight bytes for each fact. */
const MOST_IDS_PER_FACT = 32;
/** So few are searched in less time than it takes to wait for a word of a bitmap. */
const MOST_RUNS = 12;

function countBits(word: number): number {
  const pairs = word - ((word >>> 1) & 0x55555555);
  const nibbles = (pairs & 0x33333333) + ((pairs >>> 2) & 0x33333333);
  return Math.imul((nibbles + (nibbles >>> 4)) & 0x0f0f0f0f, 0x01010101) >>> 24;
}

function runAfter(runs: readonly number[], offset: number): number {
  let next = 2;
  while (runs[next] <= offset) next += 2;
  return next;
}

/**
 * Where each id begins in a column of a leaf. Ids are given out in order, so those of one leaf are usually close together.
 * It is a few runs of ids or else a bitmap, with ranks. An id's rank is how many different ids come before it.
 */
export class Directory {
  private constructor(
    private readonly from: number,
    private readonly first: number,
    private readonly width: number,
    /** For each run, its first id's offset and rank, and last a pair that is past them all. Left out if no id is missing. */
    private readonly runs: readonly number[] | undefined,
    /** In place of many runs: for each 32 ids, a bit for each that is there, and then the first one's rank. */
    private readonly words: Int32Array | undefined,
    /** Where each rank begins. Left out if each id is there once. */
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
    const words = new Int32Array(2 * (width >> 5) + 2);
    const starts = new Uint16Array(length + 1);
    const runs = [0, 0];
    let count = 0;
    for (let i = 0, previous = -1; i < length; i++) {
      const offset = Number.isSafeInteger(ids[from + i]) ? ids[from + i] - first : width;
      if (offset < previous || offset >= width) return null;
      if (offset > previous + 1 && runs.length <= 2 * MOST_RUNS) runs.push(offset | 0, count);
      if (offset > previous) starts[count++] = i;
      words[2 * (offset >> 5)] |= 1 << offset;
      previous = offset;
    }
    starts[count] = length;
    for (let i = 2; i < words.length; i += 2) words[i + 1] = words[i - 1] + countBits(words[i - 2]);
    const hasFewRuns = runs.length <= 2 * MOST_RUNS;
    return new Directory(
      from,
      first,
      width,
      count < width && hasFewRuns ? [...runs, (width + 1) | 0, count] : undefined,
      hasFewRuns ? undefined : words,
      count < length ? starts.slice(0, count + 1) : undefined,
    );
  }

  /** The first position whose id is at least this one. */
  startOf(id: number): number {
    const { runs, words } = this;
    const offset = id <= this.first ? 0 : Math.min(id - this.first, this.width) | 0;
    if (runs) {
      const next = runAfter(runs, offset);
      return this.startOfRank(Math.min(runs[next - 1] + offset - runs[next - 2], runs[next + 1]));
    }
    const word = 2 * (offset >> 5);
    return this.startOfRank(words ? words[word + 1] + countBits(words[word] & ~(-1 << offset)) : offset);
  }

  /** -1 if the id is not there. */
  rankOf(id: number): number {
    const { runs, words } = this;
    const distance = id - this.first;
    if (!(distance >= 0 && distance < this.width)) return -1;
    const offset = distance | 0;
    if (runs !== undefined) {
      const next = runAfter(runs, offset);
      const rank = runs[next - 1] + offset - runs[next - 2];
      return rank < runs[next + 1] ? rank : -1;
    }
    if (words === undefined) return offset;
    const bits = words[2 * (offset >> 5)];
    if (bits === -1) return words[2 * (offset >> 5) + 1] + (offset & 31);
    return bits & (1 << offset) ? words[2 * (offset >> 5) + 1] + countBits(bits & ~(-1 << offset)) : -1;
  }

  startOfRank(rank: number): number {
    return this.from + (this.starts === undefined ? rank : this.starts[rank]);
  }
}
