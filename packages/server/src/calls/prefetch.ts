// The first query of a database waits to hear that the log has not grown, and then for each segment that it needs.
// Running it meanwhile on what is known, only to fetch those, saves a round trip.
import { ExecutionContext, prepareQuery } from '@varve/engine';
import { pageOf } from '@varve/model';
import type { Follower } from '@varve/query-node';
import type { QueryArguments } from '@varve/wire';
import { type Context, handleFor } from './call-context.js';

const prefetched = new WeakSet<Follower>();

function isOfLatestAlone({ db, sources }: QueryArguments): boolean {
  const parts = [db.t, db.asOf, db.since, db.with, db.history, db.filters];
  return !sources?.length && parts.every((part) => part === undefined);
}

/** Resolves as `prepare` does. The prefetch ends with it, and neither its result nor its error is seen. */
export async function withPrefetch<T>(call: QueryArguments, context: Context, prepare: () => Promise<T>): Promise<T> {
  const follower = isOfLatestAlone(call) && (await handleFor(call.db, context)).database.follower;
  if (!follower || prefetched.has(follower)) return prepare();
  prefetched.add(follower);
  const { environment, timeout } = context.execution;
  const cancellation = new AbortController();
  const prefetch = async (): Promise<unknown> => {
    const execution = new ExecutionContext(environment, { timeout, signal: cancellation.signal });
    return prepareQuery(follower.db, call, call.args ?? [], pageOf(call), execution).result(execution);
  };
  const prepared = prepare();
  const prefetching = prefetch().catch(() => undefined);
  try {
    return await prepared;
  } finally {
    cancellation.abort();
    await prefetching;
  }
}
