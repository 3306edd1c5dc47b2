// Counts what transactions ask of storage, and holds the deployment page's table to that.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { nodeHost } from '@varve/platform/node';
import { memoryStorage } from '@varve/storage';
import { expect, test } from 'vitest';
import { root } from '../../scripts/paths.js';
import { clientOn, SCHEMA } from '../support/clients.js';
import { intercepted } from '../support/faults.js';

const KEY_BYTES = 64;

test.each([
  ['One at a time', 1, 20_000],
  ['100 in flight', 100, 40_000],
])('%s, a million transactions cost what the docs say', async (row, inFlight, count) => {
  const view = intercepted(memoryStorage());
  // With a clock that stands still, a slow machine makes the same batches.
  const client = clientOn(view, { host: { ...nodeHost, now: () => 1.8e12 } });
  await client.createDatabase('test', { initialTx: SCHEMA });
  const conn = await client.connect('test');
  for (let from = 0; from < count; from += inFlight) {
    const person = (n) => ({ 'u/name': `name ${n}`, 'u/email': `${n}@example.org`, 'u/badge': n, 'u/age': n % 90 });
    await Promise.all(Array.from({ length: inFlight }, (_, i) => conn.transact([person(from + i)])));
    await nodeHost.yield();
  }
  await conn.requestIndex();
  await client.close();

  const sizes = view.calls
    .filter(({ name }) => /records\.(create|replace)/.test(name))
    .map(({ args }) => args.at(-1).length + KEY_BYTES);
  const sum = (numbers) => numbers.reduce((x, y) => x + y);
  const measured = [sum(sizes.map((size) => Math.ceil(size / 1024))), view.count('blobs.put'), sum(sizes) / 1e6].map(
    (n) => (n * 1e6) / count,
  );
  const cells = readFileSync(join(root, 'docs/deploy.md'), 'utf8').split(`| ${row}`)[1].split('|');
  const stated = [1, 2, 4].map((i) => Number.parseInt(cells[i].replaceAll(',', ''), 10));
  expect(
    measured.map((n, i) => Math.abs(n / stated[i] - 1) < 0.25),
    `measured ${measured}`,
  ).toEqual([true, true, true]);
});
