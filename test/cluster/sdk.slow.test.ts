import { readFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { connect as connectTo, createServer as createTcpServer } from 'node:net';
import { join } from 'node:path';
import { createClient } from '@varve/client';
import { double, kw } from '@varve/model';
import { memoryStorage } from '@varve/storage';
import { build } from 'esbuild';
import { expect, test } from 'vitest';
import { root } from '../../scripts/paths.js';
import { clientOn, collect, refused, SCHEMA, TINY } from '../support/clients.js';
import { gate, intercepted, outage } from '../support/faults.js';
import { clusterOn, keyStoreOn, nodeOn, sdkAt } from '../support/nodes.js';
import { listening, proxyTo } from '../support/proxy.js';
import { ages } from '../support/writers.js';

const crowd = (size) => Array.from({ length: size }, (_, age) => ({ 'u/age': age, 'u/height': age % 7 }));

/** A connection through a transport that the test can step into. `sent` lists the operations of each request. */
async function watched(options) {
  const storage = intercepted(memoryStorage());
  const cluster = await clusterOn(storage, options);
  await cluster.client.createDatabase('test', { initialTx: SCHEMA });
  const [sent, hooks] = [[], {}];
  const wrap = (send) => (request, cancellation) => {
    const ops = request.body ? JSON.parse(Buffer.from(request.body)).calls.map(({ op }) => op) : [];
    if (ops.length > 0) sent.push(ops);
    return hooks[ops[0]]?.(() => send(request, cancellation), request) ?? send(request, cancellation);
  };
  const client = sdkAt(cluster.urls, keyStoreOn(storage), { wrap });
  const conn = await client.connect('test');
  sent.length = 0;
  return { ...cluster, storage, client, conn, sent, hooks };
}

/** The request is carried out, and the first so many replies are lost. */
const losingReplies = (count) => {
  let lost = 0;
  return async (proceed) => {
    const reply = await proceed();
    if (lost++ >= count) return reply;
    await collect(reply.body);
    throw new Error('The connection was reset');
  };
};

test('calls that are made together travel together, and each keeps its own outcome', async () => {
  const { conn, sent } = await watched();
  const outcomes = await Promise.allSettled([...crowd(99), { 'u/age': 'x' }].map((person) => conn.transact([person])));
  expect(outcomes.map(({ status }) => status)).toEqual([...Array(99).fill('fulfilled'), 'rejected']);
  expect(sent.map(({ length }) => length)).toEqual([100]);

  const db = await conn.db();
  const counts = await Promise.all(
    Array.from({ length: 5000 }, (_, i) => db.q('[:find (count ?e) . :in $ ?age :where [?e :u/age ?age]]', i % 99)),
  );
  expect(new Set(counts)).toEqual(new Set([1]));
  expect(sent.flat().filter((op) => op === 'q')).toHaveLength(5000);
  expect(sent.length).toBeLessThan(1000);
});

test('connections are kept alive', async () => {
  const storage = memoryStorage();
  const sockets = new Set();
  const url = await proxyTo((await nodeOn(storage)).url, ({ socket }) => sockets.add(socket) && 'pass');
  const client = sdkAt(url, keyStoreOn(storage));
  for (let i = 0; i < 30; i++) await client.listDatabases();
  expect(sockets.size).toBeLessThan(4);
});

test('every long read is lazy, and goes on from any node with what an embedded client gives', async () => {
  const { conn, storage, sent } = await watched({ tuning: TINY });
  const { tempids } = await conn.transact(
    crowd(40).map((person, i) => ({ ...person, 'db/id': `p${i}`, 'u/knows': `p${i >> 1}` })),
  );
  await conn.requestIndex();
  for (const height of [1, 2.5, 1])
    await conn.transact(
      Object.values(tempids)
        .slice(5)
        .map((e) => [':db/add', e, 'u/height', height]),
    );
  const local = await clientOn(storage).connect('test');
  const reads = [
    (db, options) => db.datoms({ index: 'avet', components: ['u/height'], exact: true, ...options }),
    (db, options) => db.history().datoms({ index: 'aevt', components: ['u/height'], ...options }),
    (db, options) => db.asOf(3).seekDatoms({ index: 'vaet', ...options }),
    (db, options) => db.since(2).indexRange({ attr: 'u/height', end: 2, ...options }),
    (db, options) =>
      db.indexPull({ index: 'avet', selector: '[:u/age]', start: ['u/height'], reverse: true, ...options }),
    (db, options) =>
      db.qseq({ query: '[:find (pull ?e [:u/age]) :where [?e :u/height ?h] :order-by [?h ?e]]', ...options }),
  ];
  const what = [[':db/add', tempids.p1, 'u/height', double(9)], { 'u/height': 1 }];
  const values = async (connection) => [await connection.db(), (await (await connection.db()).with(what)).dbAfter];
  const [remotes, locals] = [await values(conn), await values(local)];
  for (const options of [{ chunk: 1 }, { chunk: 7, offset: 3, limit: 20 }, {}]) {
    for (const read of reads)
      for (const i of [0, 1])
        expect(await collect(read(remotes[i], options))).toEqual(await collect(read(locals[i], options)));
    expect(await collect(conn.txRange(options))).toEqual(await collect(local.txRange(options)));
  }

  const unordered = await collect(remotes[0].qseq({ query: '[:find ?e ?h :where [?e :u/height ?h]]', chunk: 3 }));
  expect(new Set(unordered.map(([e]) => e)).size).toBe(40);
  sent.length = 0;
  const datoms = remotes[0].datoms({ index: 'eavt', chunk: 10 })[Symbol.asyncIterator]();
  expect(sent).toEqual([]);
  for (let i = 0; i < 15; i++) await datoms.next();
  expect(sent).toEqual([['datoms'], ['datoms']]);
});

test('a node works out the rows of a qseq once', async () => {
  let calls = 0;
  const { conn } = await watched({ functions: { 'f/count': () => ++calls } });
  const { dbAfter } = await conn.transact(crowd(1));
  expect(
    await collect(
      dbAfter.qseq({ query: '[:find ?n :where [_ :u/age ?a] [(f/count ?a)] [(range 30) [?n ...]]]', chunk: 1 }),
    ),
  ).toHaveLength(30);
  expect(calls).toBe(3);
});

test('a value that carries made-up datoms is refused', async () => {
  const { conn, hooks } = await watched();
  hooks.with = async (proceed) => {
    const { status, body } = await proceed();
    return {
      status,
      body: [
        Buffer.from(
          Buffer.concat(await collect(body))
            .toString()
            .replace('123456', '{"~set":[]}'),
        ),
      ],
    };
  };
  const { dbAfter } = await (await conn.db()).with([{ 'u/age': 123_456 }]);
  await refused(dbAfter.stats(), 'varve/invalid-argument', 'with cannot have given');
});

test('a write whose replies are lost is applied once, and answers as if they had not been', async () => {
  const { client, conn, hooks, sent } = await watched();
  for (const op of ['transact', 'create', 'delete']) hooks[op] = losingReplies(2);
  const { txData, tempids } = await conn.transact([{ 'db/id': 'x', 'u/age': 1 }]);
  expect([await ages(conn), txData[1].e]).toEqual([[1], tempids.x]);
  expect([await client.createDatabase('x'), await client.createDatabase('x')]).toEqual([true, false]);
  expect([await client.deleteDatabase('x'), await client.deleteDatabase('x')]).toEqual([true, false]);
  expect(sent.flat().filter((op) => op === 'transact')).toHaveLength(3);
});

test('an attempt that arrives long after its call has ended changes nothing', async () => {
  const { client, conn, hooks, urls } = await watched();
  const late = [];
  hooks.transact = hooks.delete = (_, request) => void late.push(request);
  await refused(conn.transact([[':db/add', ['u/name', 'ann'], 'u/age', 1]]), 'db.error/not-an-entity');
  await conn.transact([{ 'u/name': 'ann' }]);
  await client.createDatabase('x');
  await client.deleteDatabase('x');
  await client.createDatabase('x');
  for (const { path, headers, body } of late)
    expect((await (await fetch(urls[0] + path, { method: 'POST', headers, body })).text()).trim()).toMatch(
      /^\{"call":0/,
    );
  expect([await ages(conn), (await conn.db()).t, await client.listDatabases()]).toEqual([[], 2, ['test', 'x']]);
});

test('when time runs out the outcome is unknown, and the request id settles it', async () => {
  const { conn, hooks } = await watched();
  hooks.transact = losingReplies(Number.POSITIVE_INFINITY);
  const { data, category } = await refused(
    conn.transact([{ 'u/age': 1 }], { timeout: 1500 }),
    'varve/outcome-unknown',
    'requestId',
  );
  expect(['unavailable', 'interrupted']).toContain(category);
  delete hooks.transact;
  expect((await conn.transact([{ 'u/age': 1 }], { requestId: data.requestId })).dbAfter.t).toBe(2);
  expect(await ages(conn)).toEqual([1]);
});

test('only a refusal of the transaction itself settles an attempt that went unanswered', async () => {
  const { conn, hooks } = await watched();
  const html = (status) => () => ({ status, body: [Buffer.from('<html>')] });
  const whole = (status, category, code) => () => ({
    status,
    body: [Buffer.from(`${JSON.stringify({ error: { category, code, message: '', data: {} } })}\n`)],
  });
  for (const answer of [
    html(403),
    html(404),
    whole(400, 'incorrect', 'varve/invalid-message'),
    whole(403, 'forbidden', 'varve/clock-skew'),
  ]) {
    const fates = [losingReplies(1)];
    hooks.transact = (proceed) => (fates.shift() ?? answer)(proceed);
    await refused(conn.transact([{ 'u/age': 1 }]), 'varve/outcome-unknown');
  }
  expect(await ages(conn)).toEqual([1, 1, 1, 1]);
  hooks.transact = losingReplies(1);
  await refused(conn.transact([{ 'u/age': 'x' }]), 'db.error/wrong-type-for-attribute');
});

test('a result that is too large fails alone, and the calls beside it get their answers', async () => {
  const late = () => new Promise((resolve) => setTimeout(resolve, 300, [{ 'u/age': 1 }]));
  const { conn, sent } = await watched({ functions: { 'f/late': late } });
  const db = await conn.db();
  await conn.transact([]);
  const huge = db.q('[:find ?n ?text :in ?text :where [(range 2000) [?n ...]]]', 'x'.repeat(3e5));
  const [{ data }, report] = await Promise.all([
    refused(huge, 'varve/limit-exceeded', 'qseq'),
    conn.transact('[[f/late]]'),
  ]);
  expect([data.limit, report.dbAfter.t, sent.at(-1)]).toEqual(['resultBytes', 3, ['q', 'transact']]);
});

test('a chunk of large values ends early, so the log and the indexes can always be read', async () => {
  const { conn, sent } = await watched();
  for (let i = 0; i < 12; i++) await conn.transact([{ 'part/label': 'x'.repeat(1e6) }]);
  const db = await conn.db();
  for (const read of [conn.txRange({ start: 2 }), db.datoms({ index: 'aevt', components: ['part/label'] })]) {
    sent.length = 0;
    expect([(await collect(read)).length, sent.length]).toEqual([12, 3]);
  }
});

test('a subscription from a given t waits out an outage at its start, and holds up no write', async () => {
  const { storage, urls } = await watched();
  let isDown = true;
  const wrap = (send) => (request, cancellation) =>
    isDown && /"(follow|log)"/.test(Buffer.from(request.body ?? ''))
      ? { status: 503, body: [] }
      : send(request, cancellation);
  const conn = await sdkAt(urls, keyStoreOn(storage), { wrap, timeout: 2000 }).connect('test');
  const next = conn.subscribe({ start: 2 })[Symbol.asyncIterator]().next();
  await conn.transact([]);
  await new Promise((resolve) => setTimeout(resolve, 2500));
  isDown = false;
  expect((await next).value.t).toBe(2);
});

test("an embedded database value is not taken for a cluster's", async () => {
  const { conn, storage } = await watched();
  const [remote, local] = [await conn.db(), await (await clientOn(storage).connect('test')).db()];
  for (const [db, other] of [
    [remote, local],
    [local, remote],
  ])
    await refused(db.q('[:find ?e :in $ $b :where [$b ?e]]', other), 'varve/invalid-argument', 'cannot be mixed');
});

test('a call outlasts an outage of storage, a balancer with no node, and a node that has gone silent', async () => {
  const { conn, storage, hooks } = await watched();
  let failures = 0;
  storage.hooks['records.get'] = (proceed) => (failures++ < 5 ? Promise.reject(outage()) : proceed());
  expect((await conn.db()).t).toBe(1);
  const silent = await listening(createServer(() => undefined));
  const troubles = [
    () => ({ status: 502, body: [Buffer.from('<html>\n')] }),
    () => ({ status: 200, body: [Buffer.from('\n{"call":0,"res')] }),
  ];
  hooks.latest = () => troubles.shift()?.();
  expect((await conn.db()).t).toBe(1);

  const { url } = await nodeOn(storage, { role: 'query' });
  expect(await sdkAt([`http://127.0.0.1:${silent}`, url, url], keyStoreOn(storage)).listDatabases()).toEqual(['test']);
});

test('a slow call is not taken for a silent node', async () => {
  const functions = { 'f/slow': () => new Promise((resolve) => setTimeout(resolve, 4000, [{ 'u/age': 1 }])) };
  const { conn, sent, nodes } = await watched({ functions });
  await Promise.all([conn.transact('[[f/slow]]'), conn.q('[:find ?x :where [(f/slow) ?x]]')]);
  expect(sent.flat().sort()).toEqual(['q', 'transact']);
  for (const node of nodes) expect(await node.metric('forwards_total{outcome="unreached"}')).toBe(0);
});

test('a subscription has no gap and no repeat while connections drop and nodes go', async () => {
  const { conn, hooks, nodes } = await watched();
  let turn = 0;
  hooks.follow = (proceed) => (turn++ % 4 === 0 ? losingReplies(1)(proceed) : undefined);
  const controller = new AbortController();
  const subscription = conn.subscribe({ signal: controller.signal });
  const writing = (async () => {
    for (let age = 0; age < 30; age++) {
      await conn.transact([{ 'u/age': age, 'u/roles': 'a/b' }]);
      if (age === 10 || age === 20) await nodes[age / 10].close();
    }
  })();
  const seen = [];
  for await (const { t, data } of subscription)
    if (seen.push([t, data[1].v, data[2].v]) === 30) setTimeout(() => controller.abort(), 100);
  await writing;
  expect(seen).toEqual(Array.from({ length: 30 }, (_, age) => [age + 2, age, kw('a/b')]));
});

test('closing finishes the writes under way and ends the waits, and deleting ends a subscription', async () => {
  const { client, conn, hooks, ...cluster } = await watched();
  const [ended, waiting] = [collect(conn.subscribe({ start: 9 })), refused(conn.sync(9), 'varve/client-closed')];
  const held = gate();
  hooks.transact = (proceed) => held.opened.then(proceed);
  const [written, closed] = [conn.transact([{ 'u/age': 1 }]), client.close()];
  held.open();
  await Promise.all([closed, waiting]);
  expect([(await written).dbAfter.t, await ended]).toEqual([2, []]);
  await refused(conn.db(), 'varve/client-closed');

  const other = sdkAt(cluster.urls, keyStoreOn(cluster.storage));
  const following = refused(collect((await other.connect('test')).subscribe()), 'db.error/db-not-found');
  await other.deleteDatabase('test');
  await following;
});

test('an address that is wrong is reported at once', async () => {
  const web = await listening(createServer((_, response) => response.writeHead(404).end('<html>')));
  await refused((await createClient(`http://127.0.0.1:${web}`)).listDatabases(), 'varve/not-a-node', '404');
  const gone = await nodeOn(memoryStorage());
  await gone.close();
  const started = Date.now();
  await refused((await createClient(gone.url)).listDatabases(), 'varve/unavailable', gone.url, 'ECONNREFUSED');
  expect(Date.now() - started).toBeLessThan(30_000);
  for (const url of ['mem:', 'http://', 'http://127.0.0.1/path?query'])
    await refused(createClient(url), 'varve/invalid-url');
  expect((await refused(createClient('http://ann:secret@127.0.0.1'), 'varve/invalid-url')).message).not.toContain(
    'secret',
  );
});

test('proxyPort goes through a SOCKS5 tunnel, whose far end resolves the name', async () => {
  const storage = memoryStorage();
  const { port } = new URL((await nodeOn(storage)).url);
  const asked = [];
  const tunnel = createTcpServer((socket) => {
    socket
      .on('error', () => undefined)
      .once('data', () => {
        socket.write(Uint8Array.of(5, 0));
        socket.once('data', (request) => {
          asked.push([request[3], request.subarray(5, -2).toString(), request.readUInt16BE(request.length - 2)]);
          socket.write(Uint8Array.of(5, 0, 0, 1, 0, 0, 0, 0, 0, 0));
          socket.pipe(connectTo(port, '127.0.0.1').on('error', () => undefined)).pipe(socket);
        });
      });
  });
  const proxyPort = await listening(tunnel);
  expect(await sdkAt('http://varve.invalid:8181', keyStoreOn(storage), { proxyPort }).listDatabases()).toEqual([]);
  expect(asked[0]).toEqual([3, 'varve.invalid', 8181]);
  tunnel.close();
  await refused(
    (await createClient('http://varve.invalid', { proxyPort })).listDatabases(),
    'varve/unavailable',
    `SOCKS proxy at port ${proxyPort}`,
  );
});

test('varve/client loads no engine and nothing native, and has the names that varve has', async () => {
  const { metafile } = await build({
    absWorkingDir: root,
    entryPoints: ['dist/client.js'],
    bundle: true,
    packages: 'external',
    format: 'esm',
    platform: 'node',
    write: false,
    metafile: true,
  });
  const text = Object.keys(metafile.inputs)
    .map((file) => readFileSync(join(root, file), 'utf8'))
    .join('');
  expect([...new Set(text.match(/(?<=^\/\/ packages\/)[\w-]+/gm))].sort()).toEqual([
    'client',
    'model',
    'platform',
    'schema',
    'watch',
    'wire',
  ]);
  expect(text).not.toMatch(/lmdb|client-dynamodb/);
  expect(Object.keys(await import('@varve/client')).sort()).toEqual(Object.keys(await import('@varve/entry')).sort());
});
