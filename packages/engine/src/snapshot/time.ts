import { System, type TimePoint } from '@varve/model';
import { between, keyOf } from '../index/order.js';
import { FactStream } from '../index/read/fact-stream.js';
import type { ExecutionContext } from '../runtime/execution-context.js';
import { runTask } from '../runtime/task.js';
import { tOf } from '../segment/fact.js';
import { readRenewing } from './renewing.js';
import type { Snapshot } from './snapshot.js';

/** The first transaction at or after the point, which is one past the basis if there is none. */
export async function firstTFrom(db: Snapshot, point: TimePoint, execution: ExecutionContext): Promise<number> {
  if (typeof point === 'number') return point;
  const range = between(keyOf(2, { a: System.txInstant, v: point }), keyOf(1, { a: System.txInstant }));
  const [first] = await readRenewing([db], execution, () =>
    runTask(new FactStream(db.whole().unfiltered().index('avet', System.txInstant), range).take(1, execution)),
  );
  return first ? tOf(first.stamp) : db.basis.t + 1;
}

/** The last transaction at or before the point, which is -1 if there is none. */
export async function lastTUpTo(db: Snapshot, point: TimePoint, execution: ExecutionContext): Promise<number> {
  if (typeof point === 'number') return point;
  const justAfter = new Date(point.getTime() + 1);
  return Number.isNaN(justAfter.getTime()) ? db.basis.t : (await firstTFrom(db, justAfter, execution)) - 1;
}

export type Side = 'asOf' | 'since';

/** Views only ever narrow, so a value that is handed on cannot be made to show more. */
export function narrow(db: Snapshot, side: Side, t: number): Snapshot {
  return db.viewedAs(side === 'asOf' ? { asOf: Math.min(db.time.asOf, t) } : { since: Math.max(db.time.since, t) });
}
