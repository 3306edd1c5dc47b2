import { randomUUID } from 'node:crypto';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { VarveError } from '@varve/model';
import { nodeHost } from '@varve/platform/node';
import { memoryStorage } from '@varve/storage';
import { openStorage } from '@varve/storage/open';
import { EmbeddedClient } from '@varve/transactor';
import { expect, onTestFinished } from 'vitest';
import { clusterOn } from './nodes.js';

/** A few datoms to a leaf, so that small data makes deep trees. */
export const TINY = { segmentBytes: 40 };

export function temporaryFolder() {
  const folder = mkdtempSync(join(tmpdir(), 'varve-test-'));
  onTestFinished(() => rmSync(folder, { recursive: true, force: true }));
  return folder;
}

/** A URL of the scheme at which there are no databases yet. */
export async function freshUrl(scheme) {
  if (scheme !== 'aws') return scheme === 'mem' ? 'mem:' : `file:${temporaryFolder()}`;
  const url = `aws://varve-test/varve-test/${randomUUID()}`;
  const storage = await openStorage(url);
  await storage.initialize();
  await storage.close();
  return url;
}

/** Clients on one storage stand for separate processes: they share nothing else. No timer sets off an index job. */
export function clientOn(storage, { tuning = {}, host = nodeHost, ...options } = {}) {
  return new EmbeddedClient(storage, host, options, { idleMs: Infinity, ...tuning });
}

/** A storage in memory whose blobs can be read in place, as LMDB's are. Each view spoils the last, in case that was kept. */
export function storageWithViews() {
  const [storage, copies] = [memoryStorage(), new Map()];
  let view = new Uint8Array();
  const viewBlob = (name) => {
    view.fill(0xff);
    view = copies.get(name)?.slice() ?? view;
    return copies.has(name) ? view : undefined;
  };
  const put = (name, bytes) => {
    copies.set(name, new Uint8Array(bytes));
    return storage.blobs.put(name, bytes);
  };
  const remove = (names) => {
    for (const name of names) copies.delete(name);
    return storage.blobs.remove(names);
  };
  return { ...storage, blobs: { ...storage.blobs, put, remove }, viewBlob };
}

export function attribute(ident, type, more = '') {
  const cardinality = more.includes(':db/cardinality') ? '' : ':db/cardinality :db.cardinality/one';
  return `{:db/ident ${ident} :db/valueType :db.type/${type} ${cardinality} ${more}}`;
}

export const MANY = ':db/cardinality :db.cardinality/many';
export const IDENTITY = ':db/unique :db.unique/identity';

export const SCHEMA = `[
  ${attribute(':u/name', 'string', IDENTITY)}
  ${attribute(':u/email', 'string', IDENTITY)}
  ${attribute(':u/badge', 'long', ':db/unique :db.unique/value')}
  ${attribute(':u/token', 'uuid', IDENTITY)}
  ${attribute(':u/age', 'long')}
  ${attribute(':u/height', 'double')}
  ${attribute(':u/active', 'boolean')}
  ${attribute(':u/bio', 'string', ':db/fulltext true')}
  ${attribute(':u/roles', 'keyword', MANY)}
  ${attribute(':u/team', 'ref')}
  ${attribute(':u/mentor', 'ref')}
  ${attribute(':u/knows', 'ref', MANY)}
  ${attribute(':u/parts', 'ref', `${MANY} :db/isComponent true`)}
  ${attribute(':part/label', 'string')}
  {:db/ident :team/red} {:db/ident :team/blue}]`;

/** A connection to a new database that has `SCHEMA`, and then the transactions. */
export async function connect(
  transactions = [],
  { storage = memoryStorage(), database = { initialTx: SCHEMA }, ...options } = {},
) {
  const client = process.env.VARVE_TEST_CLUSTER
    ? (await clusterOn(storage, options)).client
    : clientOn(storage, options);
  onTestFinished(() => client.close());
  await client.createDatabase('test', database);
  const conn = await client.connect('test');
  for (const transaction of transactions) await conn.transact(transaction);
  return conn;
}

export async function collect(items) {
  const all = [];
  for await (const item of items) all.push(item);
  return all;
}

export const plain = (value) =>
  JSON.parse(JSON.stringify(value, (_, v) => (v instanceof Set ? [...v] : typeof v === 'bigint' ? `${v}n` : v)));

/** For results that have no order. */
export const sorted = (rows) => plain(rows).sort((x, y) => (JSON.stringify(x) < JSON.stringify(y) ? -1 : 1));

/** Awaits a call that must fail with the code, and with a message that has each of the texts. Returns the error. */
export async function refused(call, code, ...texts) {
  const error = await Promise.resolve(call).then(
    () => undefined,
    (thrown) => thrown,
  );
  expect(error, `expected ${code}`).toBeInstanceOf(VarveError);
  expect(error.code, error.message).toBe(code);
  for (const text of texts) expect(error.message).toContain(text);
  return error;
}
