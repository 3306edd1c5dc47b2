import { DEFAULT_CHUNK, type IndexPullOptions, MEBIBYTE, type PageOptions } from '@varve/model';
import { weightOf } from '../codec/weight.js';
import { readPullPattern } from '../forms.js';
import { type Fact, toDatom } from '../index/fact.js';
import { between, bound, compareFacts, WHOLE } from '../index/order.js';
import { FactStream, ReverseFactStream } from '../index/read.js';
import { pullIds } from '../pull/pull.js';
import type { Work } from '../work.js';
import { readRenewing, renewing } from './renewing.js';
import type { Snapshot } from './snapshot.js';
import { STRETCHES, type Stretch } from './stretches.js';

export type IndexReadKind = keyof typeof STRETCHES;
type OptionsOf<Kind extends IndexReadKind> = Parameters<(typeof STRETCHES)[Kind]>[1];

type Present = (facts: Fact[], work: Work) => unknown[] | Promise<unknown[]>;

function presenter(db: Snapshot, kind: IndexReadKind, options: PageOptions, { environment }: Work): Present {
  const exact = options.exact === true;
  if (kind !== 'indexPull') return (facts) => facts.map((fact) => toDatom(fact, exact));
  const { selector, index } = options as IndexPullOptions;
  const pattern = readPullPattern(selector, environment.limits);
  const entityOf = ({ e, v }: Fact): number => (String(index).endsWith('avet') ? e : (v as number));
  return (facts, work) => readRenewing([db], work, () => pullIds(db, pattern, facts.map(entityOf), exact, work));
}

/** A chunk of datoms ends early at about this size, since one value may be a megabyte and one transaction a million datoms. */
export const CHUNK_BYTES = 4 * MEBIBYTE;
export const sizeInChunk = ({ v }: Fact): number => 80 + weightOf(v);

/** What is left of a stretch once a fact of it has been read. */
function beyond(stretch: Stretch, after: Fact): Stretch {
  const { index, range, isReversed, isWanted } = stretch;
  const edge = bound(WHOLE, after);
  if (isReversed) return { ...stretch, range: between(range.low, edge, true) };
  return {
    index,
    range: { ...range, low: edge },
    isWanted: (fact) => compareFacts(index, fact, after) !== 0 && (isWanted?.(fact) ?? true),
  };
}

/** `datoms`, `seekDatoms`, `indexRange` or `indexPull`, under way. */
export class IndexRead {
  private rest: { readonly facts: FactStream | ReverseFactStream; readonly isWanted: Stretch['isWanted'] } | undefined;

  /** @param last The fact after which to go on. */
  private constructor(
    private readonly db: Snapshot,
    private readonly stretch: Stretch | undefined,
    private readonly present: Present,
    private last: Fact | undefined,
  ) {
    this.seek();
  }

  static async open<Kind extends IndexReadKind>(
    db: Snapshot,
    kind: Kind,
    options: OptionsOf<Kind>,
    { offset, after }: { readonly offset: number; readonly after?: Fact },
    work: Work,
  ): Promise<IndexRead> {
    const present = presenter(db, kind, options, work);
    const stretch = await readRenewing([db], work, () => STRETCHES[kind](db, options as never, work));
    const read = new IndexRead(db, stretch, present, after);
    for (let remaining = offset; remaining > 0; ) {
      const { length } = await read.takeFacts(Math.min(remaining, 8 * DEFAULT_CHUNK), work);
      remaining = length === 0 ? 0 : remaining - length;
    }
    return read;
  }

  /** None only at the end. */
  async take<T>(count: number, work: Work): Promise<T[]> {
    return (await this.present(await this.takeFacts(count, work), work)) as T[];
  }

  /** The one chunk that this process gives. Unless it is the last, any process can go on from the fact `after`. */
  async onlyChunk<T>(count: number, work: Work): Promise<{ items: T[]; after: Fact | undefined }> {
    const facts = await this.takeFacts(count, work);
    let [length, bytes] = [0, 0];
    while (length < facts.length && bytes < CHUNK_BYTES) bytes += sizeInChunk(facts[length++]);
    work.claim(bytes);
    const isLast = length === facts.length && length < count && bytes < CHUNK_BYTES;
    return {
      items: (await this.present(facts.slice(0, length), work)) as T[],
      after: isLast ? undefined : facts[length - 1],
    };
  }

  private seek(): void {
    if (!this.stretch) return;
    const { index, range, isReversed, isWanted } = this.last ? beyond(this.stretch, this.last) : this.stretch;
    this.rest = { facts: new (isReversed ? ReverseFactStream : FactStream)(this.db.index(index), range), isWanted };
  }

  /** Fewer than `count` only at the end, or if they fill a chunk's bytes. */
  private async takeFacts(count: number, work: Work): Promise<Fact[]> {
    let wanted: Fact[] = [];
    for (let bytes = 0; wanted.length < count && bytes < CHUNK_BYTES; ) {
      const found = await renewing(
        async () => (await this.rest?.facts.take(count - wanted.length, work)) ?? [],
        () => this.db.renew(work).then(() => this.seek()),
      );
      if (found.length === 0) break;
      this.last = found[found.length - 1];
      const more = this.rest?.isWanted ? found.filter(this.rest.isWanted) : found;
      for (const fact of more) bytes += sizeInChunk(fact);
      wanted = wanted.concat(more);
    }
    return wanted;
  }
}
