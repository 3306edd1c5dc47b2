import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';

const WARM_UP_MS = 300;
const ROUND_MS = 40;
const ROUNDS = 9;
/** For an engine that is slow at a question, so that a run ends. It then makes fewer rounds, of fewer calls. */
const PATIENCE_MS = 1500;

export const percentile = (values, share) => values.toSorted((x, y) => x - y)[Math.floor(values.length * share)];
export const median = (values) => percentile(values, 0.5);
export const geometricMean = (values) =>
  Math.exp(values.reduce((sum, value) => sum + Math.log(value), 0) / values.length);

export async function timed(task) {
  const start = performance.now();
  await task();
  return performance.now() - start;
}

/** The mean time of the calls numbered from `first`. Only one that gives a promise is awaited. */
async function meanMs(call, first, count) {
  const start = performance.now();
  for (let i = first; i < first + count; i++) {
    const result = call(i);
    if (result instanceof Promise) await result;
  }
  return (performance.now() - start) / count;
}

async function warmUp(call) {
  let [calls, ms] = [0, 0];
  for (const end = performance.now() + WARM_UP_MS; performance.now() < end; calls = 2 * calls + 1)
    ms = await meanMs(call, calls, calls + 1);
  return { call, warmedBy: calls, callsEach: Math.ceil(ROUND_MS / ms), means: [], spentMs: 0 };
}

/** Times each function of a call's number, taking turns so that a busy moment falls on all alike. Gives each one's median round. */
export async function compareTimes(calls) {
  const runners = [];
  for (const call of calls) runners.push(await warmUp(call));
  for (let round = 0; round < ROUNDS; round++) {
    for (const runner of runners.filter(({ spentMs }) => round < 3 || spentMs < PATIENCE_MS)) {
      const { call, warmedBy, callsEach, means } = runner;
      // To begin again at 0 would time only the inputs that warming up has just cached.
      means.push(await meanMs(call, warmedBy + round * callsEach, callsEach));
      runner.spentMs += means[round] * callsEach;
    }
  }
  return runners.map(({ means }) => median(means));
}

export async function inTemporaryFolder(use) {
  const folder = mkdtempSync(join(tmpdir(), 'varve-bench-'));
  try {
    return await use(folder);
  } finally {
    rmSync(folder, { recursive: true, force: true });
  }
}
