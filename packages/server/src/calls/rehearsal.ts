// The first query of a database waits to hear that the log has not grown, and then for each segment that it needs.
// Running it meanwhile on what is known, only to fetch those, saves a round trip.
import { ExecutionContext, prepareQuery } from '@varve/engine';
import { pageOf } from '@varve/model';
import type { Follower } from '@varve/query-node';
import type { QueryArguments } from '@varve/wire';
import { type Context, linkTo } from './context.js';

const rehearsed = new WeakSet<Follower>();

function isOfLatestAlone({ db, sources }: QueryArguments): boolean {
  return !sources?.length && [db.t, db.asOf, db.since, db.with, db.history].every((part) => part === undefined);
}

/** Resolves as `prepare` does. The rehearsal ends with it, and neither its result nor its error is seen. */
export async function whileRehearsing<T>(
  call: QueryArguments,
  context: Context,
  prepare: () => Promise<T>,
): Promise<T> {
  const follower = isOfLatestAlone(call) && (await linkTo(call.db, context)).database.follower;
  if (!follower || rehearsed.has(follower)) return prepare();
  rehearsed.add(follower);
  const { environment, timeout } = context.execution;
  const curtain = new AbortController();
  const rehearse = async (): Promise<unknown> => {
    const execution = new ExecutionContext(environment, { timeout, signal: curtain.signal });
    return prepareQuery(follower.db, call, call.args ?? [], pageOf(call), execution).result(execution);
  };
  const prepared = prepare();
  const rehearsal = rehearse().catch(() => undefined);
  try {
    return await prepared;
  } finally {
    curtain.abort();
    await rehearsal;
  }
}
