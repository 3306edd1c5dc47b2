// Finds past transactions in the log, by t or by request id, through the `log` index.
import {
  type ExecutionContext,
  type Fact,
  factsWith,
  LOG_BY_REQUEST,
  LOG_BY_T,
  readRenewing,
  runTask,
  type Snapshot,
} from '@varve/engine';
import { invariant } from '@varve/model';
import { type Committed, type Entry, isCommitted, type Outcome, type Tail } from './format/entry.js';

/** The part of a log that this process has read and applied. */
interface AppliedLog {
  readonly db: Snapshot;
  readonly tail: Tail;
  /** The entries at positions from `first` to `last`, both included. */
  entries(first: number, last: number): AsyncGenerator<Entry>;
}

async function* withinTime<T>(items: AsyncGenerator<T>, execution: ExecutionContext): AsyncGenerator<T> {
  for (let next = await execution.race(items.next()); !next.done; next = await execution.race(items.next()))
    yield next.value;
}

async function inLogIndex(
  db: Snapshot,
  a: number,
  keys: readonly (number | string)[],
  execution: ExecutionContext,
): Promise<(readonly Fact[])[]> {
  return readRenewing([db], execution, () => runTask(factsWith(db, 'log', a, keys, execution)));
}

/** The transactions from `start` up to but not including `end`, all of which have been applied. */
export async function* committedBetween(
  log: AppliedLog,
  start: number,
  end: number,
  execution: ExecutionContext,
): AsyncGenerator<Committed> {
  if (start >= end) return;
  const [[first], [last]] = await inLogIndex(log.db, LOG_BY_T, [start, end - 1], execution);
  invariant(first && last, 'every transaction is in the log index');
  for await (const { outcomes } of withinTime(log.entries(first.e, last.e), execution)) {
    for (const outcome of outcomes) if (isCommitted(outcome) && outcome.t >= start && outcome.t < end) yield outcome;
  }
}

/** How each request ended, if `db` holds it. */
export async function findOutcomes(
  log: AppliedLog,
  db: Snapshot,
  requestIds: readonly string[],
  execution: ExecutionContext,
): Promise<Map<string, Outcome>> {
  const found = await inLogIndex(db, LOG_BY_REQUEST, requestIds, execution);
  const outcomes = new Map<string, Outcome>();
  for (const position of new Set(found.flat().map(({ e }) => e))) {
    // A branch's segments may know of refusals that its parent logged after they parted.
    if (position > log.tail.position) continue;
    const entry = (await execution.race(log.entries(position, position).next())).value as Entry;
    for (const outcome of entry.outcomes) outcomes.set(outcome.requestId, outcome);
  }
  return outcomes;
}
