import { DEFAULT_CHUNK, type IndexPullOptions, type PageOptions } from '@varve/model';
import { between, compareFacts, keyOf, WHOLE } from '../index/order.js';
import { FactStream, ReverseFactStream } from '../index/read/fact-stream.js';
import { pullIds } from '../pull/pull.js';
import type { ExecutionContext } from '../runtime/execution-context.js';
import { readPullPattern } from '../runtime/forms.js';
import { runTask } from '../runtime/task.js';
import { CHUNK_BYTES, type Fact, sizeInChunk, toDatom } from '../segment/fact.js';
import { readRenewing, renewing } from '../snapshot/renewing.js';
import type { Snapshot } from '../snapshot/snapshot.js';
import { INDEX_RANGES, type IndexRange } from './index-ranges.js';

export type IndexReadKind = keyof typeof INDEX_RANGES;
type OptionsOf<Kind extends IndexReadKind> = Parameters<(typeof INDEX_RANGES)[Kind]>[1];

type Present = (facts: Fact[], execution: ExecutionContext) => unknown[] | Promise<unknown[]>;

function presenter(
  db: Snapshot,
  kind: IndexReadKind,
  options: PageOptions,
  { environment }: ExecutionContext,
): Present {
  const exact = options.exact === true;
  if (kind !== 'indexPull') return (facts) => facts.map((fact) => toDatom(fact, exact));
  const { selector, index } = options as IndexPullOptions;
  const pattern = readPullPattern(selector, environment.limits);
  const entityOf = ({ e, v }: Fact): number => (String(index).endsWith('avet') ? e : (v as number));
  return (facts, execution) =>
    readRenewing([db], execution, () => runTask(pullIds(db, pattern, facts.map(entityOf), exact, execution)));
}

/** What is left of a range once a fact of it has been read. */
function beyond(indexRange: IndexRange, after: Fact): IndexRange {
  const { index, range, isReversed, isWanted } = indexRange;
  const edge = keyOf(WHOLE, after);
  if (isReversed) return { ...indexRange, range: between(range.low, edge, true) };
  return {
    index,
    range: { ...range, low: edge },
    isWanted: (fact) => compareFacts(index, fact, after) !== 0 && (isWanted?.(fact) ?? true),
  };
}

/** `datoms`, `seekDatoms`, `indexRange` or `indexPull`, under way. */
export class IndexRead {
  private rest:
    | { readonly facts: FactStream | ReverseFactStream; readonly isWanted: IndexRange['isWanted'] }
    | undefined;

  /** @param last The fact after which to go on. */
  private constructor(
    private readonly db: Snapshot,
    private readonly indexRange: IndexRange | undefined,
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
    execution: ExecutionContext,
  ): Promise<IndexRead> {
    const present = presenter(db, kind, options, execution);
    const indexRange = await readRenewing([db], execution, () => INDEX_RANGES[kind](db, options as never, execution));
    const read = new IndexRead(db, indexRange, present, after);
    for (let remaining = offset; remaining > 0; ) {
      const { length } = await read.takeFacts(Math.min(remaining, 8 * DEFAULT_CHUNK), execution);
      remaining = length === 0 ? 0 : remaining - length;
    }
    return read;
  }

  /** None only at the end. */
  async take<T>(count: number, execution: ExecutionContext): Promise<T[]> {
    return (await this.present(await this.takeFacts(count, execution), execution)) as T[];
  }

  /** The one chunk that this process gives. Unless it is the last, any process can go on from the fact `after`. */
  async onlyChunk<T>(count: number, execution: ExecutionContext): Promise<{ items: T[]; after: Fact | undefined }> {
    const facts = await this.takeFacts(count, execution);
    let [length, bytes] = [0, 0];
    while (length < facts.length && bytes < CHUNK_BYTES) bytes += sizeInChunk(facts[length++]);
    execution.reserveChunk(bytes);
    const isLast = length === facts.length && length < count && bytes < CHUNK_BYTES;
    return {
      items: (await this.present(facts.slice(0, length), execution)) as T[],
      after: isLast ? undefined : facts[length - 1],
    };
  }

  private seek(): void {
    if (!this.indexRange) return;
    const { index, range, isReversed, isWanted } = this.last ? beyond(this.indexRange, this.last) : this.indexRange;
    this.rest = { facts: new (isReversed ? ReverseFactStream : FactStream)(this.db.index(index), range), isWanted };
  }

  /** Fewer than `count` only at the end, or if they fill a chunk's bytes. */
  private async takeFacts(count: number, execution: ExecutionContext): Promise<Fact[]> {
    let wanted: Fact[] = [];
    for (let bytes = 0; wanted.length < count && bytes < CHUNK_BYTES; ) {
      const found = await renewing(
        async () => (this.rest ? runTask(this.rest.facts.take(count - wanted.length, execution)) : []),
        () => this.db.renew(execution).then(() => this.seek()),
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
