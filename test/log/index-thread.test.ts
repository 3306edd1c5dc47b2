// Index jobs on the worker thread of the built package.
import { cpSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { expect, onTestFinished, test } from 'vitest';
import { root } from '../../scripts/paths.js';
import { freshUrl, SCHEMA } from '../support/clients.js';
import { startNode } from '../support/processes.js';

/** Prints what the steps give, and how many workers were started. It must end by itself. */
async function run(steps, dist = join(root, 'dist')) {
  const script = `
    import { createClient } from ${JSON.stringify(pathToFileURL(join(dist, 'index.js')).href)};
    const workers = [];
    process.on('worker', (worker) => workers.push(worker));
    const url = ${JSON.stringify(await freshUrl('file'))};
    const client = await createClient(url);
    await client.createDatabase('test', { initialTx: ${JSON.stringify(SCHEMA)} });
    const conn = await client.connect('test');
    const add = () => conn.transact(Array.from({ length: 5000 }, (_, i) => ({ 'u/age': i })));
    const count = async () => (await (await createClient(url)).connect('test')).q('[:find (count ?e) . :where [?e :u/age]]');
    console.log(JSON.stringify([await (async () => { ${steps} })(), workers.length]));`;
  const { stdout, stderr, status } = await startNode(['--input-type=module', '-e', script]).finished;
  expect([status, stderr]).toEqual([0, '']);
  return JSON.parse(stdout);
}

const TWO_JOBS = 'for (const _ of [1, 2]) await add().then(() => conn.requestIndex()); return count();';

test('one worker runs every job, and does not keep the process from ending', async () => {
  expect(await run(TWO_JOBS)).toEqual([10_000, 1]);
});

test('a worker that dies fails its job by name, and the next job gets a new one', async () => {
  const steps = `
    await add().then(() => conn.requestIndex());
    await add();
    const [worker] = workers;
    worker.postMessage = () => void worker.terminate();
    const message = await conn.requestIndex().catch((error) => error.message);
    await conn.requestIndex();
    return [message, await count()];`;
  expect(await run(steps)).toEqual([[expect.stringContaining('The thread of index jobs ended'), 10_000], 2]);
});

test("where a bundler has left the worker's script behind, jobs run on the caller's thread", async () => {
  const copy = join(root, 'node_modules/.cache', `dist-${process.pid}`);
  onTestFinished(() => rmSync(copy, { recursive: true }));
  for (const part of ['index.js', 'chunks']) cpSync(join(root, 'dist', part), join(copy, part), { recursive: true });
  writeFileSync(join(copy, 'package.json'), '{ "type": "module" }');
  expect(await run(TWO_JOBS, copy)).toEqual([10_000, 0]);
});
