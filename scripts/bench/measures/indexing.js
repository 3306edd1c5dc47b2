// The latency of small commits on `file:`, one at a time, with and without an index job in the same process.
import { createClient } from 'varve';
import { people } from '../data/people.js';
import { schemaOf, transactRows } from '../engines/varve.js';
import { atMost, printHeading, printRow } from '../report.js';
import { inTemporaryFolder, median, percentile, timed } from '../timing.js';

const JOBS = 12;
/** Nearly as many as start a job unasked. */
const PEOPLE_EACH = 11_000;
/** Too few to start a job. */
const IDLE_COMMITS = 300;

async function measure(folder) {
  const { tables, steps } = people();
  const client = await createClient(`file:${folder}`);
  await client.createDatabase('bench', { initialTx: schemaOf(tables) });
  const conn = await client.connect('bench');
  let key = -1;
  const commit = () => timed(() => conn.transact([{ 'person/key': key--, 'person/city': 'city-7', 'person/age': 30 }]));
  const times = { idle: [], busy: [] };
  for (let job = 0; job <= JOBS; job++) {
    const rows = steps[0].rows.slice(0, PEOPLE_EACH).map((row) => ({ ...row, key: row.key + job * PEOPLE_EACH }));
    await transactRows(conn, { tables, steps: [{ table: 'person', rows }] });
    const [idle, busy] = [[], []];
    while (idle.length < IDLE_COMMITS) idle.push(await commit());
    let isIndexing = true;
    const indexed = conn.requestIndex().finally(() => {
      isIndexing = false;
    });
    while (isIndexing) busy.push(await commit());
    await indexed;
    // The first round only warms up.
    if (job === 0) continue;
    times.idle.push(...idle);
    times.busy.push(...busy);
  }
  await client.close();
  return times;
}

export async function indexing() {
  const { idle, busy } = await inTemporaryFolder(measure);
  printHeading('Small commits on `file:`', 'How many', 'Median (ms)', '99th percentile (ms)');
  for (const [title, times] of Object.entries({ Idle: idle, 'While an index job runs': busy }))
    printRow(title, `${times.length}`, median(times), percentile(times, 0.99));
  return [
    atMost(
      'Commits during an index job: 99th percentile, times idle',
      percentile(busy, 0.99) / percentile(idle, 0.99),
      2,
    ),
  ];
}
