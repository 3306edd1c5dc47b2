// Each test is one interleaving that would break the commit protocol.
import { randomBytes } from 'node:crypto';
import { nodeHost } from '@varve/platform/node';
import { describe, expect, test } from 'vitest';
import { collect, refused } from '../support/clients.js';
import { isEntry, outage, pauseNext } from '../support/faults.js';
import { ages, sharedDatabase } from '../support/writers.js';

const ANN = ['u/name', 'ann'];
const swap = (from, to) => [[':db/cas', ANN, 'u/age', from, to]];

test('nothing is acknowledged or seen before its put is done', async () => {
  const { view, conn } = await (await sharedDatabase()).start();
  const put = pauseNext(view, 'records.create');
  let isAcknowledged = false;
  const committing = conn.transact([{ 'u/age': 1 }]).then(() => {
    isAcknowledged = true;
  });
  await put.reached;
  expect([await ages(conn), isAcknowledged]).toEqual([[], false]);
  put.release();
  await committing;
  expect(await ages(conn)).toEqual([1]);
});

test('one transaction at a time costs one put, and one read beside it', async () => {
  const now = nodeHost.now();
  const { view, conn } = await (await sharedDatabase()).start({ host: { ...nodeHost, now: () => now } });
  await conn.transact([]);
  view.calls.length = 0;
  for (let age = 0; age < 3; age++) await conn.transact([{ 'u/age': age }]);
  expect([view.count('records.create'), view.count('records.get', isEntry), view.count('blobs.put')]).toEqual([
    3, 3, 0,
  ]);
});

test('what arrives during a put shares the next, and a refusal does not fail its neighbours', async () => {
  // With the clock stopped, a batch is never cut short for time.
  const { view, conn } = await (await sharedDatabase()).start({ host: { ...nodeHost, now: () => 0 } });
  const put = pauseNext(view, 'records.create');
  const first = conn.transact([{ 'u/name': 'ann', 'u/age': 0 }]);
  await put.reached;
  const later = Promise.allSettled([swap(0, 1), swap(0, 9), swap(1, 2)].map((data) => conn.transact(data)));
  put.release();
  const [{ dbAfter }, [second, third, fourth]] = await Promise.all([first, later]);
  expect(view.count('records.create', isEntry)).toBe(2);
  expect(third.reason.code).toBe('db.error/cas-failed');
  expect([second.value.dbBefore.t, second.value.dbAfter.t, fourth.value.dbAfter.t]).toEqual([
    dbAfter.t,
    dbAfter.t + 1,
    dbAfter.t + 2,
  ]);
  expect(await Promise.all([second.value.dbBefore, second.value.dbAfter, fourth.value.dbAfter].map(ages))).toEqual([
    [0],
    [1],
    [2],
  ]);
});

describe('two writers', () => {
  test('the loser of a race runs its transaction again on what the winner wrote', async () => {
    const { start } = await sharedDatabase();
    const [a, b] = [await start(), await start()];
    const { tempids: first } = await a.conn.transact([{ 'db/id': 'x', 'u/name': 'ann', 'u/age': 1 }]);
    const { tempids: second } = await b.conn.transact([{ 'db/id': 'x', 'u/name': 'ann', 'u/age': 2 }]);
    expect([second.x, await ages(a.conn)]).toEqual([first.x, [2]]);
  });

  test('a refusal that rests on a stale state is not final', async () => {
    const { start } = await sharedDatabase();
    const [a, b] = [await start(), await start()];
    await a.conn.transact([{ 'u/name': 'ann', 'u/age': 0 }]);
    await b.conn.transact(swap(0, 1));
    expect(await ages(a.conn)).toEqual([1]);
  });

  test('a refusal that rests on an unwritten neighbour is not final', async () => {
    const { start } = await sharedDatabase();
    const a = await start();
    await a.conn.transact([{ 'u/name': 'ann', 'u/age': 0 }]);
    const b = await start();
    await a.conn.transact(swap(0, 5));
    const [first, second] = await Promise.allSettled([b.conn.transact(swap(0, 1)), b.conn.transact(swap(5, 6))]);
    expect([first.reason.code, second.status, await ages(a.conn)]).toEqual(['db.error/cas-failed', 'fulfilled', [6]]);
  });

  test('a read that is under way does not answer a caller who asked after a commit', async () => {
    const { start } = await sharedDatabase();
    const [writer, reader] = [await start(), await start()];
    let release;
    reader.view.once('records.get', (proceed) =>
      proceed().then(
        (found) =>
          new Promise((resolve) => {
            release = () => resolve(found);
          }),
      ),
    );
    const early = reader.conn.db();
    const { dbAfter } = await writer.conn.transact([{ 'u/age': 1 }]);
    const late = [reader.conn.db(), reader.conn.db()];
    release();
    await early;
    expect((await Promise.all(late)).map(({ t }) => t)).toEqual([dbAfter.t, dbAfter.t]);
  });

  test('a writer that keeps the log busy does not starve a slower one', async () => {
    const { start } = await sharedDatabase();
    const [quick, slow] = [await start(), await start()];
    const delayBy = (ms) => (proceed) => new Promise((resolve) => setTimeout(resolve, ms)).then(proceed);
    quick.view.hooks['records.create'] = delayBy(1);
    slow.view.hooks['records.create'] = delayBy(20);
    let isDone = false;
    const busy = (async () => {
      while (!isDone) await quick.conn.transact([{ 'u/active': true }]);
    })();
    await slow.conn.transact([{ 'u/age': 1 }], { timeout: 30_000 }).finally(() => {
      isDone = true;
    });
    await busy;
    expect(await ages(quick.conn)).toEqual([1]);
  });

  test('a slow transaction is not starved by a trickle of small ones, even from new processes', async () => {
    const { start } = await sharedDatabase();
    const pause = (ms) => new Promise((resolve) => setTimeout(resolve, ms));
    const [steady, slow] = [
      await start(),
      await start({ functions: { 'f/slow': () => pause(1300).then(() => [{ 'u/age': 1 }]) } }),
    ];
    let isDone = false;
    const trickle = async (connect) => {
      for (; !isDone; await pause(1100)) await (await connect()).conn.transact([]);
    };
    const others = Promise.all([trickle(() => steady), trickle(start)]);
    await slow.conn.transact('[[f/slow]]', { timeout: 30_000 }).finally(() => {
      isDone = true;
    });
    await others;
    expect([await ages(steady.conn), slow.view.count('records.remove')]).toEqual([[1], 1]);
  });
});

