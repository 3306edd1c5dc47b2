// Which of a tier's facts belong to the value that is being read.
import type { Block } from '../../segment/block.js';
import { isAssertion } from '../../segment/fact.js';
import type { Tree } from '../tree.js';

/** One of the sorted runs that together make an index. */
export interface Tier {
  readonly tree: Tree;
  /** Facts with a stamp outside these are not part of the value being read. */
  readonly oldestStamp: number;
  readonly newestStamp: number;
  /** Set for a tier of the past, where each retraction stands before its assertion, unless the reader wants history. */
  readonly hasSuperseded: boolean;
}

/** Whether the leaf may have facts that are outside the tier's stamps, or are spent. */
export function needsSifting(tier: Tier, leaf: Block): boolean {
  return tier.hasSuperseded || leaf.newestStamp > tier.newestStamp || leaf.oldestStamp < tier.oldestStamp;
}

/** By stamps alone, so that reading the past costs about a nanosecond for each version that it passes. */
export function firstSeen(tier: Tier, leaf: Block, start: number, to: number): number {
  const { oldestStamp, newestStamp, hasSuperseded } = tier;
  if (leaf.oldestStamp > newestStamp || leaf.newestStamp < oldestStamp) return to;
  const stamps = leaf.stamp;
  let i = start;
  if (hasSuperseded && leaf.alternates && i < to && !isAssertion(stamps[i])) {
    // Multiplying tells whether both lie on one side, with no branch that the processor would guess wrongly.
    const edge = newestStamp + 0.5;
    while (i + 1 < to && (stamps[i] - edge) * (stamps[i + 1] - edge) > 0) i += 2;
  }
  while (i < to) {
    const stamp = stamps[i];
    if (stamp > newestStamp || stamp < oldestStamp) i++;
    else if (hasSuperseded && !isAssertion(stamp) && i + 1 < to && isAssertion(stamps[i + 1])) i += 2;
    else break;
  }
  return i;
}
