// Long results come a page at a time. A cursor holds the t of the first page, so that later writes shift nothing.
import { type Db, invalidArgument, toJson } from '@varve/model';
import { z } from 'zod';
import type { Context } from './tool.js';

/** Some ten thousand tokens. A page has at least one item all the same. */
const PAGE_CHARACTERS = 40_000;

export const paging = {
  limit: z.int().min(1).max(1000).optional().describe('The most items in one page. Default 100.'),
  cursor: z
    .string()
    .regex(/^\d{1,15}:\d{1,15}$/, 'Give the next_cursor of the page before, as it is')
    .optional()
    .describe('The next_cursor of the page before. Keep the other arguments as they were.'),
};

export class Page {
  private constructor(
    /** The latest value. Reads go through `db`. */
    readonly latest: Db,
    readonly t: number,
    readonly offset: number,
    private readonly limit: number,
  ) {}

  static async of(
    { limit = 100, cursor }: { limit?: number; cursor?: string },
    { conn, options }: Context,
  ): Promise<Page> {
    const latest = await conn.db(options);
    const [t, offset] = cursor?.split(':').map(Number) ?? [latest.t, 0];
    if (t > latest.t) throw invalidArgument('The cursor is not one of this database. Leave it out to start again.');
    return new Page(latest, t, offset, limit);
  }

  get db(): Db {
    return this.t === this.latest.t ? this.latest : this.latest.asOf(this.t);
  }

  /** One more than is shown, to learn whether there are more. */
  get window(): { offset: number; limit: number } {
    return { offset: this.offset, limit: this.limit + 1 };
  }

  /** The items in the window. */
  async take<T>(items: AsyncIterable<T> | Iterable<T>): Promise<T[]> {
    const taken: T[] = [];
    let seen = 0;
    for await (const item of items) if (++seen > this.offset && taken.push(item) > this.limit) break;
    return taken;
  }

  /** How many of the window's items are shown. */
  fitting(items: readonly unknown[]): number {
    let [count, characters] = [0, 0];
    for (; count < Math.min(items.length, this.limit); count++) {
      characters += toJson(items[count]).length;
      if (count > 0 && characters > PAGE_CHARACTERS) break;
    }
    return count;
  }

  result(key: string, items: readonly unknown[], hasMore = false): Record<string, unknown> {
    const count = this.fitting(items);
    if (count === items.length && !hasMore) return { [key]: items };
    const cursor = `${this.t}:${this.offset + count}`;
    const more = `These are ${this.offset + 1} to ${this.offset + count}, and there are more. Call again with the same arguments and "cursor": "${cursor}".`;
    return { [key]: items.slice(0, count), next_cursor: cursor, more };
  }
}