describe('a put with no answer', () => {
  test('that applied is recognised by its token', async () => {
    const { view, conn } = await (await sharedDatabase()).start();
    view.once('records.create', (proceed) => proceed().then(() => Promise.reject(outage())));
    await conn.transact([{ 'u/age': 1 }]);
    expect([await ages(conn), view.count('records.create')]).toEqual([[1], 2]);
  });

  test('that did not apply is sent again', async () => {
    const { view, conn } = await (await sharedDatabase()).start();
    view.once('records.create', () => Promise.reject(outage()));
    await conn.transact([{ 'u/age': 1 }]);
    expect(await ages(conn)).toEqual([1]);
  });

  test.each([true, false])(
    'leaves the outcome unknown, and the request id settles it (it lands first: %s)',
    async (landsFirst) => {
      const { start } = await sharedDatabase();
      const [a, b] = [await start(), await start()];
      const put = pauseNext(a.view, 'records.create');
      const controller = new AbortController();
      const call = a.conn.transact([{ 'u/age': 1 }], { signal: controller.signal });
      await put.reached;
      controller.abort();
      const { data } = await refused(call, 'varve/outcome-unknown', 'requestId');
      const land = () => Promise.all([put.release(), a.client.close()]);
      if (landsFirst) await land();
      await b.conn.transact([{ 'u/age': 1 }], { requestId: data.requestId });
      await land();
      expect(await ages(b.conn)).toEqual([1]);
    },
  );

  test('for as long as the time-out leaves the outcome unknown', async () => {
    const { view, conn } = await (await sharedDatabase()).start();
    view.hooks['records.create'] = () => Promise.reject(outage());
    await refused(conn.transact([{ 'u/age': 1 }], { timeout: 50 }), 'varve/outcome-unknown');
    delete view.hooks['records.create'];
    await conn.transact([{ 'u/age': 2 }]);
    expect(await ages(conn)).toContain(2);
  });
});

describe('request ids', () => {
  test('a repeat gets the first report: at once, later, and from another process after indexing', async () => {
    const { start } = await sharedDatabase();
    const { conn } = await start();
    const send = (to, age = 1) => to.transact([{ 'db/id': 'x', 'u/age': age }], { requestId: 'order-17' });
    const summary = async ({ dbBefore, dbAfter, txData, tempids }) => [
      dbBefore.t,
      await ages(dbBefore),
      await ages(dbAfter),
      txData,
      tempids,
    ];
    const [first, twin] = await Promise.all([send(conn), send(conn)]);
    await conn.transact([{ 'u/age': 2 }]);
    const later = await send(conn, 99);
    await conn.requestIndex();
    const elsewhere = await send((await start()).conn);
    for (const report of [twin, later, elsewhere]) expect(await summary(report)).toEqual(await summary(first));
    expect(await ages(conn)).toEqual([1, 2]);
  });

  test("a retry's refusal stands, even if the first attempt wakes when it could succeed", async () => {
    const { start } = await sharedDatabase();
    const b = await start();
    await b.conn.transact([{ 'u/name': 'ann', 'u/age': 0 }]);
    const a = await start();
    const put = pauseNext(a.view, 'records.create');
    const paused = a.conn.transact(swap(0, 7), { requestId: 'r' });
    await put.reached;
    await b.conn.transact(swap(0, 1));
    const { data } = await refused(b.conn.transact(swap(0, 7), { requestId: 'r' }), 'db.error/cas-failed');
    await b.conn.transact(swap(1, 0));
    put.release();
    expect((await refused(paused, 'db.error/cas-failed')).data).toEqual(data);
    expect(await ages(b.conn)).toEqual([0]);
    expect((await collect(b.conn.txRange())).map(({ t }) => t)).toEqual([1, 2, 3, 4]);
  });
});

