import { backupDatabase, restoreDatabase } from '@varve/backup';
import { createClient } from '@varve/entry';
import { VarveError } from '@varve/model';
import { createHandler } from '@varve/server';
import { memoryStorage } from '@varve/storage';
import express from 'express';
import { describe, expect, onTestFinished, test } from 'vitest';
import { clientOn, collect, freshUrl, refused } from '../support/clients.js';
import { clusterOn } from '../support/nodes.js';
import { appFor, listening } from './support.js';

const COUNT = '[:find (count ?e) . :where [?e :n/v]]';
const functions = { 'not/value': (_, { v }, hidden) => v !== hidden };
const backends = {
  embedded: async () => clientOn(memoryStorage(), { functions }),
  cluster: async () => (await clusterOn(memoryStorage(), { functions })).client,
};

async function connectTo(url, options) {
  const client = await createClient(url, options);
  onTestFinished(() => client.close());
  return client;
}

async function served(own, options) {
  for (const name of ['notes', 'notes2'])
    await own.createDatabase(name, { schema: 'open', initialTx: [{ 'n/v': name }] });
  const { origin, ...rest } = await listening(appFor(own, options));
  const url = `${origin}/api/varve`;
  return { url, client: await connectTo(`${url}/`, { headers: async () => ({ 'X-User': 'ann' }) }), ...rest };
}

const post = async (url, calls, type = 'application/vnd.varve+json') =>
  (
    await fetch(`${url}/v1/calls`, {
      method: 'POST',
      headers: { 'content-type': type },
      body: JSON.stringify({ calls }),
    })
  ).json();

describe.each(Object.keys(backends))('over a client that is %s', (kind) => {
  test('each call asks for what it needs, and then works as on any URL', async () => {
    const asked = new Set();
    const authorize = async ({ headers }, ...question) => !!asked.add([headers['x-user'], ...question].join(' '));
    const { client } = await served(await backends[kind](), { authorize });
    const asking = async (call, ...expected) => {
      asked.clear();
      const result = await call();
      expect([...asked]).toEqual(expected.map((each) => `ann ${each}`));
      return result;
    };
    expect(await asking(() => client.listDatabases(), ' list')).toEqual(['notes', 'notes2']);
    const conn = await asking(() => client.connect('notes'), 'notes read');
    const other = await (await client.connect('notes2')).db();
    const { dbAfter } = await asking(
      () => conn.transact([{ 'n/v': new Date(5) }, { 'n/v': 'x'.repeat(500) }]),
      'notes write',
    );
    expect(
      await asking(() => collect(dbAfter.datoms({ index: 'avet', components: ['n/v'], chunk: 1 })), 'notes read'),
    ).toHaveLength(3);
    expect(
      await asking(() => dbAfter.q('[:find ?v . :in $ $2 :where [$2 _ :n/v ?v]]', other), 'notes read', 'notes2 read'),
    ).toBe('notes2');
    expect(await asking(() => dbAfter.filter('not/value', 'notes').q(COUNT), 'notes read')).toBe(2);
    await asking(() => client.branchDatabase('notes', 'copy'), 'copy admin', 'notes read');
    expect(await asking(() => client.createDatabase('new'), 'new admin')).toBe(true);
    expect(await asking(() => client.deleteDatabase('new'), 'new admin')).toBe(true);
  });

  test("what is not allowed is refused, and an allowed name does not open another's log", async () => {
    const own = await backends[kind]();
    const { url, client } = await served(own, {
      authorize: (_, name, permission) => (permission === 'write' ? 'yes' : name !== 'notes2' && permission === 'read'),
    });
    const conn = await client.connect('notes');
    await refused(conn.transact([{ 'n/v': 1 }]), 'varve/permission-denied', 'write the database notes');
    await refused(client.connect('notes2'), 'varve/permission-denied');
    await refused(client.listDatabases(), 'varve/permission-denied');
    await refused(client.deleteDatabase('notes'), 'varve/permission-denied');
    expect((await refused(client.connect('notes3'), 'db.error/db-not-found')).message).not.toContain('notes2');
    const { origin } = await listening(appFor(own));
    const { id } = (await post(`${origin}/api/varve`, [{ op: 'connect', name: 'notes2' }])).result;
    const { error } = await post(url, [{ op: 'q', db: { name: 'notes', id }, query: COUNT }]);
    expect(error.code).toMatch(/db-not-found|permission-denied/);
    expect(await conn.q(COUNT)).toBe(1);
  });

  test("all of a connection's watches share one subscription, which ends when leave is withdrawn", async () => {
    let isAllowed = true;
    const own = await backends[kind]();
    const { client } = await served(own, { authorize: () => isAllowed, maxWaitingCalls: 1 });
    const conn = await client.connect('notes');
    const watches = Array.from({ length: 300 }, () => conn.watch(COUNT));
    const results = async () => new Set(await Promise.all(watches.map(async (watch) => (await watch.next()).value)));
    expect(await results()).toEqual(new Set([1]));
    const write = async () => (await own.connect('notes')).transact([{ 'n/v': 1 }]);
    await write();
    expect(await results()).toEqual(new Set([2]));
    isAllowed = false;
    await write();
    for (const watch of watches) await refused(watch.next(), 'varve/permission-denied');
  });
});

