// What is done to a file: directory behind Varve's back.
import { randomBytes } from 'node:crypto';
import { copyFileSync, cpSync, renameSync, rmSync, statSync, symlinkSync, truncateSync } from 'node:fs';
import { join } from 'node:path';
import { createClient } from '@varve/entry';
import { serve } from '@varve/server';
import { openStorage } from '@varve/storage/open';
import { open as openLmdb } from 'lmdb';
import { describe, expect, onTestFinished, test } from 'vitest';
import { collect, refused, SCHEMA, temporaryFolder } from '../support/clients.js';
import { commandAt, startNode } from '../support/processes.js';

const dataIn = (directory) => join(directory, 'data.mdb');

/** A database in `live`, and a copy of it in `copy` that lacks the last transaction. */
async function liveAndCopy(connect) {
  const folder = temporaryFolder();
  const [live, copy, aside] = ['live', 'copy', 'aside'].map((name) => join(folder, name));
  const { client, ...rest } = await connect(`file:${live}`);
  onTestFinished(() => client.close());
  await client.createDatabase('test', { initialTx: SCHEMA });
  const conn = await client.connect('test');
  for (let age = 0; age < 5; age++) await conn.transact([{ 'u/age': age }]);
  cpSync(live, copy, { recursive: true });
  await conn.transact([{ 'u/age': 5 }]);
  return { live, copy, aside, client, conn, ...rest };
}

const embedded = async (url) => ({ client: await createClient(url) });

async function throughNode(url) {
  const node = await serve(url, { port: 0, auth: false, logLevel: 'silent' });
  onTestFinished(() => node.close());
  return { client: await createClient(node.url), health: async () => (await fetch(`${node.url}/health`)).status };
}

describe.each([
  ['is deleted', ({ live }) => rmSync(live, { recursive: true }), 'data.mdb was deleted'],
  ['is moved away', ({ live, aside }) => renameSync(live, aside), 'data.mdb was deleted or moved'],
  [
    'is swapped for a copy',
    ({ live, copy, aside }) => [renameSync(live, aside), renameSync(copy, live)],
    'data.mdb was replaced',
  ],
  [
    'becomes a link to a copy',
    ({ live, copy, aside }) => [renameSync(live, aside), symlinkSync(copy, live)],
    'data.mdb was replaced',
  ],
  ['has its data file replaced', ({ live, copy }) => renameSync(dataIn(copy), dataIn(live)), 'data.mdb was replaced'],
  ['has an older data file copied over', ({ live, copy }) => copyFileSync(dataIn(copy), dataIn(live)), 'overwritten'],
  ['has its data file cut', ({ live }) => truncateSync(dataIn(live), 8192), 'data.mdb was cut'],
  ['loses its lock file', ({ live }) => rmSync(join(live, 'lock.mdb')), 'lock.mdb was deleted'],
])('when a directory in use %s', (_, harm, cause) => {
  test('no write is acknowledged, and no latest value is given', async () => {
    const setting = await liveAndCopy(embedded);
    const { client, conn, live } = setting;
    harm(setting);
    for (let i = 0; i < 3; i++) await expect(conn.transact([{ 'u/age': 9 }])).rejects.toThrow(cause);
    for (const call of [() => conn.db(), () => client.createDatabase('other'), () => client.listDatabases()])
      await refused(call(), 'varve/storage-failed', live, cause, 'Start it again');
  });

  test('a node says that it is unhealthy', async () => {
    const setting = await liveAndCopy(throughNode);
    expect(await setting.health()).toBe(200);
    harm(setting);
    expect(await setting.health()).toBe(503);
    await refused(setting.conn.transact([]), 'varve/outcome-unknown', cause);
  });
});

test('a write is not acknowledged if the directory goes while it is being committed', async () => {
  const folder = temporaryFolder();
  const storage = await openStorage(`file:${folder}`);
  onTestFinished(() => storage.close());
  const writing = storage.records.create({ partition: 'p', name: 'n' }, Uint8Array.of(1));
  rmSync(folder, { recursive: true });
  await refused(writing, 'varve/storage-failed', 'was deleted');
});

