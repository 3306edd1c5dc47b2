// A reader's segments may be superseded and collected under it. The newest ones hold the same facts.
import { VarveError } from '@varve/model';
import type { ExecutionContext } from '../runtime/execution-context.js';
import { Snapshot } from './snapshot.js';

/** The name of the blob whose absence caused the error, if that is what did. */
export function missingBlobOf(error: unknown): string | undefined {
  return error instanceof VarveError && error.code === 'varve/damaged' ? (error.data.missing as string) : undefined;
}

/** Tries again after each missing blob. One that is missed a second time is still needed, and so is really lost. */
export async function renewing<T>(attempt: () => Promise<T>, renew: () => Promise<unknown>): Promise<T> {
  for (const missed: string[] = []; ; ) {
    try {
      return await attempt();
    } catch (error) {
      const missing = missingBlobOf(error);
      if (missing === undefined || missed.includes(missing)) throw error;
      missed.push(missing);
      await renew();
    }
  }
}

/** Local storage is read without waiting, so a blob may be missed at once. */
function attemptOf<T>(read: () => T | Promise<T>): T | Promise<T> {
  try {
    return read();
  } catch (error) {
    if (missingBlobOf(error) === undefined) throw error;
    return Promise.reject(error);
  }
}

/**
 * Runs a read of some database values, from its start again if they must move to their newest segments.
 * It gives a promise only if the read does.
 */
export function readRenewing<T>(
  sources: Iterable<unknown>,
  execution: ExecutionContext,
  read: () => T | Promise<T>,
): T | Promise<T> {
  const { heldBytes } = execution;
  const first = attemptOf(read);
  if (!(first instanceof Promise)) return first;
  const begun = [first];
  const databases = [...sources].filter((source) => source instanceof Snapshot);
  return renewing(
    async () => begun.pop() ?? read(),
    () => {
      execution.release(execution.heldBytes - heldBytes);
      return Promise.all(databases.map((db) => db.renew(execution)));
    },
  );
}
