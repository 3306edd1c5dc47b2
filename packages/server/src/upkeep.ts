import { ExecutionContext } from '@varve/engine';
import { VarveError } from '@varve/model';
import { collect, type Databases, indexIfAbandoned } from '@varve/transactor';
import type { Peers } from './cluster/peers.js';
import type { Log } from './logger.js';
import type { Settings } from './settings.js';

export const MEND_KEYS_EVERY_MS = 20_000;
/** Five minutes' worth, after which AWS would refuse the late write's signature. */
const MENDS_OF_NEW_KEYS = 15;

/** Several may do these chores at once, but one is enough: the transactor that ranks first. */
const isFirst = async (peers: Peers): Promise<boolean> => !(await peers.rankedFor(''))[0].channel;

/**
 * Key objects are written with no condition, so a deleted database's can land late on those of one that took its name,
 * and lock its clients out. Gives a chore that checks the keys of each database whose name has been used before, for a while.
 */
export function newKeysMender({ catalog, keys }: Databases, peers: Peers): () => Promise<void> {
  let mends = new Map<string, number>();
  return async () => {
    if (!(await isFirst(peers))) return;
    const [named, due] = [new Set<string>(), new Map<string, string>()];
    const logs = await catalog.logs();
    for (const { id, name } of logs) {
      if (named.has(name) && (mends.get(id) ?? 0) < MENDS_OF_NEW_KEYS) due.set(id, name);
      named.add(name);
    }
    for (const name of new Set(due.values())) await keys.publish(name);
    mends = new Map(logs.map(({ id }) => [id, (mends.get(id) ?? 0) + Number(due.has(id))]));
  };
}

/** Mends all keys, collects garbage, and indexes what other writers left. */
export async function keepUpIfFirst(
  databases: Databases,
  peers: Peers,
  { auth, gcOlderThan: olderThan }: Settings,
  log: Log,
  signal: AbortSignal,
): Promise<void> {
  if (!(await isFirst(peers))) return;
  if (auth) await databases.keys.initialize();
  const execution = new ExecutionContext(databases.services.environment, { timeout: Number.POSITIVE_INFINITY, signal });
  const unindexed: string[] = [];
  const onUnindexed = (id: string): number => unindexed.push(id);
  const { objects, bytes, logs, problems } = await collect(databases, { olderThan, onUnindexed }, execution);
  log.info({ objects, bytes, logs: logs.length }, 'collected');
  for (const problem of problems)
    databases.services.report('collecting', new VarveError('fault', 'varve/damaged', problem));
  for (const id of unindexed) {
    await indexIfAbandoned(databases, id, execution).catch((error: unknown) => {
      execution.check();
      databases.services.report('indexing', error);
    });
  }
}
