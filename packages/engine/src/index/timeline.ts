import type { Value } from '@varve/model';
import type { Block } from '../segment/block.js';
import type { Directory, Limits } from '../segment/directory.js';
import { isAssertion } from '../segment/fact.js';
import type { Hits } from './read/hits.js';

/** With fewer for each entity, looking at them all is as quick. */
const LEAST_VERSIONS = 4;
const LAST_STAMP = 2 ** 31 - 1;

/**
 * A leaf of AEVT's past has each entity's versions in the order of their values, so finding the one of some time means
 * reading them all. This has them in the order of time.
 */
export class Timeline {
  private constructor(
    /** The stamp of each version's retraction. These are searched, so they lie close together. */
    private readonly ends: Int32Array,
    /** For each version, the stamp of its assertion and then that assertion's position in the leaf. */
    private readonly assertions: Int32Array,
  ) {}

  /** Null unless the leaf is pairs of one attribute, and no entity had two values at once. */
  static of({ e, stamp, length, alternates, onlyAttribute, newestStamp }: Block): Timeline | null {
    if (!alternates || onlyAttribute < 0 || newestStamp > LAST_STAMP) return null;
    let entities = 1;
    for (let i = 1; i < length; i++) if (e[i] !== e[i - 1]) entities++;
    if (length < 2 * LEAST_VERSIONS * entities) return null;
    const retractions: number[] = [];
    for (let i = isAssertion(stamp[0]) ? 1 : 0; i + 1 < length; i += 2) retractions.push(i);
    if (retractions.some((i) => e[i] !== e[i + 1])) return null;
    retractions.sort((i, j) => e[i] - e[j] || stamp[i] - stamp[j]);
    const [ends, assertions] = [new Int32Array(retractions.length), new Int32Array(2 * retractions.length)];
    for (const [n, i] of retractions.entries()) {
      const previous = retractions[n - 1];
      if (n > 0 && e[previous] === e[i] && stamp[previous] > stamp[i + 1]) return null;
      ends[n] = stamp[i];
      assertions[2 * n] = stamp[i + 1];
      assertions[2 * n + 1] = i + 1;
    }
    return new Timeline(ends, assertions);
  }

  /** The position of the assertion that held at the stamp, or -1. All of one entity's facts are in [from, to). */
  at(from: number, to: number, stamp: number): number {
    const { ends, assertions } = this;
    const then = Math.min(stamp, LAST_STAMP) | 0;
    let n = from >> 1;
    let count = (to >> 1) - n;
    if (count <= 0) return -1;
    // A search by halves with no branch on what it reads, so the processor goes on to the next key while memory answers.
    for (let half = count >> 1; half > 0; count -= half, half = count >> 1)
      n += half & ~((then - ends[n + half - 1]) >> 31);
    return assertions[2 * n] <= then && then < ends[n] ? assertions[2 * n + 1] : -1;
  }

  /** As `Directory.findEach`, for what held at the stamp. It also stops at an id that had no value here then. */
  findEach(
    ids: readonly Value[],
    start: number,
    end: number,
    { above, below }: Limits,
    directory: Directory,
    stamp: number,
    hits: Hits,
  ): number {
    const { owners, positions } = hits;
    let { size } = hits;
    let i = start;
    for (; i < end && size < positions.length; i++) {
      const id = ids[i];
      if (typeof id !== 'number' || !(id > above && id < below) || Math.floor(id) !== id) break;
      const at = this.at(directory.startOf(id), directory.startOf(id + 1), stamp);
      if (at < 0) break;
      positions[size] = at;
      owners[size++] = i;
    }
    hits.size = size;
    return i;
  }
}
