import type { Block } from './block.js';
import { isAssertion } from './fact.js';
import { firstWhere } from './order.js';

/** A version's numbers: the stamps of its assertion and of its retraction, and the assertion's position in the leaf. */
const [SINCE, UNTIL, POSITION, WIDTH] = [0, 1, 2, 3];
/** With fewer for each entity, looking at them all is as quick. */
const LEAST_VERSIONS = 4;
/** Among so few, it walks from a guess. Many may be bunched in time, far from any guess. */
const MOST_WALKED = 48;

/**
 * A leaf of AEVT's past has each entity's versions in the order of their values, so finding the one of some time means
 * reading them all. This has them in the order of time.
 */
export class Timeline {
  private constructor(
    private readonly versions: Int32Array,
    private readonly oldestStamp: number,
    private readonly duration: number,
  ) {}

  /** Null unless the leaf is pairs of one attribute, and no entity had two values at once. */
  static of({ e, stamp, length, alternates, onlyAttribute, oldestStamp, newestStamp }: Block): Timeline | null {
    if (!alternates || onlyAttribute < 0 || newestStamp >= 2 ** 31) return null;
    let entities = 1;
    for (let i = 1; i < length; i++) if (e[i] !== e[i - 1]) entities++;
    if (length < 2 * LEAST_VERSIONS * entities) return null;
    const retractions: number[] = [];
    for (let i = isAssertion(stamp[0]) ? 1 : 0; i + 1 < length; i += 2) retractions.push(i);
    if (retractions.some((i) => e[i] !== e[i + 1])) return null;
    retractions.sort((i, j) => e[i] - e[j] || stamp[i] - stamp[j]);
    const versions = new Int32Array(WIDTH * retractions.length);
    for (const [n, i] of retractions.entries()) {
      const previous = retractions[n - 1];
      if (n > 0 && e[previous] === e[i] && stamp[previous] > stamp[i + 1]) return null;
      versions[WIDTH * n + SINCE] = stamp[i + 1];
      versions[WIDTH * n + UNTIL] = stamp[i];
      versions[WIDTH * n + POSITION] = i + 1;
    }
    return new Timeline(versions, oldestStamp, newestStamp + 1 - oldestStamp);
  }

  /** The position of the assertion that held at the stamp, or -1. All of one entity's facts are in [from, to). */
  at(from: number, to: number, stamp: number): number {
    const { versions } = this;
    const first = from >> 1;
    const last = (to >> 1) - 1;
    if (last < first) return -1;
    const share = Math.max(0, Math.min(1, (stamp - this.oldestStamp) / this.duration));
    let n = last - first > MOST_WALKED ? this.search(first, last, stamp) : first + ((share * (last - first)) | 0);
    while (n < last && versions[WIDTH * n + UNTIL] <= stamp) n++;
    while (n > first && versions[WIDTH * n + SINCE] > stamp) n--;
    const holds = versions[WIDTH * n + SINCE] <= stamp && stamp < versions[WIDTH * n + UNTIL];
    return holds ? versions[WIDTH * n + POSITION] : -1;
  }

  private search(first: number, last: number, stamp: number): number {
    return firstWhere(first, last, (n) => this.versions[WIDTH * n + UNTIL] > stamp);
  }
}
