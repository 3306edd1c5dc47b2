// The first release's real processes, beside and then replaced by this one's.
import { randomBytes } from 'node:crypto';
import { backupDatabase, verifyDatabase } from '@varve/backup';
import { createClient } from '@varve/entry';
import { Kind } from '@varve/query-node';
import { openStorage } from '@varve/storage/open';
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { startBalancer } from '../../scripts/cluster/balancer.js';
import { startNodeProcess } from '../../scripts/cluster/processes.js';
import { cli } from '../../scripts/paths.js';
import { freshUrl, SCHEMA, temporaryFolder } from '../support/clients.js';
import { startNode } from '../support/processes.js';
import { buildReleased, hasReleasedCommit } from '../support/released.js';
import { churn, contentsOf, namesIn } from '../support/upkeep.js';

async function opened(create, url) {
  const client = await create(url);
  onTestFinished(() => client.close());
  return client;
}

async function blobKindsAt(url) {
  const storage = await openStorage(url);
  const kinds = new Set();
  for (const name of await namesIn(storage, 'db/')) kinds.add((await storage.blobs.get(name))[1]);
  await storage.close();
  return kinds;
}

describe.skipIf(!hasReleasedCommit)('with the first release, whose commit this clone must have', () => {
  let released;
  beforeAll(async () => {
    released = await buildReleased();
  });
  afterAll(() => released?.remove());
  const oldCommand = (url, ...args) => startNode([released.cli, ...args], { env: { VARVE_URL: url } }).finished;

  test('a rolling upgrade, query nodes first, gives the callers of both SDKs no error and loses nothing', async () => {
    const url = await freshUrl('aws');
    expect((await oldCommand(url, 'init')).status).toBe(0);
    const roles = ['query', 'query', 'transactor', 'transactor'];
    const nodes = [];
    onTestFinished(() => Promise.all(nodes.map((node) => node.stop('SIGKILL'))));
    const start = (i, script, port = '0') =>
      startNodeProcess(['--url', url, '--role', roles[i], '--port', port], { script });
    for (const i of roles.keys()) nodes.push(await start(i, released.cli));
    const balancer = await startBalancer(
      nodes.map((node) => node.url),
      0,
    );
    onTestFinished(() => balancer.stop());
    const clients = [await opened(released.createClient, balancer.url), await opened(createClient, balancer.url)];
    await clients[0].createDatabase('test', { initialTx: SCHEMA });

    const [written, errors] = [[0, 0], []];
    let isOver = false;
    const label = randomBytes(15_000).toString('base64');
    const work = async (client, n) => {
      const conn = await client.connect('test');
      while (!isOver) {
        await conn.transact([
          { 'u/name': `${n}/${written[n]}`, 'u/age': n, ...(written[n] % 20 === 0 && { 'part/label': label }) },
        ]);
        if (++written[n] % 5 === 0) await conn.requestIndex();
        expect(await conn.q('[:find (count ?e) . :in $ ?n :where [?e :u/age ?n]]', n)).toBe(written[n]);
      }
    };
    const working = clients.map((client, n) => work(client, n).catch((error) => errors.push(error)));
    const untilBothHaveIndexed = async () => {
      const before = [...written];
      await expect
        .poll(() => errors.length > 0 || written.every((count, n) => count > before[n] + 6), { timeout: 60_000 })
        .toBe(true);
      expect(errors).toEqual([]);
    };
    const replace = async (i) => {
      expect(await nodes[i].stop()).toBe(0);
      nodes[i] = await start(i, cli, new URL(nodes[i].url).port);
      await untilBothHaveIndexed();
    };

    await untilBothHaveIndexed();
    for (const i of roles.keys()) await replace(i);
    expect(await blobKindsAt(url)).not.toContain(Kind.PagedSegment);
    // A restart stands in for the five minutes in which the first new transactor remembers the last old one.
    await replace(2);
    isOver = true;
    await Promise.all(working);
    expect(errors).toEqual([]);
    expect([...(await blobKindsAt(url))]).toEqual(expect.arrayContaining([Kind.Segment, Kind.PagedSegment]));
    expect((await verifyDatabase(url, 'test')).problems).toEqual([]);
  });

  test('it refuses format 2 by name, its collector frees nothing of it, and it can restore a new backup', async () => {
    const [url, other, location] = [await freshUrl('file'), await freshUrl('file'), `file:${temporaryFolder()}`];
    const client = await opened(createClient, url);
    await client.createDatabase('test', { initialTx: SCHEMA });
    const conn = await client.connect('test');
    await churn(conn, 4);
    await conn.transact([{ 'part/label': randomBytes(15_000).toString('base64') }]);
    await conn.requestIndex();
    expect(await blobKindsAt(url)).toContain(Kind.LargeValue);

    expect((await oldCommand(url, 'query', 'test', '[:find ?e :where [?e :u/age]]')).stderr).toContain(
      'newer Varve; upgrade',
    );
    const { stdout, stderr } = await oldCommand(url, 'gc', '--older-than', '0');
    expect(stdout + stderr).toContain('Nothing of test was freed');
    expect((await verifyDatabase(url, 'test')).problems).toEqual([]);

    await backupDatabase(url, 'test', location);
    expect((await oldCommand(other, 'restore-db', location, 'test')).status).toBe(0);
    expect(await contentsOf(await (await opened(createClient, other)).connect('test'))).toEqual(await contentsOf(conn));
  });
});
