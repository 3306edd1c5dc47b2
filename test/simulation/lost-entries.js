// Storage loses entries in the middle of the log while writers are just behind them. Later they are put back, so that
// the audit can show whether anything that was acknowledged meanwhile has been lost.
import { nodeHost } from '@varve/platform/node';
import { Catalog, entryKey, WIDEST_GAP_SEEN } from '@varve/query-node';
import { DATABASE, Worker } from '../history/workload.js';
import { Process } from './world.js';

/** A writer in a run of its own commits looks for only one lost entry. */
const IDLE_MS = 1500;
/** A node that forwarded the write logs the second. */
const ERRORS_AT_A_GAP = ['varve/damaged', 'varve/outcome-unknown'];

/** @param underFaults Runs a step with the run's faults, and resolves once nothing more can land. */
export async function loseEntries(cluster, random, underFaults) {
  const { world, history, stored } = cluster;
  const processes = [];
  const workerOn = (connect) => {
    const process = new Process(world, `writer${processes.length}`);
    processes.push(process);
    return new Worker(connect(process), history, process.random);
  };
  const embedded = (process) => cluster.embedded(process);
  const sdk = (process) => cluster.sdk(process, `access/dbs/db/${DATABASE}/.keys`);
  const [ahead, ...behind] = [embedded, embedded, embedded, sdk].map(workerOn);
  const id = await new Catalog(stored.records, nodeHost).idOf(DATABASE);

  for (const worker of behind) await worker.step('appendToNewList');
  let first = 0;
  while (await stored.records.get(entryKey(id, first))) first++;
  const count = random.chance(0.5) ? 1 : 1 + random.below(WIDEST_GAP_SEEN);
  while (!(await stored.records.get(entryKey(id, first + count)))) await ahead.step('appendToNewList');
  if (count > 1) await world.sleep(IDLE_MS);

  const lost = [];
  for (let position = first; position < first + count; position++) {
    const key = entryKey(id, position);
    lost.push([key, await stored.records.get(key)]);
    await stored.records.remove(...lost.at(-1));
  }
  world.count(count > 1 ? 'lost entries: several' : 'lost entries: one');
  for (const code of ERRORS_AT_A_GAP) history.excuses.add(code);
  const write = async (worker) => {
    for (let i = 0; i < 2; i++) await worker.step('appendToNewList');
  };
  await underFaults(() => Promise.all([ahead, ...behind].map(write)));

  for (const [key, original] of lost) {
    const filler = await stored.records.get(key);
    if (filler) world.count('lost entries: a writer took the position');
    await (filler ? stored.records.replace(key, filler, original) : stored.records.create(key, original));
  }
  for (const process of processes) process.isAlive = false;
  await cluster.restartNodes();
  for (const code of ERRORS_AT_A_GAP) history.excuses.delete(code);
}
