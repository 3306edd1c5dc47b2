// The cluster as it is deployed: four processes behind a balancer, on DynamoDB and S3.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { readdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { createClient } from '@varve/entry';
import { openStorage } from '@varve/storage/open';
import { afterAll, afterEach, beforeAll, describe, expect, onTestFinished, test, vi } from 'vitest';
import { startNodeProcess } from '../../scripts/cluster/processes.js';
import { root } from '../../scripts/paths.js';
import { collect, freshUrl, refused, SCHEMA, temporaryFolder } from '../support/clients.js';
import { commandAt, runAcceptance, startNode, testWithSharedData } from '../support/processes.js';
import { keyIn, outcomeOf, post } from '../support/requests.js';
import { startWatchedCluster } from '../support/watched-cluster.js';
import { ages } from '../support/writers.js';

async function clientAt(url) {
  const client = await createClient(url);
  onTestFinished(() => client.close());
  return client;
}

const connectAt = async ({ url }, name) => (await clientAt(url)).connect(name);
const metricsOf = async ({ url }) => (await fetch(`${url}/metrics`)).text();

describe('one cluster', () => {
  let [storageUrl, cluster] = ['', undefined];
  beforeAll(async () => {
    storageUrl = await freshUrl('aws');
    cluster = await startWatchedCluster(storageUrl);
  });
  afterAll(() => cluster?.stop('SIGKILL'));
  afterEach(() => expect(cluster.deniedCalls()).toEqual([]));

  testWithSharedData(
    'passes the acceptance cases through the balancer',
    async () => {
      const { stdout, status } = await runAcceptance(cluster.url);
      expect([stdout, status]).toEqual([expect.stringMatching(/^\d{3} passed, 0 failed\n$/), 0]);
    },
    400_000,
  );

  test('shows a write through one node to the next db() on another, every time', async () => {
    await (await clientAt(cluster.url)).createDatabase('fresh', { initialTx: SCHEMA });
    const conns = await Promise.all(
      [...cluster.transactors, ...cluster.queryNodes].map((node) => connectAt(node, 'fresh')),
    );
    for (let age = 0; age < 120; age++) {
      const { dbAfter } = await conns[age % 4].transact([{ 'u/name': 'ann', 'u/age': age }]);
      const db = await conns[(age + 1 + (age % 3)) % 4].db();
      expect([db.t, await db.pull('[:u/age]', ['u/name', 'ann'])]).toEqual([dbAfter.t, { 'u/age': age }]);
    }
  });

  test('serves every command that needs no storage URL, and tells the others what they need', async () => {
    const varve = commandAt(cluster.url);
    const printed = async (...args) => {
      const { stdout, stderr, status } = await varve(...args);
      expect(status, stderr).toBe(0);
      return stdout;
    };
    const texts = '[:find [?v ...] :where [_ :n/v ?v]]';
    await printed('create', 'cli', '--open');
    await printed('transact', 'cli', '-', { input: '[{:db/ident :it :n/v 7.0}] [{:db/ident :it :n/v "b"}]' });
    await printed('index', 'cli');
    const direct = commandAt(storageUrl);
    for (const args of [
      ['list'],
      ['query', 'cli', texts, '--as-of', '1'],
      ['pull', 'cli', '[*]', ':it'],
      ['datoms', 'cli', 'aevt', ':n/v', '--history'],
      ['log', 'cli'],
      ['stats', 'cli'],
    ])
      expect(await printed(...args, '--format', 'edn')).toBe((await direct(...args, '--format', 'edn')).stdout);
    expect(await printed('query', 'cli', texts, '--explain')).toContain('aevt');
    expect(await printed('repl', 'cli', '--format', 'json', { input: texts })).toBe('["b"]\n');
    await printed('delete', 'cli');
    for (const args of [['init'], ['serve'], ['keys', 'rotate']])
      expect((await varve(...args)).stderr).toContain('needs the storage itself');
  });

  test('refuses each kind of bad request, with nothing changed, and rotates its keys under a running client', async () => {
    const [client, storage] = [await clientAt(cluster.url), await openStorage(storageUrl)];
    onTestFinished(() => storage.close());
    for (const name of ['mine', 'theirs']) await client.createDatabase(name, { initialTx: SCHEMA });
    const [admin, write, read] = await Promise.all(
      ['admin', 'dbs/db/mine', 'dbs/db/mine/read'].map((each) => keyIn(storage, each)),
    );
    const attempt = (call, keys, options) => outcomeOf(cluster.url, call, keys, options);
    const refOf = async (name) => ({ name, ...(await attempt({ op: 'lookup', name }, [admin])) });
    const [mine, theirs, names] = [await refOf('mine'), await refOf('theirs'), await client.listDatabases()];
    const add = (db) => ({ op: 'transact', db, data: [{ 'u/age': 1 }], requestId: 'r' });
    const joined = {
      op: 'q',
      db: mine,
      query: '[:find ?e :in $ $b :where [$b ?e]]',
      args: [null],
      sources: [{ at: 0, db: theirs }],
    };
    const alter = (request) => ({ ...request, body: Buffer.from(request.body.toString().replace(':1}', ':2}')) });

    expect(await attempt(add(mine), [])).toBe('varve/unsigned');
    expect(await attempt(add(mine), [write], { alter })).toBe('varve/bad-signature');
    expect(await attempt(add(mine), [write], { date: new Date(Date.now() - 6 * 60_000) })).toBe('varve/clock-skew');
    expect(await attempt(add(mine), [read])).toBe('varve/permission-denied');
    for (const call of [add(theirs), add({ ...theirs, name: 'mine' }), joined])
      expect(await attempt(call, [write])).toBe('varve/permission-denied');
    expect(await attempt({ op: 'create', name: '../admin', requestId: 'r' }, [admin])).toBe(
      'varve/invalid-database-name',
    );
    await refused(client.connect('../admin'), 'varve/invalid-database-name');
    const huge = { ...add(mine), data: [{ 'u/age': 1 }], padding: ' '.repeat(2 ** 26) };
    for (const headers of [{}, { 'transfer-encoding': 'chunked' }]) {
      const options = { alter: (request) => ({ ...request, headers: { ...request.headers, ...headers } }) };
      expect(await post(cluster.queryNodes[0].url, [huge], [write], options)).toMatchObject({
        status: 413,
        lines: [{ error: { data: { limit: 'maxRequestBytes' } } }],
      });
    }

    await client.createDatabase('busy', { initialTx: SCHEMA });
    const conn = await client.connect('busy');
    let [isRotating, count] = [true, 0];
    const running = (async () => {
      while (isRotating) await conn.transact([{ 'u/age': count++ }]);
    })();
    const rotation = await commandAt(storageUrl)('keys', 'rotate', '--overlap', '0');
    isRotating = false;
    await running;
    expect([rotation.stderr, (await ages(conn)).length]).toEqual([expect.stringContaining('generation 2'), count]);
    for (let node = 0; node < 4; node++) expect(await attempt(add(mine), [write])).toBe('varve/key-retired');

    await client.deleteDatabase('busy');
    expect(await client.listDatabases()).toEqual(names);
    for (const name of ['mine', 'theirs']) expect((await (await client.connect(name)).db()).t).toBe(1);
  });
});

