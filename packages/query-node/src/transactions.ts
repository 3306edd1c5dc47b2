// The log as callers read it: a range of transactions, or all of them as they come.
import { CHUNK_BYTES, type Environment, ExecutionContext, firstTFrom, sizeInChunk, toDatom } from '@varve/engine';
import {
  DEFAULT_CHUNK,
  followLog,
  type LoggedTransaction,
  type SubscribeOptions,
  stream,
  type TxRangeOptions,
  toPoint,
} from '@varve/model';
import type { Follower } from './follower.js';
import { committedBetween } from './log-index.js';
import type { CommitNews } from './log-poller.js';

/**
 * Gives the follower once it has caught up, or throws if the database is gone.
 * @param knownT The last t that the caller relies on. It throws too if a restore has discarded that.
 */
export type Latest = (execution: ExecutionContext, knownT?: number) => Promise<Follower>;

/** Up to `count` of the transactions from `start` to just before `end`, as far as the follower has applied them. */
export async function readTransactions(
  follower: Follower,
  { start, end = Number.POSITIVE_INFINITY, count }: { start: number; end?: number; count: number },
  exact: boolean | undefined,
  execution: ExecutionContext,
): Promise<LoggedTransaction[]> {
  const chunk: LoggedTransaction[] = [];
  let bytes = 0;
  const last = Math.min(end, start + count, follower.tail.t + 1);
  // Entries that are not in memory must be fetched and decoded before their size is known.
  if (start < last && start <= (follower.root?.t ?? -1)) execution.reserveChunk(2 * CHUNK_BYTES);
  for await (const { t, facts } of committedBetween(follower, start, last, execution)) {
    for (const fact of facts) bytes += sizeInChunk(fact);
    execution.reserveChunk(bytes);
    chunk.push({ t, data: facts.map((fact) => toDatom(fact, exact)) });
    if (bytes >= CHUNK_BYTES) break;
  }
  return chunk;
}

/** The range of t that the points stand for. `end` is no later than the t that comes next. */
export async function findRange(
  { db }: Follower,
  { start, end }: Pick<TxRangeOptions, 'start' | 'end'>,
  execution: ExecutionContext,
): Promise<{ start: number; end: number }> {
  const afterLast = db.basis.t + 1;
  return {
    start: await firstTFrom(db, toPoint(start ?? 1, 'start'), execution),
    end: Math.min(afterLast, await firstTFrom(db, toPoint(end ?? afterLast, 'end'), execution)),
  };
}

export function txRange(
  environment: Environment,
  latest: Latest,
  options: TxRangeOptions,
): AsyncIterable<LoggedTransaction> {
  const begin = (): ExecutionContext => new ExecutionContext(environment, options);
  return stream(options, begin, async (offset, execution) => {
    const follower = await latest(execution);
    const { start, end } = await findRange(follower, options, execution);
    let next = start + offset;
    return async (count, chunkExecution) => {
      const chunk = await readTransactions(follower, { start: next, end, count }, options.exact, chunkExecution);
      next += chunk.length;
      return chunk;
    };
  });
}

/** The follower, once it has applied transaction t and all that was written before this call. */
export async function waitForT(
  latest: Latest,
  t: number,
  execution: ExecutionContext,
  newsOf?: (databaseId: string) => CommitNews,
): Promise<Follower> {
  for (;;) {
    const follower = await latest(execution);
    const news = newsOf?.(follower.log.databaseId);
    while (follower.tail.t < t && !follower.seal) await follower.poller.nextEntry(execution, news);
    if (follower.tail.t >= t) return follower;
  }
}

/** @param first The t to begin with. */
export function subscribe(
  environment: Environment,
  latest: Latest,
  first: Promise<number>,
  options: SubscribeOptions,
): AsyncIterable<LoggedTransaction> {
  return followLog(environment, first, options, async (start, signal) => {
    const begin = (): ExecutionContext => new ExecutionContext(environment, { signal });
    const follower = await waitForT((execution) => latest(execution, start - 1), start, begin());
    return readTransactions(follower, { start, count: DEFAULT_CHUNK }, options.exact, begin());
  });
}
