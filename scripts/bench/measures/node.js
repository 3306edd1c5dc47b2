// Reads and updates by key through one node on `file:`, against PostgreSQL through `pg`. Both are processes on loopback.
import assert from 'node:assert/strict';
import { createClient } from 'varve/client';
import { startNodeProcess } from '../../cluster/processes.js';
import { findPostgres, withPostgres } from '../engines/postgres.js';
import { schemaOf } from '../engines/varve.js';
import { atMost, printHeading, printRow } from '../report.js';
import { inTemporaryFolder, median } from '../timing.js';

const ACCOUNTS = 100_000;
const MANY_CALLERS = 64;
const [ROUNDS, ROUND_MS, WARM_UP_MS] = [7, 400, 3000];
const READ =
  '[:find ?name ?balance :in $ ?key :where [?e :account/key ?key] [?e :account/name ?name] [?e :account/balance ?balance]]';

const keyOf = (i) => (i * 7919) % ACCOUNTS;

async function varveCalls(client) {
  const tables = {
    account: { key: { type: 'long', isUnique: true }, name: { type: 'string' }, balance: { type: 'long' } },
  };
  await client.createDatabase('accounts', { initialTx: schemaOf(tables) });
  const conn = await client.connect('accounts');
  const accountOf = (key) => ({ 'account/key': key, 'account/name': `account-${key}`, 'account/balance': 0 });
  for (let from = 0; from < ACCOUNTS; from += 5000)
    await conn.transact(Array.from({ length: 5000 }, (_, i) => accountOf(from + i)));
  await conn.requestIndex();
  return {
    read: (i) => conn.q(READ, keyOf(i)),
    update: (i) => conn.transact([[':db/add', [':account/key', keyOf(i)], ':account/balance', i]]),
  };
}

async function postgresCalls(pool) {
  await pool.query(`create table account (key integer primary key, name text, balance integer);
    insert into account select n, 'account-' || n, 0 from generate_series(0, ${ACCOUNTS - 1}) n; analyze`);
  const prepared = (name, text, values) => pool.query({ name, text, values, rowMode: 'array' });
  return {
    read: async (i) => (await prepared('read', 'select name, balance from account where key = $1', [keyOf(i)])).rows,
    update: (i) => prepared('update', 'update account set balance = $2 where key = $1', [keyOf(i), i]),
  };
}

let callsMade = 0;

/** The elapsed time for each call. */
async function meanMs(call, callers, forMs) {
  const [start, before] = [performance.now(), callsMade];
  const caller = async () => {
    while (performance.now() < start + forMs) await call(++callsMade);
  };
  await Promise.all(Array.from({ length: callers }, caller));
  return (performance.now() - start) / (callsMade - before);
}

async function compare(engines, only) {
  for (const engine of engines) await engine.update(5);
  for (const engine of engines) assert.deepEqual(await engine.read(5), [[`account-${keyOf(5)}`, 5]]);
  printHeading('By key, on loopback', 'Callers', 'Varve (µs)', 'PostgreSQL (µs)', "Times PostgreSQL's");
  const targets = [];
  for (const kind of ['read', 'update'].filter((each) => each.includes(only))) {
    for (const [callers, most] of [
      [1, 3],
      [MANY_CALLERS, 1],
    ]) {
      const means = engines.map(() => []);
      for (const engine of engines) await meanMs(engine[kind], callers, WARM_UP_MS);
      for (let round = 0; round < ROUNDS; round++)
        for (const [i, engine] of engines.entries()) means[i].push(await meanMs(engine[kind], callers, ROUND_MS));
      const [ms, theirs] = means.map(median);
      printRow(kind, `${callers}`, 1000 * ms, 1000 * theirs, ms / theirs);
      targets.push(
        atMost(
          `Through a node, ${kind} with ${callers === 1 ? 'one caller' : `${callers} callers`}: times PostgreSQL's time`,
          ms / theirs,
          most,
        ),
      );
    }
  }
  return targets;
}

export async function node({ only }) {
  if (!findPostgres()) {
    console.error('PostgreSQL is not installed, so the measure "node" is left out.');
    return [];
  }
  return inTemporaryFolder(async (folder) => {
    const server = await startNodeProcess(['--url', `file:${folder}`, '--no-auth']);
    const client = await createClient(server.url);
    try {
      return await withPostgres(MANY_CALLERS, async (pool) =>
        compare([await varveCalls(client), await postgresCalls(pool)], only),
      );
    } finally {
      await client.close();
      await server.stop();
    }
  });
}
