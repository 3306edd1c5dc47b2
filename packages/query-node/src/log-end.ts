// Where a log stands, from its headers alone. Unlike a follower, this reads no body and no segment, and keeps no datoms.
import {
  type AnnouncedRoot,
  type Entry,
  type Genesis,
  rootAfter,
  type Seal,
  type Tail,
  tailAfter,
  tailAt,
} from './format/entry.js';
import { damaged } from './format/envelope.js';
import { EMPTY_AT_END, type LogReader, type StoredEntry } from './log-reader.js';

/** An idle log is read in one round trip: the entry that announced its root, and enough more to show any gap. */
const FIRST_WINDOW = 1 + EMPTY_AT_END;

type Headed = Pick<Entry, 'header' | 'hash'>;

export class LogEnd {
  tail: Tail;
  seal: Seal | undefined;

  private constructor(
    readonly log: LogReader,
    readonly genesis: Genesis,
    public root: AnnouncedRoot | undefined,
  ) {
    this.tail = tailAt(root);
  }

  /** At the latest root that can be found without reading the log. */
  static async start(log: LogReader): Promise<LogEnd> {
    const [genesis, { root: hinted }] = await Promise.all([log.genesis(), log.rootHint()]);
    return new LogEnd(log, genesis, hinted ?? (genesis.root && { ...genesis.root, announced: 0 }));
  }

  static async read(log: LogReader): Promise<LogEnd> {
    const end = await LogEnd.start(log);
    await end.catchUp();
    return end;
  }

  /** As `read`, for those who are about to rely on its being the end. */
  static async readSurely(log: LogReader): Promise<LogEnd> {
    const end = await LogEnd.read(log);
    await end.checkNothingFollows();
    return end;
  }

  /** Throws if what looks like the end is a gap, which may be wider than an ordinary read would see. */
  async checkNothingFollows(): Promise<void> {
    const beyond = await this.log.findBeyond(this.tail.position);
    if (beyond === undefined) return;
    await this.catchUp();
    if (!this.seal && this.tail.position < beyond)
      throw damaged(this.log.describe(this.tail.position + 1), 'is missing');
  }

  /** @param visit Is shown each entry, once it has been taken. */
  async catchUp(visit?: (entry: StoredEntry) => void): Promise<void> {
    if (this.seal) return;
    for await (const entry of this.log.entriesAfter(this.tail, FIRST_WINDOW)) {
      this.take(entry);
      visit?.(entry);
    }
    if (this.tail.position < (this.root?.announced ?? 0))
      throw damaged(this.log.describe(this.tail.position + 1), 'is missing');
  }

  take(entry: Headed): void {
    this.tail = tailAfter(entry);
    this.root = rootAfter(entry.header, this.root);
    if (entry.header.event?.kind === 'seal') this.seal = entry.header.event;
  }
}
