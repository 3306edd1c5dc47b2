// Gives a new database its name, once, however many attempts at the same request are under way.
import type { ExecutionContext } from '@varve/engine';
import { backOff, isPassing, toVarveError } from '@varve/model';
import { LogReader, type Registration } from '@varve/query-node';
import type { NameState, Naming } from '@varve/wire';
import type { Databases } from './databases.js';
import type { FinishedLog } from './new-log.js';
import { findEnding } from './seals.js';

/** A database that the request made, and that has been deleted or replaced since. */
async function findFormer(
  { catalog, services }: Databases,
  { name, requestId }: Naming,
  execution: ExecutionContext,
): Promise<Registration | undefined> {
  for (const record of await execution.race(catalog.logs())) {
    if (record.name !== name || record.requestId !== requestId) continue;
    const { seal } = (await findEnding(new LogReader(services, record.id), catalog, execution)) ?? {};
    if (seal?.requestId || seal?.successor) return record;
  }
  return undefined;
}

/**
 * The one step that others see: the assignment of a free name, or a seal that names the successor. False if the name has
 * changed hands since the log was finished.
 * @param sharedT For a log that replaces another.
 */
export async function takeName(
  databases: Databases,
  { name, log, from }: FinishedLog,
  execution: ExecutionContext,
  sharedT = 0,
): Promise<boolean> {
  const id = log.databaseId;
  const take = async (): Promise<boolean> => {
    const isTaken =
      from.id === undefined
        ? await execution.race(databases.catalog.assignName(name, id, from.after))
        : (await databases.end({ name, id: from.id }, { successor: { id, sharedT } }, execution)).successor?.id === id;
    return isTaken || (await databases.lookUp(name, execution)).id === id;
  };
  // It does not give up lightly, since the collector cannot free a log that may yet be named.
  for (let attempt = 0; ; attempt++) {
    try {
      if (await take()) return true;
      await databases.discard(log, execution).catch(() => undefined);
      return false;
    } catch (error) {
      if (!isPassing(toVarveError(error))) throw error;
      await execution.race(backOff(execution.host, attempt)).catch(() => Promise.reject(error));
    }
  }
}

/** Resolves to the log that this request gave the name to, in any attempt, or to undefined if the name was another's. */
export async function makeOnce(
  databases: Databases,
  naming: Naming,
  execution: ExecutionContext,
  make: (from: NameState) => Promise<FinishedLog>,
): Promise<Registration | undefined> {
  const { name, requestId } = naming;
  let state = await databases.lookUp(name, execution);
  const { after = state.after } = naming;
  if (state.id === undefined && after === state.after) {
    const finished = await make(state);
    state = (await takeName(databases, finished, execution))
      ? { id: finished.log.databaseId }
      : await databases.lookUp(name, execution);
  }
  const holder = state.id === undefined ? undefined : await execution.race(databases.catalog.registrationOf(state.id));
  if (holder?.requestId === requestId) return holder;
  // If the request has never seen the name free, no attempt of it can have made anything.
  return after === undefined || after === false ? undefined : findFormer(databases, naming, execution);
}
