// Analytic and small questions of a wholesaler's orders, with every cache warm, in a process with a heap to suit.
import { join } from 'node:path';
import { wholesaler } from '../data/wholesale/index.js';
import * as duckdb from '../engines/duckdb.js';
import * as sqlite from '../engines/sqlite.js';
import * as varve from '../engines/varve.js';
import { loadUnlessKept } from '../kept.js';
import { inOwnProcess } from '../own-process.js';
import { atMost, printHeading, printRow } from '../report.js';
import { compareTimes, geometricMean, inTemporaryFolder } from '../timing.js';
import { callerOf, compareAnswers, DIFFERENT_INPUTS } from './answers.js';
import { leastBudgetMib } from './query-budget.js';

const HEAP_MB = 8192;
const SETTINGS = { memoryCacheBytes: 2 ** 31, timeout: 20_000 };
const COMPARED_CALLS = { analytic: [3, 3], small: [50] };
/** For a slow engine, so that a run ends. */
const MOST_FILLING_MS = { analytic: 1000, small: 10_000 };

/** The data is too large for the usual warming up to reach what every input reads. */
async function fillCache(call, mostMs) {
  const end = performance.now() + mostMs;
  for (let i = 0; i < DIFFERENT_INPUTS && performance.now() < end; i++) await call(i);
}

/** If Varve refuses or runs out of time, that is the result, and the peers are still timed. */
async function measure(question, engines) {
  const kind = question.isAnalytic ? 'analytic' : 'small';
  const counts = COMPARED_CALLS[kind];
  const calls = engines.slice(0, 1 + counts.length).map((engine) => callerOf(engine, question));
  const time = async (some) => {
    const rows = await compareAnswers(question, some, counts);
    if (question.inputs) for (const call of some) await fillCache(call, MOST_FILLING_MS[kind]);
    globalThis.gc();
    return [rows, ...(await compareTimes(some))];
  };
  try {
    const [rows, ms, sqliteMs, duckdbMs] = await time(calls);
    return { rows, ms, sqliteMs, duckdbMs };
  } catch (error) {
    if (!error.code?.startsWith('varve/')) throw error;
    console.error(`${question.name}: ${error.message}`);
    const [rows, sqliteMs, duckdbMs] = await time(calls.slice(1));
    return { rows, failure: `**${error.code}**`, sqliteMs, duckdbMs };
  }
}

function targetsOf(results) {
  const answered = results.filter(({ failure }) => !failure);
  const [analytic, small] = [true, false].map((kind) =>
    answered.filter(({ isAnalytic = false }) => isAnalytic === kind),
  );
  const overSqlite = (some) => some.map(({ ms, sqliteMs }) => ms / sqliteMs);
  const overDuckdb = analytic.map(({ ms, duckdbMs }) => ms / duckdbMs);
  const failures = results.length - answered.length;
  return [
    atMost("Wholesale: analytic, times SQLite's time, geometric mean", geometricMean(overSqlite(analytic)), 0.5),
    atMost("Wholesale: analytic, times DuckDB's time, geometric mean", geometricMean(overDuckdb), 3),
    atMost("Wholesale: small, times SQLite's time, geometric mean", geometricMean(overSqlite(small)), 1),
    atMost("Wholesale: the worst, times SQLite's time", Math.max(...overSqlite(answered)), 2),
    ...(failures > 0 ? [atMost('Wholesale: questions that fail, and are left out above', failures, 0)] : []),
  ].filter(({ value }) => Number.isFinite(value));
}

export async function measureIn(folder, { only, share }) {
  const dataset = wholesaler(share);
  const questions = dataset.questions.filter(({ name }) => `wholesale: ${name}`.includes(only));
  if (questions.length === 0) return [];
  const folderOf = (name) => join(folder, `${name}-${share}`);
  const modules = Object.entries({ varve, sqlite, duckdb });
  for (const [name, engine] of modules) await loadUnlessKept(engine, dataset, folderOf(name));
  const engines = await Promise.all(modules.map(([name, engine]) => engine.open(folderOf(name), SETTINGS)));

  printHeading('Question', 'Rows', 'Varve (ms)', 'SQLite (ms)', 'DuckDB (ms)', "Times SQLite's", "Times DuckDB's");
  const results = [];
  for (const question of questions) {
    const result = await measure(question, engines);
    const { rows, failure, ms, sqliteMs, duckdbMs } = result;
    const ratios = [sqliteMs, duckdbMs].map((theirs) => ms && theirs && ms / theirs);
    printRow(question.name, `${rows}`, failure ?? ms, sqliteMs, duckdbMs, ...ratios);
    results.push({ ...result, isAnalytic: question.isAnalytic });
  }
  const targets = targetsOf(results);

  const [own, ...peers] = engines;
  await own.close();
  const [grouping] = dataset.questions;
  if (questions.includes(grouping)) {
    const mib = await leastBudgetMib(folderOf('varve'), SETTINGS, grouping, peers[0]);
    targets.push(atMost('Wholesale: the least `maxQueryBytes` for Q1, in MiB', mib, 32));
  }
  for (const peer of peers) peer.close();
  return targets;
}

export function wholesale(options) {
  const run = (folder) =>
    inOwnProcess(import.meta.url, 'measureIn', [folder, options], [`--max-old-space-size=${HEAP_MB}`]);
  return options.keptFolder ? run(options.keptFolder) : inTemporaryFolder(run);
}
