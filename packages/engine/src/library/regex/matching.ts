// One search by RE2. It takes linear time but cannot pause, so its size is limited and it is watched as it reads.

import { type Deadline, limitExceeded } from '@varve/model';
import { type Matcher, MatcherInput, type RE2JS } from 're2js';
import type { CallSteps } from '../built-in.js';
import { KEPT_GROUP_BYTES } from './compile.js';

/** The text's length times the pattern's size. It lets an ordinary pattern search the longest value. */
const MAX_STEPS = 2 ** 27;
/** Some tens of milliseconds at worst. */
const STEPS_PER_CHECK = 2 ** 20;
/** When groups are wanted, each step copies their places. So many of them count as one more step. */
const GROUPS_IN_A_STEP = 32;
/** RE2 reads a character once to match it, and twice more to see what lies on either side of a place. */
const READS_OF_A_CHARACTER = 3;

const tooManySteps = (): Error =>
  limitExceeded('regexSteps', MAX_STEPS, 'A regular expression is too large for so long a text');

/** A text that calls `onRead` whenever RE2 reads a character, which is the only way to end a search early. */
class WatchedText extends String {
  constructor(
    private readonly text: string,
    private readonly onRead: () => void,
  ) {
    super(text);
  }

  override charCodeAt(index: number): number {
    this.onRead();
    return this.text.charCodeAt(index);
  }
}

/** The matches of a pattern in one text. */
export class RegexSearch {
  readonly matcher: Matcher;
  /** What a step counts for while groups are being found. */
  private readonly groupWeight: number;
  /** The most that RE2's threads take for the places of their groups. */
  private readonly groupBytes: number;
  private hasGroupRoom = false;
  private groupSteps: number | undefined;
  private uncheckedSteps = 0;

  constructor(
    private readonly regex: RE2JS,
    text: string,
    private readonly deadline?: Deadline,
  ) {
    const [size, groups] = [regex.programSize(), regex.groupCount()];
    if (size * text.length > MAX_STEPS) throw tooManySteps();
    this.groupWeight = Math.max(1, groups / GROUPS_IN_A_STEP);
    this.groupBytes = 4 * size * (groups + 1) * Int32Array.BYTES_PER_ELEMENT;
    const isLong = size * text.length * this.groupWeight > STEPS_PER_CHECK;
    const input = isLong ? new WatchedText(text, () => this.count(size / READS_OF_A_CHARACTER)) : text;
    this.matcher = regex.matcher(MatcherInput.utf16(input));
  }

  private count(steps: number): void {
    const weighted = this.groupSteps === undefined ? steps : steps * this.groupWeight;
    if (this.groupSteps !== undefined && this.groupWeight > 1) {
      this.groupSteps += weighted;
      if (this.groupSteps > MAX_STEPS) throw tooManySteps();
    }
    this.uncheckedSteps += weighted;
    if (this.uncheckedSteps < STEPS_PER_CHECK) return;
    this.uncheckedSteps = 0;
    this.deadline?.check();
  }

  /** Finds the groups of the present match, which takes a second search. The matcher then has them at hand. */
  *findGroups(): CallSteps<void> {
    const { regex, groupBytes } = this;
    if (regex.groupCount() === 0) return;
    const isLarge = groupBytes > KEPT_GROUP_BYTES;
    if (isLarge && !this.hasGroupRoom) yield groupBytes;
    this.hasGroupRoom = true;
    this.groupSteps = 0;
    try {
      this.matcher.start(1);
    } finally {
      this.groupSteps = undefined;
      if (isLarge) regex.reset();
    }
  }
}
