import { filterBy, lastTUpTo, narrow, replay, type Snapshot } from '@varve/engine';
import { heapBytesOf, invalidArgument, toPoint, wholeNumber } from '@varve/model';
import { Collected, snapshotAt } from '@varve/query-node';
import type { ValueRef } from '@varve/wire';
import { type Context, handleFor } from './call-context.js';

async function committedValue(ref: ValueRef, context: Context): Promise<Snapshot> {
  const { databases, execution } = context;
  if (ref.t === undefined) return (await (await handleFor(ref, context)).latest(execution)).db;
  const t = wholeNumber('t', ref.t, 0);
  const { follower } = await databases.open(ref.id, execution);
  if (follower.tail.t < t) await execution.race(follower.catchUp());
  const remains = follower.tail.t < t && (await execution.race(follower.log.remains()));
  if (remains) throw new Collected(remains);
  if (follower.tail.t < t) throw invalidArgument(`The database ${ref.name} has no transaction ${t} yet.`);
  return snapshotAt(follower, t, execution);
}

/** The value that a caller describes. Nothing is kept for it between calls. */
export async function valueFor(ref: ValueRef, context: Context): Promise<Snapshot> {
  const { execution } = context;
  let db = await committedValue(ref, context);
  let heldBytes = 0;
  for (const speculated of ref.with ?? []) {
    const replayed = replay(db, speculated);
    db = replayed.db;
    heldBytes += replayed.bytes;
    execution.environment.reserveMemory?.(heldBytes);
    if (execution.spend(100 + speculated.datoms.length)) await execution.pause();
  }
  for (const side of ['asOf', 'since'] as const) {
    for (const point of ref[side] ?? []) {
      db = narrow(db, side, await lastTUpTo(db, toPoint(point, side), execution));
      if (execution.spend(100)) await execution.pause();
    }
  }
  for (const filter of ref.filters ?? []) {
    // The value keeps one copy of the arguments, and the function is given another.
    const bytes = 2 * heapBytesOf(filter.args);
    heldBytes += bytes;
    execution.environment.reserveMemory?.(heldBytes);
    db = filterBy(db, filter, execution.environment);
    if (execution.spend(100 + bytes / 16)) await execution.pause();
  }
  return ref.history === true ? db.viewedAs({ isHistory: true }) : db;
}
