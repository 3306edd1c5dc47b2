import { once } from 'node:events';
import { Readable } from 'node:stream';
import { pipeline } from 'node:stream/promises';
import { setTimeout as sleep } from 'node:timers/promises';
import { readDatoms, readIndexRange, readLog, writeTransactions } from '@varve/io';
import { memoryStorage } from '@varve/storage';
import { describe, expect, test } from 'vitest';
import { seeded } from '../../scripts/bench/data/random.js';
import { collect, connect, refused, SCHEMA } from '../support/clients.js';
import { emptyDatabase } from '../support/imports.js';
import { clusterOn } from '../support/nodes.js';

const ageOf = (n) => [{ 'u/age': n }];
const range = (count) => Array.from({ length: count }, (_, n) => n);
const tsOf = async (stream) => (await collect(stream)).map(({ t }) => t);
const agesInLog = async (conn) => (await collect(conn.txRange({ start: 2 }))).map(({ data }) => data[1].v);

test('an index is read at one t, and only as fast as the stream is', async () => {
  const conn = await connect([range(5000).flatMap(ageOf)]);
  const stream = readDatoms(conn, { index: 'avet', components: [':u/age'] });
  await once(stream, 'readable');
  await conn.transact(ageOf(6000));
  expect(stream.readableLength).toBeLessThan(100);
  expect((await collect(stream)).map(({ v }) => v)).toEqual(range(5000));
  expect((await collect(readIndexRange(conn, { attr: ':u/age', start: 4998, t: 2 }))).map(({ v }) => v)).toEqual([
    4998, 4999,
  ]);
  await refused(collect(readDatoms(conn, { index: 'eavt', t: 9 })), 'varve/invalid-argument', 'no transaction 9');
});

describe('the log', () => {
  test('it has a start and an end, and waits for an end that has not come', async () => {
    const conn = await connect(range(3).map(ageOf));
    expect(await tsOf(readLog(conn, { start: 2, end: 4 }))).toEqual([2, 3]);
    expect(await tsOf(readLog(conn, { start: new Date(0), end: new Date(1) }))).toEqual([0]);
    const later = tsOf(readLog(conn, { start: 4, end: 6 }));
    await conn.transact(ageOf(9));
    expect(await later).toEqual([4, 5]);
    const soon = new Date(Date.now() + 100);
    expect(await tsOf(readLog(conn, { start: 5, end: soon }))).toEqual([5]);
    const idle = readLog(conn, { start: 9 }).resume();
    await sleep(20);
    await once(idle.destroy(), 'close');
  });

  test('a checkpoint resumes after the last acknowledgement, and hides its own transactions', async () => {
    const conn = await connect(range(4).map(ageOf));
    const read = async (acknowledged, count, more = {}) => {
      const [log, ts] = [readLog(conn, { checkpoint: 'feed', ...more }), []];
      for await (const { t } of log) {
        if (ts.push(t) <= acknowledged) await log.ack(t);
        if (ts.length === count) return ts;
      }
    };
    expect(await read(2, 4)).toEqual([1, 2, 3, 4]);
    const { dbAfter } = await conn.transact(ageOf(7));
    expect(await read(4, 4)).toEqual([3, 4, 5, dbAfter.t]);
    expect(await read(0, 1, { reset: true, start: 4 })).toEqual([4]);
    expect(await read(0, 1)).toEqual([4]);
    await refused(readLog(conn, { checkpoint: 'other' }).ack(3), 'varve/invalid-argument', 'has been read');
  });

  test('a checkpoint in another database leaves the source alone, and knows when that is not the same one', async () => {
    const [conn, other, store] = [await connect([ageOf(1)]), await connect([ageOf(2)]), await emptyDatabase()];
    const log = readLog(conn, { checkpoint: 'feed', store, end: 3 });
    await Promise.all((await tsOf(log)).map(log.ack));
    expect([(await conn.db()).t, await tsOf(readLog(conn, { checkpoint: 'feed', store, end: 3 }))]).toEqual([2, []]);
    await refused(collect(readLog(other, { checkpoint: 'feed', store })), 'varve/cut-off', '"feed"');
  });
});

describe('the writer', () => {
  /** Each call is held back for a while, so that later ones overtake it. */
  function shuffling(conn) {
    const below = seeded(5);
    const calls = { now: 0, most: 0 };
    const transact = async (...args) => {
      calls.most = Math.max(calls.most, ++calls.now);
      await sleep(below(8));
      return conn.transact(...args).finally(() => calls.now--);
    };
    return { conn: { transact }, calls };
  }

  async function throughCluster() {
    const { client } = await clusterOn(memoryStorage());
    await client.createDatabase('test', { initialTx: SCHEMA });
    return client.connect('test');
  }

  test.each([
    ['embedded', () => connect()],
    ['with a full queue', () => connect([], { maxQueuedTransactions: 2 })],
    ['through a cluster', throughCluster],
  ])('%s, several are in flight, and they commit in order', async (_, open) => {
    const [conn, ts] = [await open(), []];
    const late = shuffling(conn);
    await pipeline(
      range(60).map(ageOf),
      writeTransactions(late.conn, { inFlight: 6, onCommit: ({ dbAfter }) => ts.push(dbAfter.t) }),
    );
    expect([await agesInLog(conn), ts, late.calls.most]).toEqual([range(60), range(60).map((n) => n + 2), 6]);
  });

  test.each([[[{ 'u/age': 'old' }]], ['[{:u/age']])('none is applied after %j', async (bad) => {
    const conn = await connect();
    const failure = await pipeline([ageOf(0), bad, ageOf(2), ageOf(3)], writeTransactions(conn)).catch(
      (error) => error,
    );
    await conn.transact(ageOf(9));
    expect([failure.category, await agesInLog(conn)]).toEqual(['incorrect', [0, 9]]);
  });

  test('with an id, writing the sequence again applies only what is new', async () => {
    const conn = await connect();
    for (const count of [3, 5])
      await pipeline(Readable.from(range(count).map(ageOf)), writeTransactions(conn, { id: 'load' }));
    expect(await agesInLog(conn)).toEqual(range(5));
  });
});

test('`after` waits for a request, follows it from any process, and shares its refusal', async () => {
  const storage = memoryStorage();
  const [conn, other] = [await connect([], { storage }), await connect([], { storage })];
  expect((await refused(other.transact(ageOf(2), { after: 'first' }), 'varve/out-of-order')).category).toBe('busy');
  await conn.transact(ageOf(1), { requestId: 'first' });
  await other.transact(ageOf(2), { after: 'first' });
  await refused(conn.transact(ageOf('old'), { requestId: 'bad' }), 'db.error/wrong-type-for-attribute');
  await refused(other.transact(ageOf(3), { after: 'bad' }), 'varve/predecessor-refused');
  expect(await agesInLog(conn)).toEqual([1, 2]);
});
