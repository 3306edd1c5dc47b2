// Calls that are within maxRequestBytes, but near or past what fits a node with a 256 MB heap.
import { randomBytes } from 'node:crypto';
import { createClient } from '@varve/entry';
import { expect, onTestFinished, test } from 'vitest';
import { startNodeProcess } from '../../scripts/cluster/processes.js';
import { freshUrl, refused, SCHEMA } from '../support/clients.js';
import { startNode } from '../support/processes.js';

const times = (length, make) => Array.from({ length }, (_, i) => make(i));
const essays = (count, first = 0) =>
  times(count, (n) => ({ 'u/bio': times(140_000, (i) => ((first + n) * 1e6 + i).toString(36)).join(' ') }));

async function connectToSmallNode() {
  const env = { ...process.env, NODE_OPTIONS: '--max-old-space-size=256' };
  const node = await startNodeProcess(['--url', await freshUrl('file'), '--no-auth'], { env });
  onTestFinished(() => node.stop('SIGKILL'));
  const client = await createClient(node.url, { timeout: 30_000 });
  onTestFinished(() => client.close());
  await client.createDatabase('test', { initialTx: SCHEMA });
  return client.connect('test');
}

async function speculateOften(conn) {
  let db = await conn.db();
  for (let i = 0; i < 10; i++) db = (await db.with(essays(1, i), { timeout: 15_000 })).dbAfter;
}

test.each([
  ['empty maps', 'requestMemory', (conn) => conn.transact(Array(4_000_000).fill({}))],
  ['small vectors in EDN', 'requestMemory', (conn) => conn.transact(`[${'[1]'.repeat(4_000_000)}]`)],
  ['different keywords', 'requestMemory', (conn) => conn.transact(`[[${times(700_000, (i) => `:${i}`).join(' ')}]]`)],
  [
    'rules as text',
    'requestMemory',
    (conn) => conn.q('[:find ?e :in $ % :where (r ?e)]', `[${'[1]'.repeat(4_000_000)}]`),
  ],
  ['words to index', 'requestMemory', (conn) => conn.transact(essays(10))],
  ['speculative words', 'requestMemory', speculateOften],
  ['datoms', 'maxTransactionDatoms', (conn) => conn.transact([{ 'u/parts': Array(90_000).fill({ 'u/age': 1 }) }])],
])('too many %s are refused by the %s limit, and the node goes on', async (_, limit, call) => {
  const conn = await connectToSmallNode();
  expect((await refused(call(conn), 'varve/limit-exceeded', limit)).data.limit).toBe(limit);
  expect((await conn.transact([{ 'u/age': 1 }])).dbAfter.t).toBe(2);
});

test('plain text of a tenth of the heap is committed, again and again', async () => {
  const conn = await connectToSmallNode();
  const text = () => randomBytes(50_000).toString('hex');
  for (let i = 0; i < 3; i++) {
    await conn.transact(times(250, () => ({ 'part/label': text() })));
    await conn.transact(`[${times(125, () => `{:part/label "${text()}"}`).join(' ')}]`);
  }
  expect(await conn.q('[:find (count ?e) . :where [?e :part/label]]')).toBe(3 * 375);
});

test.each([
  [256, 76, 80],
  [256, 100, 100],
  [2048, 512, 976],
  [4096, 512, 1024],
])('on a heap of %i MB, with %i MiB for a query, all reads together have %i MiB', async (heap, query, together) => {
  const script = `const { readMemoryBytes } = await import('./packages/server/src/heap.ts');
    console.log(String(readMemoryBytes(${query} * 2 ** 20) / 2 ** 20))`;
  const flags = [`--max-old-space-size=${heap}`, '--import', './test/support/typescript-hooks.js'];
  expect((await startNode([...flags, '--input-type=module', '-e', script]).finished).stdout).toBe(`${together}\n`);
});