test('a body too large for a record goes to blobs, in parts of at most 8 MiB', async () => {
  const { start } = await sharedDatabase();
  const { view, conn } = await start();
  const labels = Array.from({ length: 12 }, () => randomBytes(780_000).toString('base64'));
  await conn.transact(labels.map((label) => ({ 'part/label': label })));
  const sizes = view.calls.filter(({ name }) => name === 'blobs.put').map(({ args }) => args[1].length);
  expect(sizes).toHaveLength(2);
  expect(Math.max(...sizes)).toBeLessThanOrEqual(8 * 2 ** 20);
  const read = await (await start()).conn.q('[:find [?label ...] :where [_ :part/label ?label]]');
  expect(read.sort().join() === labels.sort().join()).toBe(true);
});

test('past the bound on the queue the answer is busy, and what was queued is committed', async () => {
  const { conn } = await (await sharedDatabase()).start({ maxQueuedTransactions: 3 });
  const results = await Promise.allSettled([1, 2, 3, 4].map((age) => conn.transact([{ 'u/age': age }])));
  expect([results[3].reason.category, await ages(conn)]).toEqual(['busy', [1, 2, 3]]);
});

test('closing finishes the writes under way, and refuses further calls', async () => {
  const { start } = await sharedDatabase();
  const { client, conn } = await start();
  const [db, committing] = [await conn.db(), conn.transact([{ 'u/age': 1 }])];
  await client.close();
  expect(await ages((await start()).conn)).toEqual([1]);
  await committing;
  for (const call of [conn.db(), conn.transact([]), db.stats(), client.listDatabases()])
    await refused(call, 'varve/client-closed');
});

test('a repeat whose report cannot be read is not taken for a refusal', async () => {
  const { start } = await sharedDatabase();
  const first = await start();
  for (const requestId of ['before', 'once', 'after']) await first.conn.transact([], { requestId });
  await first.conn.requestIndex();
  const { view, conn } = await start();
  view.hooks['records.get'] = (proceed, { partition }) =>
    /^log.*02$/.test(partition) ? Promise.reject(outage()) : proceed();
  await refused(conn.transact([], { requestId: 'once' }), 'varve/outcome-unknown');
});

test('a turn that a dead writer asked for by a wrong clock holds nobody up', async () => {
  const { start } = await sharedDatabase();
  const [rival, skewed] = [await start(), await start({ host: { ...nodeHost, now: () => Date.now() + 3_600_000 } })];
  let losses = 3;
  skewed.view.hooks['records.create'] = (proceed, key) =>
    isEntry(key) && losses-- > 0 ? rival.conn.transact([]).then(proceed) : proceed();
  skewed.view.hooks['records.remove'] = () => Promise.reject(outage());
  await skewed.conn.transact([]);
  const { view, conn } = await start();
  await conn.transact([], { timeout: 10_000 });
  expect(view.count('records.remove', ({ name }) => name === 'turn')).toBe(1);
});

test('a function whose time runs out while it waits for storage is not refused for good', async () => {
  const { start } = await sharedDatabase();
  const { conn: first } = await start();
  await first.transact(Array.from({ length: 20_000 }, (_, age) => ({ 'u/age': age })));
  await first.requestIndex();
  const functions = {
    async 'f/count'(db) {
      stall ??= pauseNext(view, 'blobs.get');
      return [{ 'u/age': -(await db.q('[:find (count ?e) . :where [?e :u/age]]')) }];
    },
  };
  const { view, conn } = await start({ functions, functionTimeout: 2000 });
  let stall;
  await refused(conn.transact('[[f/count]]', { requestId: 'r' }), 'varve/outcome-unknown', 'waiting for storage');
  stall.release();
  expect((await conn.transact('[[f/count]]', { requestId: 'r' })).txData[1].v).toBe(-20_000);
});
