// A reader's segments may be superseded and collected under it. The newest ones hold the same facts.
import { VarveError } from '@varve/model';
import type { ExecutionContext } from '../runtime/execution-context.js';
import type { Snapshot } from './snapshot.js';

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

/** Runs a read of some database values, from its start again if they must move to their newest segments. */
export function readRenewing<T>(
  sources: readonly Snapshot[],
  execution: ExecutionContext,
  read: () => Promise<T>,
): Promise<T> {
  const { heldBytes } = execution;
  return renewing(read, () => {
    execution.release(execution.heldBytes - heldBytes);
    return Promise.all(sources.map((db) => db.renew(execution)));
  });
}
