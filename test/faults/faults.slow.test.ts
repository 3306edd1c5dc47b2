import { expect, test } from 'vitest';
import { startNode } from '../support/processes.js';

test('a cluster of real processes shows no violation under a short storm, and fails over within two seconds', async () => {
  const { stdout, stderr, status } = await startNode(['scripts/faults.js']).finished;
  expect([status, stdout], stderr).toEqual([0, expect.stringMatching(/\n0 violations/)]);
  for (const what of ['SIGKILL', 'SIGSTOP', 'storage: ', 'transfer: ok', 'read: ok', 'subscription events'])
    expect(stdout).toContain(`  ${what}`);
  expect(Number(/(\d+) {2}writes acknowledged under faults/.exec(stdout)[1])).toBeGreaterThan(0);
}, 300_000);
