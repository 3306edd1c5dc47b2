// Durable loads of the wholesaler's data, each in a process of its own. The rows are made before the clock starts.
import { wholesaler } from '../data/wholesale/index.js';
import { inOwnProcess } from '../own-process.js';
import { atMost, printHeading, printRow } from '../report.js';
import { inTemporaryFolder, median } from '../timing.js';

/** The share of the data for each size, and how many loads of it are timed. */
const SIZES = { '1 million': [0.1, 3], '10 million': [1, 1] };

export async function loadOnce(engine, share) {
  const { load } = await import(`../engines/${engine}.js`);
  const { tables, steps } = wholesaler(share);
  // A row's key is its primary key.
  const dataset = { tables, steps: [...steps], hasSqlIndex: ({ type }) => type === 'ref', sqlIndexes: [] };
  return inTemporaryFolder(async (folder) => {
    const before = process.cpuUsage();
    const { loadMs, close } = await load(dataset, folder);
    const { user, system } = process.cpuUsage(before);
    await close();
    return { loadMs, cpuMs: (user + system) / 1000 };
  });
}

export async function bulk({ only }) {
  printHeading('Datoms', 'Varve (s)', 'SQLite (s)', "Varve's processor time (s)", "SQLite's processor time (s)");
  const targets = [];
  for (const [size, [share, loads]] of Object.entries(SIZES).filter(([name]) => name.includes(only))) {
    const runs = { varve: [], sqlite: [] };
    for (let load = 0; load < loads; load++)
      for (const engine of Object.keys(runs))
        runs[engine].push(await inOwnProcess(import.meta.url, 'loadOnce', [engine, share]));
    const seconds = (name) => Object.values(runs).map((each) => median(each.map((run) => run[name])) / 1000);
    const [own, theirs] = seconds('loadMs');
    printRow(size, own, theirs, ...seconds('cpuMs'));
    targets.push(atMost(`Wholesale: loading ${size} datoms, times SQLite's time`, own / theirs, 2));
  }
  return targets;
}
