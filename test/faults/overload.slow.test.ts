// A real node with a small heap, so that whatever piles up without bound kills it.
import { once } from 'node:events';
import { Agent, request } from 'node:http';
import { connect } from 'node:net';
import { createClient } from '@varve/entry';
import { expect, onTestFinished, test, vi } from 'vitest';
import { startNodeProcess } from '../../scripts/cluster/processes.js';
import { freshUrl, SCHEMA } from '../support/clients.js';
import { outcomeOf } from '../support/requests.js';

const CAPACITY = 50;
const MOST_RESIDENT_BYTES = 600e6;

async function smallNode(variables) {
  const env = { ...process.env, NODE_OPTIONS: '--max-old-space-size=256', ...variables };
  const node = await startNodeProcess(['--url', await freshUrl('file'), '--no-auth'], { env });
  onTestFinished(() => node.stop('SIGKILL'));
  const client = await createClient(node.url);
  onTestFinished(() => client.close());
  await client.createDatabase('test', { initialTx: SCHEMA });
  const metric = async (name) => {
    const lines = (await (await fetch(`${node.url}/metrics`)).text())
      .split('\n')
      .filter((line) => line.startsWith(name));
    return lines.reduce((sum, line) => sum + Number(line.split(' ').at(-1)), 0);
  };
  const db = { name: 'test', ...(await outcomeOf(node.url, { op: 'connect', name: 'test' }, [])) };
  return { node, db, metric, conn: await client.connect('test') };
}

test('at ten times its capacity a node answers busy, stays small, loses no write, and recovers', async () => {
  const { node, db, metric, conn } = await smallNode({
    VARVE_MAX_QUEUED_READS: `${CAPACITY}`,
    VARVE_MAX_QUEUED_TRANSACTIONS: `${CAPACITY}`,
  });
  await conn.transact(Array.from({ length: 20_000 }, (_, i) => ({ 'u/name': `p${i}` })));
  const agent = new Agent({ keepAlive: true });
  onTestFinished(() => agent.destroy());
  const tally = { q: {}, transact: {} };
  let [sent, isFlooding, resident] = [0, true, 0];
  const callFor = {
    q: () => ({ query: '[:find (count ?n) . :where [_ :u/name ?name] [(count ?name) ?n]]' }),
    transact: () => ({ data: [{ 'u/age': ++sent }], requestId: `r${sent}` }),
  };
  // Each keeps ten calls under way, and does not back off as the SDK would.
  const flood = async (op) => {
    while (isFlooding) {
      const calls = Array.from({ length: 10 }, () => ({ op, db, ...callFor[op]() }));
      const [reply] = await once(
        request(`${node.url}/v1/calls`, { method: 'POST', agent }).end(JSON.stringify({ calls })),
        'response',
      );
      for (const line of Buffer.concat(await reply.toArray())
        .toString()
        .split('\n')
        .filter((each) => each.trim())) {
        const outcome = JSON.parse(line).error?.category ?? 'ok';
        tally[op][outcome] = (tally[op][outcome] ?? 0) + 1;
      }
    }
  };
  const watch = async () => {
    for (const end = Date.now() + 6000; Date.now() < end; await new Promise((resolve) => setTimeout(resolve, 200))) {
      expect((await fetch(`${node.url}/health`)).status).toBe(200);
      resident = Math.max(resident, await metric('process_resident_memory_bytes'));
    }
  };
  await Promise.all([
    watch().finally(() => {
      isFlooding = false;
    }),
    ...['q', 'transact'].flatMap((op) => Array.from({ length: CAPACITY }, () => flood(op))),
  ]);
  console.log('Under overload:', { ...tally, resident });
  for (const outcomes of Object.values(tally)) expect(Object.keys(outcomes).sort()).toEqual(['busy', 'ok']);
  expect(resident).toBeLessThan(MOST_RESIDENT_BYTES);
  expect(await outcomeOf(node.url, { op: 'q', db, query: '[:find (count ?e) . :where [?e :u/age]]' }, [])).toBe(
    tally.transact.ok,
  );
  expect(await metric('varve_calls_under_way')).toBe(0);
});

const pull = { op: 'pull', pattern: '[:u/email]', entities: [['u/name', 'large']] };

test.each([
  ['subscribers', [{ op: 'follow', start: 2, count: 1000 }]],
  ['readers of an index', [{ op: 'datoms', index: 'eavt', count: 10_000 }]],
  ['readers of a query', [{ op: 'q', query: '[:find ?e ?name :where [?e :u/name ?name]]' }]],
  ['readers of many small results', Array(100).fill(pull)],
])('%s who read nothing do not make it buffer without bound, and are cut off', async (_, calls) => {
  const { node, db, metric, conn } = await smallNode({ VARVE_TIMEOUT: '4000' });
  await conn.transact([{ 'u/name': 'large', 'u/email': 'x'.repeat(60_000) }]);
  await conn.transact(Array.from({ length: 10_000 }, (_, i) => ({ 'u/name': `${i}`.padEnd(600, '.') })));
  await conn.requestIndex();
  const body = JSON.stringify({ calls: calls.map((call) => ({ ...call, db })) });
  const sockets = [];
  onTestFinished(() => sockets.forEach((socket) => void socket.destroy()));
  let resident = 0;
  for (let wave = 0; wave < 30; wave++) {
    for (let i = 0; i < 10; i++) {
      sockets.push(
        connect(Number(new URL(node.url).port), '127.0.0.1')
          .pause()
          .on('error', () => undefined),
      );
      sockets
        .at(-1)
        .write(`POST /v1/calls HTTP/1.1\r\nhost: localhost\r\ncontent-length: ${body.length}\r\n\r\n${body}`);
    }
    resident = Math.max(resident, await metric('process_resident_memory_bytes'));
  }
  await vi.waitFor(
    async () => {
      resident = Math.max(resident, await metric('process_resident_memory_bytes'));
      expect(await metric('varve_calls_under_way')).toBe(0);
    },
    { timeout: 60_000, interval: 200 },
  );
  expect([resident < MOST_RESIDENT_BYTES, (await conn.transact([])).dbAfter.t]).toEqual([true, 4]);
  const fateOf = (socket) =>
    new Promise((resolve) => {
      socket.on('data', (bytes) => bytes.includes('"category":"busy"') && resolve('busy'));
      socket.on('close', () => resolve('cut off')).resume();
      if (socket.closed) resolve('cut off');
    });
  expect(['busy', 'cut off']).toContain(await Promise.any(sockets.map(fateOf)));
});