test('a watch outlasts a restart of the server, and a restore of its database', async () => {
  const [storage, backups] = [await freshUrl('file'), await freshUrl('file')];
  const first = await connectTo(storage);
  const { client, port, stop } = await served(first);
  await backupDatabase(storage, 'notes', backups);
  const watch = (await client.connect('notes')).watch(COUNT);
  expect((await watch.next()).value).toBe(1);
  const waiting = watch.next();
  await first.close();
  stop();
  const second = await connectTo(storage);
  const conn = await second.connect('notes');
  await conn.transact([{ 'n/v': 2 }]);
  await listening(appFor(second), port);
  expect((await waiting).value).toBe(2);
  const near = conn.watch(COUNT);
  await near.next();
  await restoreDatabase(backups, storage, 'notes', { replace: true });
  expect([(await watch.next()).value, (await near.next()).value]).toEqual([1, 1]);
  const ending = [watch.next(), near.next()];
  await Promise.all([client.close(), second.close()]);
  expect((await Promise.all(ending)).map(({ done }) => done)).toEqual([true, true]);
});

test("an error in authorize is the app's to hear, unless it is a VarveError", async () => {
  const heard = [];
  const authorize = (_, name) => {
    throw name === 'notes'
      ? new Error('the password is hunter2')
      : new VarveError('forbidden', 'app/sign-in', 'Sign in.');
  };
  const { client } = await served(clientOn(memoryStorage()), {
    authorize,
    onError: (error) => heard.push(error.message),
  });
  expect((await refused(client.connect('notes'), 'varve/internal')).message).not.toContain('hunter2');
  await refused(client.connect('notes2'), 'app/sign-in', 'Sign in.');
  expect(heard).toEqual(['the password is hunter2']);
});

test("another site's form, a body that was parsed already and a wrong set-up are each refused by name", async () => {
  const own = clientOn(memoryStorage());
  const { url } = await served(own);
  expect((await post(url, [{ op: 'list' }], 'text/plain')).error.message).toContain('content type');
  expect((await post(url, [{ op: 'list' }], 'application/json')).error.message).toContain('before any body parser');
  expect((await fetch(`${url}/other`)).status).toBe(404);
  expect(() => createHandler(own, {})).toThrow('needs authorize');
  expect(() => createHandler(Promise.resolve(own), { authorize: () => true })).toThrow('await');
  const { origin } = await listening(express().use((_, response) => response.sendStatus(401)));
  await refused((await connectTo(origin)).listDatabases(), 'varve/not-authorized', '401');
  await refused(
    (await connectTo(url, { headers: { a: 'b\r\nc: d' } })).listDatabases(),
    'varve/invalid-argument',
    'one line',
  );
});