test('kill -9 of a transactor that is writing loses nothing, doubles nothing, and shows no error', async () => {
  const cluster = await startWatchedCluster(await freshUrl('aws'));
  onTestFinished(() => cluster.stop('SIGKILL'));
  const admin = await clientAt(cluster.url);
  await admin.createDatabase('test', { initialTx: SCHEMA });
  const commits = async (node) => Number(/^varve_commits_total (\d+)/m.exec(await metricsOf(node))[1]);
  const preferred = (await commits(cluster.transactors[0])) > 0 ? 0 : 1;
  const [victim, survivor] = [cluster.transactors[preferred], cluster.transactors[1 - preferred]];

  // Clients of the survivor, of the query nodes and of the balancer reach the victim by different ways.
  const conns = await Promise.all(
    [cluster, cluster, survivor, ...cluster.queryNodes].map((node) => connectAt(node, 'test')),
  );
  const followed = [];
  const controller = new AbortController();
  const subscription = conns[0].subscribe({ start: 2, signal: controller.signal });
  const following = (async () => {
    for await (const { t } of subscription) if (followed.push(t) === 1000) controller.abort();
  })();
  let next = 0;
  const reports = [];
  const lane = async (conn) => {
    while (next < 1000) {
      const age = next++;
      if (age === 400) victim.child.kill('SIGKILL');
      reports.push([(await conn.transact([{ 'u/age': age }])).dbAfter.t, age]);
    }
  };
  await Promise.all([following, ...conns.flatMap((conn) => Array.from({ length: 4 }, () => lane(conn)))]);

  const logged = (await collect(conns[0].txRange({ start: 2 }))).map(({ t, data }) => [t, data[1].v]);
  expect(logged).toEqual(reports.sort(([x], [y]) => x - y));
  expect([logged.length, followed]).toEqual([1000, logged.map(([t]) => t)]);
  expect(await commits(survivor)).toBeGreaterThan(500);

  await survivor.stop();
  expect(cluster.deniedCalls()).toEqual([]);
  const needed = new Set(cluster.deniedCalls({ transactor: 'query' }).map(({ action }) => action));
  expect([...needed].sort(), "a transactor's calls under a query node's policy").toEqual([
    'dynamodb:DeleteItem',
    'dynamodb:PutItem',
    's3:GetObject',
    's3:PutObject',
  ]);
});

