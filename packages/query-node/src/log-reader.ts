import { type BlobRef, concatenate } from '@varve/engine';
import type { Host } from '@varve/model';
import {
  type AnnouncedRoot,
  chainHash,
  type Entry,
  type EntryHeader,
  EVENT_KINDS,
  type Genesis,
  KNOWN_FEATURES,
  type Remains,
} from './format/entry.js';
import { openBody } from './format/entry-body.js';
import { damaged, decodeRecord, isDamage, isOfKind, Kind, newerFormat } from './format/envelope.js';
import { entryKey, rootHintKey } from './format/storage-keys.js';
import { Collected } from './sealed.js';
import type { Services } from './services.js';

/** The most entries that are fetched at once. */
const WIDEST_WINDOW = 64;
/** A run of up to this many lost entries is told from the end of the log by those who look past it. */
export const WIDEST_GAP_SEEN = 4;
export const EMPTY_AT_END = WIDEST_GAP_SEEN + 1;
/** Each of the next 32, and then ever more thinly to 8,192, which is eight index jobs' worth. */
const SEARCHED_DISTANCES = Array.from({ length: 48 }, (_, i) =>
  i < 32 ? i + 1 : Math.round(32 * Math.SQRT2 ** (i - 31)),
);

/** An entry whose body has not been checked or decoded yet. */
export interface StoredEntry {
  readonly header: EntryHeader;
  readonly hash: string;
  readonly inlineBody: Uint8Array | undefined;
}

/** The first position below `end` at which something holds that then goes on holding; else `end`. */
export async function firstPositionWhere(
  end: number,
  isReached: (position: number) => Promise<boolean>,
): Promise<number> {
  let [from, to] = [0, end];
  while (from < to) {
    const middle = Math.floor((from + to) / 2);
    if (await isReached(middle)) to = middle;
    else from = middle + 1;
  }
  return from;
}

/** Reads one database's log, and checks all that it reads. */
export class LogReader {
  private readonly host: Host;
  private known: Genesis | undefined;

  constructor(
    readonly services: Services,
    readonly databaseId: string,
  ) {
    this.host = services.environment.host;
  }

  async genesis(): Promise<Genesis> {
    const event = this.known ?? (await this.get(0)).header.event;
    if (event?.kind !== 'genesis') throw damaged(this.describe(0), 'does not begin a database');
    this.known = event;
    return event;
  }

  /** @throws Collected */
  async find(position: number): Promise<StoredEntry | undefined> {
    const { ancestry } = position > 0 ? (this.known ?? (await this.genesis())) : {};
    const ancestor = ancestry?.find(({ last }) => position <= last);
    if (!ancestor) return this.findOwn(position);
    const entry = await this.findIn(ancestor.id, position);
    if (!entry) throw damaged(this.describe(position, ancestor.id), 'is missing');
    // An ancestor's roots and epochs are its own affair.
    return { ...entry, header: { ...entry.header, epoch: 0, event: undefined } };
  }

  /** As `find`, but for a position that is not inherited. It needs nothing else of the log. */
  findOwn(position: number): Promise<StoredEntry | undefined> {
    return this.findIn(this.databaseId, position);
  }

  /** Undefined until the collector has begun on the log. */
  async remains(): Promise<Remains | undefined> {
    const bytes = await this.services.records.get(entryKey(this.databaseId, 0));
    if (!bytes || !isOfKind(Kind.Stub, bytes)) return undefined;
    return (await decodeRecord<Remains>(Kind.Stub, bytes, this.describe(0), this.host)).value;
  }

  /** For an entry that is known to have been written. */
  async get(position: number): Promise<StoredEntry> {
    const entry = await this.find(position);
    if (entry) return entry;
    throw damaged(this.describe(position), 'is missing');
  }

  /** As it is stored. */
  async bodyOf({ header, inlineBody }: StoredEntry): Promise<Uint8Array> {
    const read = (part: BlobRef): Promise<Uint8Array> => this.services.blobs.read(Kind.BodyPart, part);
    const body =
      inlineBody ??
      concatenate(await Promise.all((header.parts ?? []).map(read)).catch((error: unknown) => this.blame(error)));
    if ((await this.host.sha256(body)) !== header.digest)
      throw damaged(this.describe(header.position), 'does not match its digest');
    return body;
  }

  async open(entry: StoredEntry): Promise<Entry> {
    const { header, hash } = entry;
    const body = await this.bodyOf(entry);
    return { header, hash, outcomes: await openBody(body, this.describe(header.position), this.host), body };
  }

  /** The entry that has transaction t, which is at or before a position. */
  async entryOf(t: number, atMost: number): Promise<StoredEntry> {
    return this.get(await firstPositionWhere(atMost, async (position) => (await this.get(position)).header.t >= t));
  }