/** Reads every value, and writes one, in a process that a bad page would end. */
const USE_ALL = `
  import { open } from 'lmdb';
  const root = open({ path: process.argv[1], noSubdir: false, overlappingSync: false });
  const tables = ['records', 'blobs'].map((name) => root.openDB(name, { encoding: 'binary', keyEncoding: 'binary' }));
  console.log(tables.flatMap((table) => [...table.getRange().map(({ value }) => value.at(-1))]).length);
  await tables[0].put(Buffer.from('key'), Buffer.alloc(50_000));
`;

/** Trees of several levels, large values, and free pages among them. */
async function filledDirectory() {
  const folder = temporaryFolder();
  const storage = await openStorage(`file:${folder}`);
  const { records, blobs } = storage;
  for (let round = 0; round < 6; round++) {
    const names = Array.from({ length: 100 }, (_, i) => `${round}/${i}`);
    await Promise.all(names.map((name) => records.create({ partition: 'p', name }, randomBytes(300))));
    await blobs.put(`b${round}`, randomBytes(100_000));
  }
  await blobs.remove(['b2']);
  await storage.close();
  return folder;
}

test('a data file that is cut anywhere is refused, unless it lost only free pages', async () => {
  const whole = await filledDirectory();
  const { size } = statSync(dataIn(whole));
  const lengths = [200, 4096, 5000, 8192, size / 2, size * 0.95, size - 40_000, size - 8192, size - 4096, size - 1];
  const refusedAt = [];
  for (const length of lengths.map(Math.floor)) {
    const folder = temporaryFolder();
    copyFileSync(dataIn(whole), dataIn(folder));
    truncateSync(dataIn(folder), length);
    const opening = openStorage(`file:${folder}`);
    const storage = await opening.catch(() => undefined);
    if (storage) {
      await storage.close();
      const { status, stdout } = await startNode(['--input-type=module', '-e', USE_ALL, folder]).finished;
      expect([length, status, stdout]).toEqual([length, 0, '605\n']);
    } else {
      await refused(opening, 'varve/storage-failed', 'has been cut', `to ${length}.`);
      refusedAt.push(length);
    }
  }
  expect(refusedAt).toEqual(expect.arrayContaining(lengths.slice(0, 6).map(Math.floor)));
});

test('a sound file that ends before its last page is opened', async () => {
  const folder = await filledDirectory();
  const root = openLmdb({ path: folder, noSubdir: false, overlappingSync: false });
  const table = root.openDB('blobs', { encoding: 'binary', keyEncoding: 'binary' });
  const lacking = () => (root.getStats().lastPageNumber + 1) * root.getStats().pageSize - statSync(dataIn(folder)).size;
  // Pages that one commit takes and frees are never written.
  for (let round = 0; round < 20 && lacking() <= 0; round++)
    root.transactionSync(() => {
      table.putSync(Buffer.from('passing'), Buffer.alloc(2 ** 21));
      table.removeSync(Buffer.from('passing'));
    });
  expect(lacking()).toBeGreaterThan(2 ** 20);
  await root.close();
  const storage = await openStorage(`file:${folder}`);
  onTestFinished(() => storage.close());
  expect(await collect(storage.records.list('p'))).toHaveLength(600);
});

test('verify names a data file that has lost its last twentieth', async () => {
  const { live, client, conn } = await liveAndCopy(embedded);
  await conn.transact([{ 'part/label': randomBytes(400_000).toString('hex') }]);
  await client.close();
  truncateSync(dataIn(live), Math.floor(0.95 * statSync(dataIn(live)).size));
  expect(await commandAt(`file:${live}`)('verify', 'test')).toMatchObject({
    status: 1,
    stderr: expect.stringContaining('data.mdb is damaged: it has been cut'),
  });
});
