// A log is whole before it gets its name, so that nobody sees a database half made.
import type { ExecutionContext } from '@varve/engine';
import { Deadline, timeOrderedId, unavailable, type VarveError } from '@varve/model';
import { Collected, LogReader, type Progress, type Registration } from '@varve/query-node';
import type { NameState } from '@varve/wire';
import { append, type Draft } from '../commit/append.js';
import type { Databases } from './databases.js';

/** How often a builder says that it is still there. */
export const BUILDER_HEARTBEAT_MS = 2000;
/** A builder sends at most this many entries at once, so none lies further than this beyond the first gap in its log. */
export const ENTRIES_AT_ONCE = 32;

const CLEAN_UP_MS = 2000;

export interface FinishedLog {
  readonly name: string;
  readonly log: LogReader;
  readonly from: NameState;
}

const abandoned = (): VarveError =>
  unavailable('The new database was silent for so long that the collector took it for a leftover. Try again.');

/** Writes an entry of a log that is being built. Only the collector can have taken its position. */
export async function appendNew(log: LogReader, draft: Draft, execution: ExecutionContext): Promise<void> {
  const result = await execution.race(append(log, draft, () => !execution.isOver));
  if (result.kind === 'won') return;
  throw result.kind === 'lost' || result.cause instanceof Collected ? abandoned() : result.cause;
}

/**
 * Registers a log, has it filled, and marks it as finished. From then on the collector leaves it alone, so it is safe to
 * give it its name. Until then the collector may abandon it, and this fails.
 * @param fill Resolves to what the name must still stand for when the log takes it.
 */
export async function buildLog(
  { services, catalog }: Databases,
  registration: Registration,
  execution: ExecutionContext,
  fill: (log: LogReader) => Promise<NameState>,
): Promise<FinishedLog> {
  const { host } = execution;
  const log = new LogReader(services, timeOrderedId(host));
  const advance = (next: Progress): Promise<Progress> =>
    catalog.changeProgress(log.databaseId, (progress) => (progress.stage === 'building' ? next : progress));
  if (services.ownership) await execution.race(services.ownership.acquire());
  await execution.race(catalog.register(log.databaseId, registration));
  let cancelHeartbeat = host.schedule(BUILDER_HEARTBEAT_MS, function beat() {
    cancelHeartbeat = host.schedule(BUILDER_HEARTBEAT_MS, beat);
    advance({ stage: 'building', activeAt: host.now() }).catch(() => undefined);
  });
  try {
    const from = await fill(log);
    if ((await execution.race(advance({ stage: 'finished', at: host.now(), from }))).stage !== 'finished')
      throw abandoned();
    return { name: registration.name, log, from };
  } catch (error) {
    // Even if it was marked as finished, nothing will name it now.
    const cleanUp = new Deadline(
      { ...execution.environment, closing: new AbortController().signal },
      { timeout: CLEAN_UP_MS },
    );
    let stageBefore: Progress['stage'] | undefined;
    const abandon = (progress: Progress): Progress => {
      stageBefore ??= progress.stage;
      return progress.stage === 'abandoned' ? progress : { stage: 'abandoned' };
    };
    await cleanUp.race(catalog.changeProgress(log.databaseId, abandon)).catch(() => undefined);
    // What the collector has done to it would otherwise look like damage, or like a deletion.
    const isCollected = stageBefore === 'abandoned' || (await cleanUp.race(log.remains()).catch(() => undefined));
    throw isCollected ? abandoned() : error;
  } finally {
    cancelHeartbeat();
  }
}
