// Asks each engine the same questions of the same data, in one process, and checks that they agree.
import { datasetsFor } from '../data/datasets.js';
import * as datascript from '../engines/datascript.js';
import * as sqlite from '../engines/sqlite.js';
import * as varve from '../engines/varve.js';
import { atLeast, atMost, printHeading, printRow } from '../report.js';
import { compareTimes, geometricMean, inTemporaryFolder } from '../timing.js';
import { callerOf, compareAnswers } from './answers.js';
import { worstOrderRatio } from './clause-order.js';

/** Of the calls whose answers are compared, DataScript makes only the first few. */
const COMPARED_CALLS = [50, 3];

async function measure(question, engines) {
  const [own] = engines;
  const calls = engines.slice(0, question.isBeyondDataScript ? 2 : 3).map((engine) => callerOf(engine, question));
  const rows = await compareAnswers(question, calls, COMPARED_CALLS);
  globalThis.gc();
  const [ms, sqliteMs, datascriptMs] = await compareTimes(calls);
  const [then, now] = question.revision
    ? await compareTimes([calls[0], callerOf(own, { ...question, revision: undefined })])
    : [];
  const order = question.where && (await worstOrderRatio(own.db, question, (asked) => callerOf(own, asked)));
  return { rows, ms, sqliteMs, datascriptMs, order, asOf: then && then / now };
}

function targetsOf(results) {
  const all = (ratio) => results.map(ratio).filter(Boolean);
  const overSqlite = all(({ ms, sqliteMs }) => sqliteMs / ms);
  const overDataScript = all(({ ms, datascriptMs }) => datascriptMs / ms);
  return [
    atLeast('Queries: speed over SQLite, geometric mean', geometricMean(overSqlite), 1),
    atMost("Queries: the worst, times SQLite's time", 1 / Math.min(...overSqlite), 3),
    atLeast('Queries: speed over DataScript, geometric mean', geometricMean(overDataScript), 30),
    atLeast('Queries: the least speed over DataScript', Math.min(...overDataScript), 5),
    atMost('The worst clause order, times the best', Math.max(...all(({ order }) => order)), 1.2),
    atMost('The worst as-of, times the present', Math.max(...all(({ asOf }) => asOf)), 3),
  ].filter(({ value }) => Number.isFinite(value));
}

export async function queries(options) {
  const results = [];
  printHeading(
    'Question',
    'Rows',
    'Varve (µs)',
    'SQLite (µs)',
    'DataScript (µs)',
    'Over SQLite',
    'Over DataScript',
    'Worst order',
    'As-of',
  );
  for await (const dataset of datasetsFor(options)) {
    const titleOf = ({ name }) => `${dataset.name}: ${name}`;
    const questions = dataset.questions.filter((question) => titleOf(question).includes(options.only));
    if (questions.length === 0) continue;
    await inTemporaryFolder(async (folder) => {
      const engines = [await varve.load(dataset, folder), sqlite.load(dataset, folder)];
      if (options.withDataScript) engines.push(datascript.load(dataset));
      for (const question of questions) {
        const result = await measure(question, engines);
        const { rows, ms, sqliteMs, datascriptMs, order, asOf } = result;
        const times = [ms, sqliteMs, datascriptMs].map((each) => each && 1000 * each);
        printRow(titleOf(question), `${rows}`, ...times, sqliteMs / ms, datascriptMs && datascriptMs / ms, order, asOf);
        results.push(result);
      }
      for (const engine of engines) await engine.close();
    });
  }
  return targetsOf(results);
}
