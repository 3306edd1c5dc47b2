import type { PageOptions, StreamOptions } from '../api/db.js';
import { checkOptions, wholeNumber } from './arguments.js';
import type { Deadline } from './deadline.js';

export const DEFAULT_CHUNK = 1000;

export interface Page {
  readonly offset: number;
  readonly limit: number;
}

/** Gives up to `count` more items, and none only at the end. */
export type Take<T, Time extends Deadline> = (count: number, time: Time) => Promise<readonly T[]>;

export function pageOf({ offset = 0, limit = -1 }: PageOptions): Page {
  const isUnlimited = limit === -1 || limit === Number.POSITIVE_INFINITY;
  return {
    offset: wholeNumber('offset', offset, 0),
    limit: isUnlimited ? Number.POSITIVE_INFINITY : wholeNumber('limit', limit, 0),
  };
}

/**
 * A lazy sequence, read a chunk at a time, each within the time-out. It can be iterated again, from its start.
 * @param open Prepares to read from the offset. The limit is seen to here.
 */
export function stream<T, Time extends Deadline>(
  options: StreamOptions,
  begin: () => Time,
  open: (offset: number, time: Time) => Promise<Take<T, Time>>,
): AsyncIterable<T> {
  return {
    async *[Symbol.asyncIterator]() {
      checkOptions(options);
      const { offset, limit } = pageOf(options);
      const chunk = wholeNumber('chunk', options.chunk ?? DEFAULT_CHUNK, 1);
      const take = await open(offset, begin());
      for (let remaining = limit; remaining > 0; ) {
        const time = begin();
        const items = await take(Math.min(chunk, remaining), time);
        if (items.length === 0) return;
        remaining -= items.length;
        for (const item of items) yield item;
        // A reader of cached segments never waits, and would otherwise keep timers and I/O from their turn.
        if (items.length >= DEFAULT_CHUNK) await time.host.yield();
      }
    },
  };
}

export async function collect<T>(items: AsyncIterable<T>): Promise<T[]> {
  const found: T[] = [];
  for await (const item of items) found.push(item);
  return found;
}