test('SIGTERM finishes the calls under way, withdraws the node and exits cleanly', async () => {
  const [url, functions] = [await freshUrl('aws'), join(temporaryFolder(), 'functions.mjs')];
  writeFileSync(
    functions,
    `setInterval(() => 0, 1000);
    export default { 'f/slow': () => new Promise((resolve) => setTimeout(resolve, 1500, [{ 'u/age': 1 }])) };`,
  );
  const node = await startNodeProcess(['--url', url, '--functions', functions]);
  onTestFinished(() => node.stop('SIGKILL'));
  const client = await clientAt(node.url);
  await client.createDatabase('test', { initialTx: SCHEMA });
  const conn = await client.connect('test');
  const [slow, following] = [conn.transact('[[f/slow]]'), collect(conn.subscribe({ start: 9 }))];
  await vi.waitFor(async () => expect(await metricsOf(node)).toMatch(/under_way\{lane="write"\} 1/), 30_000);
  expect([await node.stop(), (await slow).dbAfter.t]).toEqual([0, 2]);
  expect(node.log.slice(-2).map(({ msg }) => msg)).toContain('stopped');
  expect(node.log.filter(({ level }) => level !== 'info')).toEqual([]);
  const storage = await openStorage(url);
  expect(await collect(storage.records.list('transactors'))).toEqual([]);
  await Promise.all([storage.close(), client.close(), following]);
});

test('a node that cannot start says why', async () => {
  const [file, folder] = [await freshUrl('file'), temporaryFolder()];
  const running = await startNodeProcess(['--url', file, '--no-auth']);
  onTestFinished(() => running.stop('SIGKILL'));
  writeFileSync(join(folder, 'none.mjs'), 'export const transfer = () => [];');
  for (const [args, text] of [
    [[], 'add --no-auth'],
    [['--no-auth', '--host', '0.0.0.0'], 'only on loopback'],
    [['--no-auth', '--port', new URL(running.url).port], 'it is in use'],
    [['--no-auth', '--role', 'reader'], 'all, transactor, query'],
    [['--no-auth', '--functions', join(folder, 'none.mjs')], 'must export an object'],
    [['--url', 'aws://no-table/no-bucket'], 'varve init'],
  ]) {
    expect(await commandAt(file)('serve', ...args)).toMatchObject({
      status: 1,
      stdout: '',
      stderr: expect.stringContaining(text),
    });
  }
});

test('npm run cluster prints settings that work, and leaves nothing behind on Ctrl-C', async () => {
  const scratch = temporaryFolder();
  const bare = Object.fromEntries(Object.entries(process.env).filter(([name]) => !name.startsWith('AWS_')));
  const child = spawn(process.execPath, [join(root, 'scripts/cluster/run.js')], {
    env: { ...bare, TMPDIR: scratch },
    stdio: ['ignore', 'pipe', 'inherit'],
  });
  onTestFinished(() => void child.kill());
  let printed = '';
  child.stdout.on('data', (text) => {
    printed += text;
  });
  await vi.waitFor(() => expect(printed).toContain('Ctrl-C'), 120_000);
  const settings = Object.fromEntries(
    [...printed.matchAll(/^export (\w+)=(.*)/gm)].map(([, name, value]) => [name, value]),
  );
  const created = await startNode([join(root, 'dist/cli.js'), 'create', 'notes'], { env: settings }).finished;
  expect(created.stderr).toBe('Created notes.\n');
  child.kill('SIGINT');
  expect(await once(child, 'close')).toEqual([0, null]);
  const pids = [...printed.matchAll(/process (\d+)/g)].map(([, pid]) => Number(pid));
  expect(pids).toHaveLength(4);
  for (const pid of pids) expect(() => process.kill(pid, 0)).toThrow('ESRCH');
  expect(readdirSync(scratch)).toEqual([]);
});
