import { expect, test } from 'vitest';
import { startNode } from '../support/processes.js';

test('a node on a 256 MB heap outlasts thousands of good, refused and oversize calls, and keeps answering', async () => {
  const { stdout, stderr, status } = await startNode(['scripts/soak.js']).finished;
  expect([status, stdout], stderr).toEqual([0, expect.stringMatching(/\n0 failures in 2000 calls/)]);
  expect(stdout).toMatch(/\n(\d+) of \1 library functions/);
  for (const outcome of ['ok', 'db.error/not-an-entity', 'maxTransactionDatoms', 'requestMemory', 'maxQueryBytes'])
    expect(stdout).toContain(`: ${outcome}\n`);
}, 600_000);
