// Spreads runs over processes of their own, since a run must have its process's promises and errors to itself.
import { fork } from 'node:child_process';
import { once } from 'node:events';
import { fileURLToPath } from 'node:url';
import { bundle } from '../support/bundle.js';

export const seedsFrom = (first, count) => Array.from({ length: count }, (_, i) => ({ seed: first + i }));

/**
 * @param runs Each is `{ seed, changes, isTraced }`.
 * @param onResult May return false, to begin no further run.
 */
export async function runAll(runs, { defect, processes = 1, onResult } = {}) {
  const { url, remove } = await bundle('test/simulation/simulate.js', defect ? [defect] : []);
  const [results, remaining] = [[], runs[Symbol.iterator]()];
  let isStopped = false;
  const lane = async () => {
    const child = fork(fileURLToPath(new URL('worker.js', import.meta.url)), [url], { execArgv: [] });
    const died = once(child, 'exit').then(([status]) =>
      Promise.reject(new Error(`A simulation's process ended with ${status}`)),
    );
    died.catch(() => undefined);
    try {
      for (let next = remaining.next(); !next.done && !isStopped; next = remaining.next()) {
        child.send(next.value);
        const [result] = await Promise.race([once(child, 'message'), died]);
        results.push(Object.assign(result, next.value));
        isStopped ||= onResult?.(result) === false;
      }
    } finally {
      child.kill();
    }
  };
  await Promise.all(Array.from({ length: processes }, lane)).finally(remove);
  return results;
}

export function totalCounts(results) {
  const totals = {};
  for (const { counts } of results)
    for (const [what, count] of Object.entries(counts)) totals[what] = (totals[what] ?? 0) + count;
  return Object.fromEntries(Object.entries(totals).sort(([x], [y]) => (x < y ? -1 : 1)));
}

/** A short run with no faults, in which one writes, forwards, indexes, collects, backs up, restores and branches. */
const QUIET = {
  roles: ['all', 'all'],
  clients: ['sdk', 'embedded'],
  auth: true,
  tuning: { segmentBytes: 4000, recentEntries: 6 },
  memoryCacheBytes: 5000,
  timeout: 4000,
  largeShare: 0,
  stormMs: 900,
  thinkMs: 100,
  faults: [],
  blows: [],
  mayRenew: false,
  copiesTable: false,
  losesEntries: false,
  upgradeAtMs: 0,
  script: ['index', 'backUp', 'branch', 'restore', 'restore', 'collect'],
};

/** The quiet run again, with each process crashed, and then paused and overtaken, at each of its awaits or at every `step`th. */
export async function sweep(step) {
  const [{ awaits }] = await runAll([{ seed: 1, changes: QUIET }]);
  return Object.entries(awaits).flatMap(([name, count]) =>
    ['crash', 'pause'].flatMap((blow) =>
      Array.from({ length: Math.ceil(count / step) }, (_, i) => ({
        seed: 1,
        changes: { ...QUIET, trap: { name, blow, awaits: 1 + i * step } },
      })),
    ),
  );
}
