import type { Column, ExecutionContext } from '@varve/engine';
import { detachValue, heapBytesOf } from '@varve/model';
import { encodeInPieces, type QueryArguments } from '@varve/wire';
import { LRUCache } from 'lru-cache';

const KEPT_MS = 60_000;
/** A sequence's key, and its place in the cache. */
const ENTRY_BYTES = 300;

/** The sorted rows of each `qseq` that is being read, so that a node works them out once and not for every chunk. */
export class Sequences {
  private readonly rows: LRUCache<string, readonly Column[]>;

  constructor(maxBytes: number) {
    const maxSize = Math.min(Math.ceil(maxBytes), Number.MAX_SAFE_INTEGER);
    this.rows = new LRUCache({ maxSize, ttl: KEPT_MS, updateAgeOnGet: true });
  }

  /** Keeps them only if some remain after `end`. */
  async rowsOf(
    { db, query, args, sources = [] }: QueryArguments,
    end: number,
    execution: ExecutionContext,
    select: () => Promise<readonly Column[]>,
  ): Promise<readonly Column[]> {
    const isFixed = [db, ...sources.map((source) => source.db)].every(({ t }) => t !== undefined);
    if (!isFixed) return select();
    const question = [...encodeInPieces([db, query, args, sources])].join('');
    const key = await execution.host.sha256(new TextEncoder().encode(question));
    const known = this.rows.get(key);
    if (known) return known;
    const columns = await select();
    if (columns[0].length > end) this.keep(key, columns);
    return columns;
  }

  forgetUnread(): void {
    this.rows.purgeStale();
  }

  private keep(key: string, columns: readonly Column[]): void {
    const { maxSize } = this.rows;
    const size = ENTRY_BYTES + heapBytesOf(columns, maxSize);
    if (size > maxSize) return;
    const detached = columns.map((column) => column.map(detachValue));
    this.rows.set(key, detached, { size });
  }
}
