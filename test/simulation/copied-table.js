// A second system that is started by mistake on a copy of the table, with the live bucket.
import { memoryStorage } from '@varve/storage';
import { collect } from '@varve/transactor';
import { DATABASE } from '../history/workload.js';
import { Process } from './world.js';

const PORT = 8100;
const ATTEMPTS = 3;

/** Copies the records now, and uses them once the live system has gone further. */
export async function useCopiedTable(cluster, random) {
  const { world, history, plan } = cluster;
  const table = { name: 'copy', records: memoryStorage().records };
  for (const key of cluster.recordKeys.values()) {
    const bytes = await cluster.stored.records.get(key);
    if (bytes) await table.records.create(key, bytes);
  }
  await world.sleep(random.between(0, plan.stormMs / 3));

  const process = Object.assign(new Process(world, 'copy'), { table });
  const report = (what) => history.anomalies.push({ kind: 'lost', detail: `On a copy of the table, ${what}` });
  table.onWrite = (what) => report(`a process sent a write: ${what}`);
  const attempt = (act) =>
    act().catch((error) => error.message.includes('varve adopt') && world.count('on a copied table: refused'));
  const readAndWrite = async (client) => {
    const conn = await client.connect(DATABASE);
    await conn.db();
    world.count('on a copied table: read');
    await conn.transact([]);
    report('a write was acknowledged');
  };

  const role = random.pick(['all', 'query']);
  await attempt(() => cluster.runNode(process, role, PORT, { gcEvery: 1000, gcOlderThan: 0, logLevel: 'silent' }));
  for (let i = 0; i < ATTEMPTS; i++) {
    const { databases, execution } = cluster.command(process);
    await attempt(() => readAndWrite(cluster.embedded(process)));
    await attempt(() => readAndWrite(cluster.sdk(process, 'access/admin/.keys', `http://127.0.0.1:${PORT}`)));
    await attempt(() => collect(databases, { olderThan: 0 }, execution));
    await process.sleep(random.between(0, 1000));
  }
  process.isAlive = false;
}
