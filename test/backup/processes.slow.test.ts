// The commands as real processes: what they print, what kill -9 does to them, and how they race.
import { readdirSync, readFileSync, rmSync, truncateSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import {
  backupDatabase,
  collectGarbage,
  listBackups,
  restoreDatabase,
  verifyBackup,
  verifyDatabase,
} from '@varve/backup';
import { createClient } from '@varve/entry';
import { openStorage } from '@varve/storage/open';
import { expect, onTestFinished, test, vi } from 'vitest';
import { cli } from '../../scripts/paths.js';
import { clientOn, collect, freshUrl, refused, SCHEMA, TINY, temporaryFolder } from '../support/clients.js';
import { commandAt, startNode } from '../support/processes.js';
import { proxyTo } from '../support/proxy.js';
import { churn, contentsOf, gc, namesIn } from '../support/upkeep.js';

async function databaseAt(scheme, options = {}) {
  const url = await freshUrl(scheme);
  const storage = await openStorage(url);
  const client = clientOn(storage, { tuning: TINY, ...options });
  onTestFinished(() => client.close());
  await client.createDatabase('test', { initialTx: SCHEMA });
  const conn = await client.connect('test');
  await churn(conn, 2);
  const folder = temporaryFolder();
  return { url, storage, client, conn, folder, location: `file:${folder}`, varve: commandAt(url) };
}

test('the commands say what they did, and fail with the cause', async () => {
  const { conn, folder, location, varve } = await databaseAt('file');
  const says = async (status, text, ...args) => {
    const result = await varve(...args);
    expect(result, args.join(' ')).toMatchObject({ status, stderr: expect.stringMatching(text) });
    return result.stdout;
  };
  expect(await says(0, 'no backup at', 'list-backups', location, '--format', 'json')).toBe('[]\n');
  await says(0, 'Backed up test through t 7', 'backup-db', 'test', location);
  await churn(conn, 1, 2);
  await says(0, 'through t 10', 'backup-db', 'test', location);
  expect(JSON.parse(await says(0, /^$/, 'list-backups', location, '--format', 'json'))).toMatchObject([
    { t: 7, database: 'test' },
    { t: 10 },
  ]);
  await says(0, 'Restored old through t 6', 'restore-db', location, 'old', '6');
  await says(1, '--replace', 'restore-db', location, 'test', '7');
  await says(0, 'through t 7', 'restore-db', location, 'test', '7', '--replace');
  await says(0, 'Created trial from test as of t 3', 'branch', 'test', 'trial', '--as-of', '3');
  await says(0, 'No problem through t 3', 'verify', 'trial');
  await says(0, 'Freed 0 objects', 'gc');
  await says(0, 'Would free .* had been test', 'gc', '--older-than', '0', '--dry-run');
  await says(0, 'No problem through t 10: 4 objects read', 'verify-backup', location, '--read-all');

  const [[pack], [, manifest]] = ['packs', 'manifests'].map((kind) =>
    readdirSync(join(folder, kind))
      .sort()
      .map((name) => `${kind}/${name}`),
  );
  writeFileSync(join(folder, pack), readFileSync(join(folder, pack)).reverse());
  await says(0, 'but not read', 'verify-backup', location);
  await says(1, `${pack} does not match`, 'verify-backup', location, '7', '--read-all');
  truncateSync(join(folder, manifest), 100);
  await says(0, 't 10 is damaged', 'list-backups', location);
  await says(1, manifest, 'restore-db', location, 'new');
  rmSync(join(folder, pack));
  const { problems } = JSON.parse(await says(1, 'Found 2 problems', 'verify-backup', location, '--format', 'json'));
  expect(problems.map(({ object }) => object)).toEqual([manifest, pack]);
  await says(0, 'freed 2 objects', 'delete-backup', location, '10');
});

test('what cannot work is refused with its cause, and creates nothing', async () => {
  const { url, folder, location } = await databaseAt('file');
  const nowhere = `file:${join(folder, 'none')}`;
  for (const [call, code, text] of [
    [() => backupDatabase(url, 'tests', location), 'db.error/db-not-found', 'Did you mean test?'],
    [() => backupDatabase(url, 'test', folder), 'varve/invalid-url', 'file:<directory>'],
    [() => backupDatabase(url, 'test', 's3://no-such-bucket/x'), 'varve/storage-missing', 's3://no-such-bucket/x'],
    [() => backupDatabase(url, 'test', location, { encryption: 'sse' }), 'varve/invalid-argument', 's3://'],
    [() => backupDatabase(url, 'test', 's3://varve-test/x', { encryption: 'yes' }), 'varve/invalid-argument', 'KMS'],
    [() => backupDatabase(url, 'test', location, { signal: AbortSignal.abort() }), 'varve/aborted', 'signal'],
    [() => backupDatabase('http://127.0.0.1:1', 'test', location), 'varve/invalid-url', 'storage itself'],
    [() => backupDatabase(nowhere, 'test', location), 'varve/invalid-url', 'no databases'],
    [() => restoreDatabase(location, nowhere, 'test'), 'varve/no-backup', location],
    [() => restoreDatabase(location, url, 'test', { t: -1 }), 'varve/invalid-argument', 't must'],
    [() => backupDatabase(url, 'test', location, { onProgress: 3 }), 'varve/invalid-argument', 'onProgress'],
    [() => verifyBackup(location), 'varve/no-backup', location],
    [() => collectGarbage('mem:'), 'varve/invalid-url', 'memory'],
    [() => collectGarbage(url, { olderThan: '1d' }), 'varve/invalid-argument', 'olderThan'],
  ])
    await refused(call(), code, text);
  expect(readdirSync(folder)).toEqual([]);
});

const s3Endpoint = () => process.env.AWS_ENDPOINT_URL_S3 ?? process.env.AWS_ENDPOINT_URL;
const dynamoEndpoint = () => process.env.AWS_ENDPOINT_URL_DYNAMODB ?? process.env.AWS_ENDPOINT_URL;
const onS3 = (url) => `s3://varve-test/backups/${url.split('/').at(-1)}`;

test.each([
  ['sse', ['AES256', undefined]],
  ['alias/backups', ['aws:kms', 'alias/backups']],
])('with --encryption %s, every put asks S3 for it', async (encryption, expected) => {
  const { url } = await databaseAt('file');
  const asked = [];
  const AWS_ENDPOINT_URL_S3 = await proxyTo(s3Endpoint(), ({ method, headers }) => {
    if (method === 'PUT')
      asked.push(['', '-aws-kms-key-id'].map((suffix) => headers[`x-amz-server-side-encryption${suffix}`]));
  });
  const args = [cli, 'backup-db', 'test', onS3(await freshUrl('aws')), '--url', url, '--encryption', encryption];
  expect([(await startNode(args, { env: { AWS_ENDPOINT_URL_S3 } }).finished).status, asked]).toEqual([
    0,
    Array(3).fill(expected),
  ]);
});

/** Runs a command again and again, killing it at ever later writes, until it gets to its end. Resolves to the kills. */
async function killedAtWrites(url, args, afterKill) {
  let [left, child] = [0, undefined];
  const count = ({ method, headers }) => {
    const isWrite = /Put|Delete/.test(headers['x-amz-target'] ?? (method === 'GET' ? '' : 'Put'));
    // The write is on its way, and lands after the death.
    if (isWrite && left-- === 0) setTimeout(() => child.kill('SIGKILL'), 2);
    return isWrite && left < 0 ? 'swallow' : 'pass';
  };
  const env = {
    VARVE_URL: url,
    AWS_ENDPOINT_URL_S3: await proxyTo(s3Endpoint(), count),
    AWS_ENDPOINT_URL_DYNAMODB: await proxyTo(dynamoEndpoint(), count),
  };
  for (let [kills, allowed] = [0, 0]; ; kills++, allowed += 1 + (allowed >> 1)) {
    left = allowed;
    const started = startNode([cli, ...args], { env });
    child = started.child;
    const { status, stderr } = await started.finished;
    if (status === 0) return kills;
    expect(status, stderr).toBe(null);
    await afterKill();
  }
}

test('kill -9 during backup, restore and gc loses nothing, and running each again finishes it', async () => {
  const { url, storage, client, conn } = await databaseAt('aws', { tuning: {} });
  const [location, then] = [onS3(url), await contentsOf(conn)];
  const backups = await killedAtWrites(url, ['backup-db', 'test', location], async () => {
    if ((await listBackups(location)).length > 0)
      expect((await verifyBackup(location, { readAll: true })).problems).toEqual([]);
  });
  await churn(conn, 1, 2);
  await conn.requestIndex();
  const now = await contentsOf(conn);
  const seen = async () => {
    const fresh = await createClient(url);
    return contentsOf(await fresh.connect('test')).finally(() => fresh.close());
  };
  const restores = await killedAtWrites(url, ['restore-db', location, 'test', '--replace'], async () =>
    expect([then, now]).toContainEqual(await seen()),
  );
  const collections = await killedAtWrites(url, ['gc', '--older-than', '0'], async () =>
    expect(await seen()).toEqual(then),
  );
  expect([backups, restores, collections].map((kills) => kills >= 3)).toEqual([true, true, true]);
  await gc(storage);
  const { objects, problems } = await verifyDatabase(url, 'test');
  const entries = 5;
  expect([problems, await client.listDatabases(), (await namesIn(storage, 'db/')).length]).toEqual([
    [],
    ['test'],
    objects - entries,
  ]);
});

test('gc with no grace period, racing writes, index jobs, branches, backups and a long read, loses nothing', async () => {
  const { url, client, conn, location, varve } = await databaseAt('file', {
    memoryCacheBytes: 1,
    tuning: { segmentBytes: 400 },
  });
  await churn(conn, 20, 2);
  await conn.requestIndex();
  const old = await conn.db();
  const expected = await collect(old.history().datoms({ index: 'aevt' }));
  let [isRacing, seed, freed] = [true, 22, 0];
  const branches = new Map();
  const repeat = async (task, pauseMs = 20) => {
    while (isRacing) await task().then(() => new Promise((resolve) => setTimeout(resolve, pauseMs)));
  };
  const racers = Promise.all([
    repeat(() => churn(conn, 1, seed++)),
    repeat(() => conn.requestIndex()),
    repeat(() => backupDatabase(url, 'test', location)),
    repeat(async () => {
      const name = `b${seed}-${Math.random()}`;
      branches.set(name, (await client.branchDatabase('test', name, { asOf: seed % 2 ? seed : undefined })).t);
      const [oldest] = branches.keys();
      if (branches.size > 3) await client.deleteDatabase(oldest).then(() => branches.delete(oldest));
    }, 200),
    ...[1, 2].map(() =>
      repeat(async () => {
        const { status, stdout, stderr } = await varve('gc', '--older-than', '0', '--format', 'json');
        expect(status, stderr).toBe(0);
        freed += Number(JSON.parse(stdout).objects > 0);
      }),
    ),
  ]);
  const reading = async () => {
    const found = [];
    for await (const datom of old.history().datoms({ index: 'aevt', chunk: 10 })) {
      const before = freed;
      if (found.push(datom) % 100 === 0) await vi.waitFor(() => expect(freed).toBeGreaterThan(before), 100_000);
    }
    return found;
  };
  const [found] = await Promise.all([
    reading().finally(() => {
      isRacing = false;
    }),
    racers,
  ]);
  expect([found, found.length > 400]).toEqual([expected, true]);
  await restoreDatabase(location, url, 'copy');
  branches.set('copy', (await listBackups(location)).at(-1).t);
  const fresh = await createClient(url);
  onTestFinished(() => fresh.close());
  for (const [name, t] of branches)
    expect(await contentsOf(await fresh.connect(name))).toEqual(await contentsOf(conn, t));
  for (const name of ['test', ...branches.keys()]) expect((await verifyDatabase(url, name)).problems).toEqual([]);
});

test('a restore to a directory that is cut short by its time-out says so, and leaves the process whole', async () => {
  const { url, conn, location } = await databaseAt('file', { tuning: {} });
  for (let round = 0; round < 4; round++)
    await conn.transact(Array.from({ length: 10_000 }, (_, i) => ({ 'u/name': `${round} ${i}` })));
  await backupDatabase(url, 'test', location);
  const varve = commandAt(await freshUrl('file'));
  const outcomes = [];
  for (let timeout = 20; outcomes.at(-1) !== 0; timeout = Math.ceil(1.7 * timeout)) {
    const { status, stderr } = await varve('restore-db', location, 'copy', '--timeout', `${timeout}`);
    expect(stderr).toMatch(/^(error: The call passed its timeout.*|Restored.*)\n$/);
    outcomes.push(status);
  }
  expect(outcomes[0]).toBe(1);
});
