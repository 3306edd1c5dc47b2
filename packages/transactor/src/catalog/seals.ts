// Ending a log, and finding out that one has ended. Both must work on a damaged log, so that it can be replaced or deleted.
import type { ExecutionContext } from '@varve/engine';
import {
  type Catalog,
  Collected,
  EMPTY_LOG,
  firstOwnPosition,
  isDamage,
  LogEnd,
  type LogReader,
  type Seal,
  type Tail,
  tailAfter,
  tailAt,
} from '@varve/query-node';
import { append, draftEntry } from '../commit/append.js';
import { appendEvent } from '../commit/append-event.js';

const [FIRST_WINDOW, LATER_WINDOW] = [8, 64];
/** A writer that is ahead of the end, because fewer than this many of the last entries were lost, still meets a seal. */
const SEALS_IN_A_ROW = 32;

export interface Ending {
  readonly seal: Seal;
  /** The last that the log has. */
  readonly position: number;
}

type Seen = Tail & { readonly seal?: Seal };

/** Undefined if there is no entry. */
async function look(log: LogReader, position: number): Promise<Seen | undefined> {
  try {
    const entry = await log.findOwn(position);
    const event = entry?.header.event;
    return entry && { ...tailAfter(entry), seal: event?.kind === 'seal' ? event : undefined };
  } catch (error) {
    if (isDamage(error)) return { ...EMPTY_LOG, position };
    throw error;
  }
}

/** The last entry, readable or not, before the first empty position; with the first seal on the way there. */
async function walk(log: LogReader, catalog: Catalog, execution: ExecutionContext): Promise<Seen> {
  const [{ root }, registration] = await execution.race(
    Promise.all([log.rootHint(), catalog.registrationOf(log.databaseId)]),
  );
  const lastInherited = firstOwnPosition(registration?.ancestry) - 1;
  let tail: Seen = root && root.position >= lastInherited ? tailAt(root) : { ...EMPTY_LOG, position: lastInherited };
  for (let length = FIRST_WINDOW; ; length = LATER_WINDOW) {
    for (const found of await execution.race(
      Promise.all(Array.from({ length }, (_, i) => look(log, tail.position + 1 + i))),
    )) {
      if (!found) return tail;
      tail = { ...found, seal: tail.seal ?? found.seal };
    }
  }
}

/** False if something else has the position. */
async function putSeal(log: LogReader, after: Tail, seal: Seal, execution: ExecutionContext): Promise<boolean> {
  const result = await execution.race(append(log, await draftEntry(log, after, [], seal), () => !execution.isOver));
  if (result.kind === 'unknown' && !isDamage(result.cause)) throw result.cause;
  return result.kind === 'won' || (await execution.race(look(log, after.position + 1)))?.seal !== undefined;
}

/** Unless there is a seal before it. */
export async function sealFirstGap(
  log: LogReader,
  catalog: Catalog,
  seal: Seal,
  execution: ExecutionContext,
): Promise<Ending> {
  for (;;) {
    const tail = await walk(log, catalog, execution);
    if (tail.seal) return { seal: tail.seal, position: tail.position };
    await putSeal(log, tail, seal, execution);
  }
}

/** Where entries have been lost, a writer may be waiting at any later position that is empty. So each gets the same seal. */
async function repeatSeal(log: LogReader, { seal, position }: Ending, execution: ExecutionContext): Promise<void> {
  for (let last = position, isDone = false; !isDone; ) {
    const tails = Array.from({ length: SEALS_IN_A_ROW }, () => ({ ...EMPTY_LOG, position: last++ }));
    const areSeals = await Promise.all(tails.map((tail) => putSeal(log, tail, seal, execution)));
    isDone = areSeals.every(Boolean) && (await execution.race(log.findBeyond(last))) === undefined;
  }
}

export function endingIfCollected(error: unknown): Ending {
  if (error instanceof Collected) return { seal: error.seal, position: 0 };
  throw error;
}

/** Undefined if the log has not ended. */
export async function findEnding(
  log: LogReader,
  catalog: Catalog,
  execution: ExecutionContext,
): Promise<Ending | undefined> {
  try {
    const { seal, position } = await walk(log, catalog, execution);
    return seal && { seal, position };
  } catch (error) {
    return endingIfCollected(error);
  }
}

/** Ends a log for good. If it had ended already, the seal that it resolves to is not the given one. */
export async function endLog(
  log: LogReader,
  catalog: Catalog,
  wanted: Seal,
  execution: ExecutionContext,
): Promise<Seal> {
  try {
    const end = await execution
      .race(LogEnd.readSurely(log))
      .catch((error: unknown) => (isDamage(error) ? undefined : Promise.reject(error)));
    if (end) await appendEvent(end, wanted, execution);
    const ending = end?.seal
      ? { seal: end.seal, position: end.tail.position }
      : await sealFirstGap(log, catalog, wanted, execution);
    // The loss of the last entries cannot be seen, and is a likely reason for a restore.
    if (!end || ending.seal.successor) await repeatSeal(log, ending, execution);
    return ending.seal;
  } catch (error) {
    return endingIfCollected(error).seal;
  }
}
