import type { ExecutionContext } from '@varve/engine';
import { Sealed } from '@varve/query-node';
import type { Databases } from './databases.js';

/** Indexes a log's tail if it has long been idle, as it is when its writer stopped too soon to do that itself. */
export async function indexIfAbandoned(databases: Databases, id: string, execution: ExecutionContext): Promise<void> {
  const wasOpen = databases.loaded.some((database) => database.id === id);
  try {
    const { follower, indexer } = await databases.open(id, execution);
    if (wasOpen) await execution.race(follower.catchUp());
    const { t, instant } = follower.db.basis;
    if (!follower.seal && execution.host.now() - instant > databases.tuning.idleMs)
      await indexer.indexThrough(t, execution);
  } catch (error) {
    if (!(error instanceof Sealed)) throw error;
  } finally {
    if (!wasOpen) databases.unload(id);
  }
}
