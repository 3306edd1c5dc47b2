// Real processes on real storage.
import { fileURLToPath } from 'node:url';
import { createClient } from '@varve/entry';
import { describe, expect, onTestFinished, test } from 'vitest';
import { freshUrl, SCHEMA } from './support/clients.js';
import { startNode } from './support/processes.js';

const WORKER = fileURLToPath(new URL('support/worker.js', import.meta.url));

async function open(url) {
  const client = await createClient(url);
  onTestFinished(() => client.close());
  await client.createDatabase('test', { initialTx: SCHEMA });
  return client.connect('test');
}

describe.each(['file', 'aws'])('%s:', (scheme) => {
  test('two processes that increment one counter by compare-and-swap lose no update', async () => {
    const url = await freshUrl(scheme);
    const conn = await open(url);
    await conn.transact([{ 'u/name': 'counter', 'u/age': 0 }]);
    const results = await Promise.all([0, 1].map(() => startNode([WORKER, url, 'increment', '200']).finished));
    expect(results).toMatchObject([
      { status: 0, stderr: '' },
      { status: 0, stderr: '' },
    ]);
    expect(Number(results[0].stdout) + Number(results[1].stdout), 'conflicts').toBeGreaterThan(0);
    const history = (await conn.db()).history();
    const values = await history.q(
      '[:find [?value ...] :with ?tx :where [_ :u/age ?value ?tx true] :order-by [?value]]',
    );
    expect(values).toEqual(Array.from({ length: 401 }, (_, i) => i));
  });

  test('kill -9 during a load loses no acknowledged transaction, and leaves none in part', async () => {
    const url = await freshUrl(scheme);
    const survivor = await open(url);
    const acknowledged = [];
    for (const [round, count] of [5, 21, 43, 62, 90].entries()) {
      const { child, finished } = startNode([WORKER, url, 'load', `${round * 100_000}`]);
      let lines = 0;
      child.stdout.on('data', (text) => {
        lines += text.split('\n').length - 1;
        if (lines >= count) child.kill('SIGKILL');
      });
      const { stdout, stderr, status } = await finished;
      expect([status, stderr]).toEqual([null, '']);
      acknowledged.push(...stdout.trim().split('\n').map(Number));
      await survivor.transact([]);
    }
    for (const conn of [survivor, await open(url)]) {
      const sizes = new Map(await conn.q('[:find ?batch (count ?e) :where [?e :u/age ?batch]]'));
      expect(acknowledged.filter((batch) => !sizes.has(batch))).toEqual([]);
      expect(new Set(sizes.values())).toEqual(new Set([10]));
    }
  });
});