  /**
   * The entries after one, up to `last` or else to the end of the log, fetched in growing windows.
   * @param after With its hash, if that is known, so that the chain is checked from there.
   */
  async *entriesAfter(
    after: { position: number; hash?: string },
    firstWindow: number,
    last?: number,
  ): AsyncGenerator<StoredEntry> {
    let { position, hash } = after;
    for (let width = firstWindow; position !== last; width = Math.min(4 * width, WIDEST_WINDOW)) {
      const positions = Array.from(
        { length: Math.min(width, (last ?? position + width) - position) },
        (_, i) => position + 1 + i,
      );
      const window = await Promise.all(positions.map((each) => this.find(each)));
      for (const [i, found] of window.entries()) {
        // If a later entry is there, this one was written while the window was being read, or else is lost.
        if (!found && last === undefined && (await this.endsAt(positions[i], window.slice(i), width))) return;
        const entry = found ?? (await this.get(positions[i]));
        if (hash !== undefined && entry.header.previous !== hash)
          throw damaged(this.describe(positions[i]), 'does not follow the entry before it');
        [position, hash] = [positions[i], entry.hash];
        yield entry;
        if (entry.header.event?.kind === 'seal') return;
      }
    }
  }

  /**
   * Some position after this one that is not empty, if a search finds any.
   * @param reach How far to look. By default, very far.
   */
  async findBeyond(position: number, reach = Number.POSITIVE_INFINITY): Promise<number | undefined> {
    const positions = SEARCHED_DISTANCES.filter((distance) => distance <= reach).map((distance) => position + distance);
    const stored = await Promise.all(
      positions.map((each) => this.services.records.get(entryKey(this.databaseId, each))),
    );
    return positions.findLast((_, i) => stored[i]);
  }

  /** Throws unless the entries up to `last`, which `findBeyond` gave, are all there and follow from the given one. */
  async checkChain(from: { position: number; hash: string }, last: number | undefined): Promise<void> {
    if (last === undefined) return;
    for await (const _ of this.entriesAfter(from, WIDEST_GAP_SEEN, last));
  }

  /** A root that was announced in this log, usually the latest. It only saves reading the log from its start. */
  async rootHint(): Promise<{ root: AnnouncedRoot | undefined; bytes: Uint8Array | undefined }> {
    const bytes = await this.services.records.get(rootHintKey(this.databaseId));
    const decoded =
      bytes &&
      (await decodeRecord<AnnouncedRoot>(Kind.RootHint, bytes, 'A root hint', this.host).catch(() => undefined));
    return { root: decoded?.value, bytes };
  }

  describe(position: number, databaseId = this.databaseId): string {
    return `Entry ${position} of the log ${databaseId}`;
  }

  private async findIn(databaseId: string, position: number): Promise<StoredEntry | undefined> {
    const bytes = await this.services.records.get(entryKey(databaseId, position));
    if (!bytes) return undefined;
    const what = this.describe(position, databaseId);
    if (isOfKind(Kind.Stub, bytes)) return this.blame(damaged(what, 'is only a stub'));
    if (isOfKind(Kind.WithdrawnEntry, bytes)) throw damaged(what, 'is missing, and a writer has marked its place');
    const { value: header, rest } = await decodeRecord<EntryHeader>(Kind.Entry, bytes, what, this.host);
    if (header.position !== position) throw damaged(what, `says that it is entry ${header.position}`);
    if (header.event && !EVENT_KINDS.includes(header.event.kind))
      throw newerFormat(what, `holds the event ${header.event.kind}`);
    const unknown = header.needs?.filter((feature) => !KNOWN_FEATURES.includes(feature));
    if (unknown?.length) throw newerFormat(what, `needs a reader that knows of ${unknown.join(' and ')}`);
    return { header, hash: await chainHash(header, this.host), inlineBody: rest };
  }

  /** What looks like damage is none if the log has been collected. */
  private async blame(error: unknown): Promise<never> {
    const remains = isDamage(error) && (await this.remains());
    throw remains ? new Collected(remains) : error;
  }

  /** A reader that is nearly up to date uses narrow windows, and looks no further: that would double the cost of every read. */
  private async endsAt(position: number, known: readonly (StoredEntry | undefined)[], width: number): Promise<boolean> {
    if (known.some(Boolean)) return false;
    const length = width < EMPTY_AT_END ? 0 : Math.max(0, EMPTY_AT_END - known.length);
    const further = await Promise.all(Array.from({ length }, (_, i) => this.find(position + known.length + i)));
    return !further.some(Boolean);
  }
}
