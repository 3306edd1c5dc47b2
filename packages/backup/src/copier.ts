import { MEBIBYTE } from '@varve/model';
import { damaged, type LogReader, type StoredEntry } from '@varve/query-node';
import pMap, { pMapIterable } from 'p-map';
import { isWhole, type Location } from './location.js';
import type { Manifest } from './manifests.js';
import { type Pack, packsOf, type Span } from './object-names.js';
import { encodePack, type PackedEntry } from './packs.js';
import type { LongTaskOptions } from './types.js';

/** A pack ends at either of these. They bound memory, and the work that an interruption loses. */
const PACK_BYTES = 4 * MEBIBYTE;
const PACK_ENTRIES = 10_000;
const TRANSFERS_AT_ONCE = 4;

const BEFORE_FIRST: Span = { first: -1, last: -1, t: -1, hash: '' };

/** A pack of the backup, with the pieces that are still to be written. */
interface Planned {
  readonly span: Span;
  readonly names: readonly string[];
  readonly unwritten?: ReadonlyMap<string, Uint8Array>;
}

interface Earlier {
  readonly manifest: Manifest;
  readonly pieces: readonly string[];
}

/** Writes the packs of a log, up to a position, that a location lacks. */
export class Copier {
  copiedBytes = 0;

  constructor(
    private readonly log: LogReader,
    private readonly last: number,
    private readonly location: Location,
    private readonly onProgress: LongTaskOptions['onProgress'],
  ) {}

  /** Resolves to the names of all the pieces. */
  async copy(latest: Earlier | undefined): Promise<string[]> {
    const { blobs, execution } = this.location;
    let done = 0;
    const write = async ({ span, names, unwritten }: Planned): Promise<readonly string[]> => {
      for (const [name, bytes] of unwritten ?? []) {
        await execution.race(blobs.put(name, bytes));
        this.copiedBytes += bytes.length;
      }
      done += span.last - span.first + 1;
      this.onProgress?.({ stage: 'copying', fraction: done / (this.last + 1) });
      return names;
    };
    return (await pMap(this.plan(latest), write, { concurrency: TRANSFERS_AT_ONCE })).flat();
  }

  private async *plan(latest: Earlier | undefined): AsyncGenerator<Planned> {
    const listed = await this.location.pieces();
    const isOfThisLog = latest && (await this.hasEntry(latest.manifest.position, latest.manifest.hash));
    // The latest backup's packs are taken even if they are lost: under their old names they mend every backup.
    const inherited = new Map(packsOf(isOfThisLog ? latest.pieces : []).map((pack) => [pack.first, pack]));
    const others = packsOf(listed.keys());
    for (let before = BEFORE_FIRST; before.last < this.last; ) {
      const pack = inherited.get(before.last + 1) ?? (await this.longestFrom(before.last + 1, others));
      const planned =
        pack && isWhole(pack, listed)
          ? { span: pack, names: pack.pieces.map(({ name }) => name) }
          : await this.packAfter(before, pack?.last);
      yield planned;
      before = planned.span;
    }
  }

  /** Such as one that an interrupted backup left. */
  private async longestFrom(first: number, packs: readonly Pack[]): Promise<Pack | undefined> {
    for (const pack of packs.filter((each) => each.first === first).reverse())
      if (await this.hasEntry(pack.last, pack.hash)) return pack;
    return undefined;
  }

  private async hasEntry(position: number, hash: string): Promise<boolean> {
    return position <= this.last && (await this.location.execution.race(this.log.get(position))).hash.startsWith(hash);
  }

  /** @param last Where the pack must end. Otherwise it ends when it is full. */
  private async packAfter(before: Span, last: number | undefined): Promise<Planned> {
    const { log } = this;
    const { execution } = this.location;
    const stored = log.entriesAfter(
      { position: before.last },
      16,
      last ?? Math.min(this.last, before.last + PACK_ENTRIES),
    );
    const withBody = async (entry: StoredEntry): Promise<StoredEntry & PackedEntry> => ({
      ...entry,
      t: entry.header.t,
      body: await log.bodyOf(entry),
    });
    const entries: (StoredEntry & PackedEntry)[] = [];
    let bytes = 0;
    for await (const entry of pMapIterable(stored, withBody, { concurrency: TRANSFERS_AT_ONCE })) {
      execution.check();
      entries.push(entry);
      bytes += entry.body.length;
      if (last === undefined && bytes >= PACK_BYTES) break;
    }
    const { position: first, previous } = entries[0].header;
    if (!previous.startsWith(before.hash)) throw damaged(log.describe(first), 'does not follow the entry before it');
    const { t, hash } = entries[entries.length - 1];
    const span = { first, last: before.last + entries.length, t, hash };
    const unwritten = await encodePack(span, { previous, entries }, execution.host);
    return { span, names: [...unwritten.keys()], unwritten };
  }
}
