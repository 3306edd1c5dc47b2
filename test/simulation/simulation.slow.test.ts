import { expect, test } from 'vitest';
import { DEFECTS } from './defects.js';
import { NETWORK_FAULTS } from './network.js';
import { runAll, seedsFrom, sweep, totalCounts } from './runs.js';
import { STORAGE_FAULTS } from './storage.js';

const failures = (results) =>
  results.filter(({ violations }) => violations.length > 0).map(({ seed, violations }) => ({ seed, ...violations[0] }));

test('a fixed set of seeds shows no violation, and meets every kind of fault', async () => {
  const results = await runAll(seedsFrom(1, 80));
  expect(failures(results)).toEqual([]);
  expect(totalCounts(results)['writes acknowledged under faults']).toBeGreaterThan(20 * results.length);
  expect(Object.keys(totalCounts(results))).toEqual(
    expect.arrayContaining([
      ...STORAGE_FAULTS.map((fault) => `storage: ${fault}`),
      ...NETWORK_FAULTS.map((fault) => `network: ${fault}`),
      ...['index', 'collect', 'renew'].map((act) => `behind a paused writer: ${act}`),
      ...['backUp', 'restore', 'branch'].map((act) => `done: ${act}`),
      'logs with both formats',
      ...['read', 'refused'].map((what) => `on a copied table: ${what}`),
      ...['one', 'several', 'a writer took the position'].map((what) => `lost entries: ${what}`),
      ...[
        'crash',
        'pause',
        'clock jump',
        'outage',
        'collected: blobs',
        'collected: a log',
        'append: unknown',
        'transfer: failed',
      ],
    ]),
  );
}, 400_000);

test('a crash, or a pause while others go on, does no harm at a sample of all the awaits', async () => {
  const results = await runAll(await sweep(401));
  expect([
    failures(results),
    results.length > 20,
    results.every(({ counts }) => counts.crash > 0 || counts['behind a paused writer: renew'] > 0),
  ]).toEqual([[], true, true]);
});

test('a seed gives the same run in any process, after any other runs, and another seed gives another', async () => {
  const digestsOf = async (...seeds) => (await runAll(seeds.map((seed) => ({ seed })))).map(({ digest }) => digest);
  const [a, b, c] = await digestsOf(7, 8, 9);
  expect([await digestsOf(9, 7, 8, 7), new Set([a, b, c]).size]).toEqual([[c, a, b, a], 3]);
});

test.each(Object.keys(DEFECTS).filter((name) => !DEFECTS[name].isRare || process.env.VARVE_TEST_RUNS))(
  'the defect %s is caught',
  async (name) => {
    const { caughtAs, firstSeed = 1 } = DEFECTS[name];
    const isCaught = ({ violations }) => violations.some(({ kind }) => kind === caughtAs);
    const results = await runAll(seedsFrom(firstSeed, 1000), {
      defect: DEFECTS[name],
      onResult: (result) => !isCaught(result),
    });
    expect(isCaught(results.at(-1))).toBe(true);
  },
);
