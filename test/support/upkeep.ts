// Backup, restore, collection and verification, on any storage and with any clock.
import { ExecutionContext } from '@varve/engine';
import { VarveError } from '@varve/model';
import { nodeHost } from '@varve/platform/node';
import { Catalog, createServices, entryKey } from '@varve/query-node';
import { collect as collectGarbage, Databases } from '@varve/transactor';
import { expect } from 'vitest';
import { backup } from '../../packages/backup/src/backup.js';
import { deletePoint } from '../../packages/backup/src/delete-backup.js';
import { Location } from '../../packages/backup/src/location.js';
import { findSource } from '../../packages/backup/src/read-backup.js';
import { restore } from '../../packages/backup/src/restore.js';
import { verifyPoints } from '../../packages/backup/src/verify-backup.js';
import { verifyLive } from '../../packages/backup/src/verify-database.js';
import { collect, plain, TINY } from './clients.js';
import { intercepted } from './faults.js';

export const [HOUR, DAY] = [3_600_000, 86_400_000];

export const later = (ms) => ({ ...nodeHost, now: () => Date.now() + ms });

/** Each call stands for a new process. An archive is a storage too, of which only the blobs are used. */
export function upkeep(storage, { host = nodeHost, tuning = TINY } = {}) {
  const start = () => {
    const services = createServices(storage, host, {}, new AbortController().signal);
    const execution = new ExecutionContext(services.environment, { timeout: 120_000 });
    return {
      execution,
      databases: new Databases(services, { tuning }),
      at: ({ blobs }) => new Location('file:backups', blobs, execution),
    };
  };
  const command =
    (run) =>
    (...args) =>
      run(start(), ...args);
  return {
    backup: command(({ databases, at }, name, archive, options) => backup(databases, name, at(archive), options)),
    restore: command(async ({ databases, at }, archive, name, options = {}) =>
      restore(await findSource(at(archive), options), databases, name, options),
    ),
    points: command(async ({ at }, archive) => (await at(archive).points()).map(({ t }) => t)),
    verifyBackup: command(({ at }, archive, options) => verifyPoints(at(archive), options)),
    deleteBackup: command(({ at }, archive, t, log) => deletePoint(at(archive), t, log)),
    gc: command(({ databases, execution }, options) =>
      collectGarbage(databases, { olderThan: 0, ...options }, execution),
    ),
    verify: command(({ databases, execution }, name) => verifyLive(databases, name, execution)),
  };
}

/** A collection that does not wait to see whether a job or a builder that wrote just now is still running. */
export const gc = (storage, options) => upkeep(storage, { host: later(60_000) }).gc(options);

export async function expectSound(storage, ...names) {
  for (const name of names) expect((await upkeep(storage).verify(name)).problems).toEqual([]);
}

/** All that can be read of a database up to a t: its log, and each index's history and present. */
export async function contentsOf(conn, t) {
  const latest = await conn.db();
  const db = t === undefined ? latest : latest.asOf(t);
  const contents = { log: await collect(conn.txRange({ start: 0, end: (t ?? latest.t) + 1 })) };
  for (const index of ['eavt', 'aevt', 'avet', 'vaet'])
    contents[index] = [await collect(db.history().datoms({ index })), await collect(db.datoms({ index }))];
  return plain({ ...contents, attrs: (await db.stats()).attrs });
}

/** Adds, changes and retracts, in transactions that share entries in threes. */
export async function churn(conn, rounds, seed = 0) {
  for (let round = seed; round < seed + rounds; round++) {
    const person = (n) => ({
      'u/name': `p${n % 17}`,
      'u/age': round,
      'u/bio': `born in ${round} of ${n}`,
      'u/team': ':team/red',
    });
    const leaving = round % 4 === 3 && (await (await conn.db()).entity(['u/name', `p${(round + 9) % 17}`]));
    await Promise.all([
      conn.transact([person(3 * round)]),
      conn.transact([person(3 * round + 1)]),
      conn.transact(leaving ? [[':db/retractEntity', leaving['db/id']]] : []),
    ]);
  }
}

export const namesIn = async ({ blobs }, prefix = '') => (await collect(blobs.list(prefix))).map(({ name }) => name);

/** A view of a storage that dies, as by kill -9, in place of its nth write. Views may share a count. */
function dyingAt(storage, writes) {
  const view = intercepted(storage);
  const killed = () => Promise.reject(new VarveError('fault', 'test/killed', 'Killed'));
  for (const name of ['records.create', 'records.replace', 'records.remove', 'blobs.put', 'blobs.remove'])
    view.hooks[name] = (proceed) => (writes.left-- > 0 ? proceed() : killed());
  return view;
}

/** Runs a scenario with death at each write in turn, until the task outlives it. Resolves to how many deaths there were. */
export async function atEveryWrite(scenario, step = 1) {
  for (let count = 0; ; count += step) {
    let hasDied = false;
    const dies = (task) =>
      task.catch((error) => {
        if (error.code !== 'test/killed' && error.cause?.code !== 'test/killed') throw error;
        hasDied = true;
      });
    const writes = { left: count };
    await scenario((storage) => dyingAt(storage, writes), dies);
    if (!hasDied && writes.left >= 0) return count;
  }
}

export const logIdOf = ({ records }, name) => new Catalog(records, nodeHost).idOf(name);

export const entryKeyOf = async (storage, name, position) => entryKey(await logIdOf(storage, name), position);
