import { defineConfig } from 'vitest/config';

/** A time-out only ends a test that hangs, so it leaves room for a busy machine. The long mode has none. */
const timeoutOf = (name) => (process.env.VARVE_TEST_RUNS ? 0 : name.startsWith('slow') ? 600_000 : 180_000);

const project = (name, include, more) => ({
  // Files share their workers, which saves loading and warming up the engine and the AWS SDK for each.
  test: {
    name,
    include,
    isolate: false,
    execArgv: ['--enable-source-maps', '--import', new URL('test/support/typescript-hooks.js', import.meta.url).href],
    server: { deps: { external: [/\/packages\/[^/]+\/src\/.*(?<!\.test)\.ts$/] } },
    testTimeout: timeoutOf(name),
    hookTimeout: 180_000,
    ...more,
  },
});

// `npm test` leaves these out, and `npm run test:slow` runs only them.
const SLOW = ['test/**/*.slow.test.ts'];
const SLOW_ON_CLUSTER = ['test/language/limits.test.ts'];

const ON_CLUSTER = { env: { VARVE_TEST_CLUSTER: 'true' } };

const usual = [
  project('quick', ['packages/*/src/**/*.test.ts', 'test/**/*.test.ts'], { exclude: ['test/radosgw', ...SLOW] }),
  // The same questions must get the same answers and errors through the SDK, with each request to another node.
  project('cluster', ['test/language/*.test.ts'], { ...ON_CLUSTER, exclude: SLOW_ON_CLUSTER }),
  project('slow', SLOW),
  project('slow-cluster', SLOW_ON_CLUSTER, ON_CLUSTER),
];

const onRadosgw = [
  project('radosgw', [
    'test/radosgw/*.test.ts',
    'test/storage-contract.test.ts',
    'test/cluster/processes.slow.test.ts',
  ]),
];

export default defineConfig({
  test: {
    globalSetup: 'test/support/global-setup.ts',
    maxWorkers: 2,
    projects: process.env.VARVE_TEST_RADOSGW ? onRadosgw : usual,
  },
});
