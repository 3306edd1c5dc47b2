// The wholesaler's small questions, with a cache that holds little of the data. The system's own file cache is warm.
import { join } from 'node:path';
import { wholesaler } from '../data/wholesale/index.js';
import * as sqlite from '../engines/sqlite.js';
import * as varve from '../engines/varve.js';
import { loadUnlessKept } from '../kept.js';
import { inOwnProcess } from '../own-process.js';
import { atMost, printHeading, printRow } from '../report.js';
import { compareTimes, geometricMean, inTemporaryFolder } from '../timing.js';
import { callerOf, compareAnswers, DIFFERENT_INPUTS } from './answers.js';

const CACHE_MB = 16;
const SETTINGS = { memoryCacheBytes: CACHE_MB * 2 ** 20 };

export async function measureIn(folder, { only, share }) {
  const dataset = wholesaler(share);
  const folderOf = (name) => join(folder, `${name}-${share}`);
  const modules = Object.entries({ varve, sqlite });
  for (const [name, engine] of modules) await loadUnlessKept(engine, dataset, folderOf(name));
  const engines = await Promise.all(modules.map(([name, engine]) => engine.open(folderOf(name), SETTINGS)));

  printHeading(`With ${CACHE_MB} MB of cache`, 'Varve (µs)', 'SQLite (µs)', "Times SQLite's");
  const ratios = [];
  for (const question of dataset.questions.filter(({ isAnalytic, name }) => !isAnalytic && name.includes(only))) {
    const calls = engines.map((engine) => callerOf(engine, question));
    await compareAnswers(question, calls, [50]);
    for (const call of calls) for (let i = 0; i < DIFFERENT_INPUTS; i++) await call(i);
    const [ms, sqliteMs] = await compareTimes(calls);
    printRow(question.name, 1000 * ms, 1000 * sqliteMs, ms / sqliteMs);
    ratios.push(ms / sqliteMs);
  }
  for (const engine of engines) await engine.close();
  return [
    atMost(
      `Wholesale with ${CACHE_MB} MB of cache: small, times SQLite's time, geometric mean`,
      geometricMean(ratios),
      10,
    ),
  ];
}

export function misses(options) {
  const run = (folder) => inOwnProcess(import.meta.url, 'measureIn', [folder, options]);
  return options.keptFolder ? run(options.keptFolder) : inTemporaryFolder(run);
}
