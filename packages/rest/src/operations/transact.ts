import type { Connection, Datom, Form } from '@varve/model';
import { required } from '../parameters.js';
import type { Call } from '../rest-call.js';
import type { Storage } from '../storage-alias.js';
import { keyedAsDatomic, withNumberedEntities } from './tempids.js';

export function reportOf(storage: Storage, name: string, t: number, data: readonly Datom[]): object {
  return { 'db-before': storage.infoOf(name, t - 1), 'db-after': storage.infoOf(name, t), 'tx-data': data };
}

/** A report gives 7.0 as 7, and the log can tell them apart. The transaction is committed, so this must not fail. */
async function exactly(conn: Connection, t: number, data: Datom[]): Promise<Datom[]> {
  if (!data.some(({ v }) => Number.isInteger(v) || Array.isArray(v))) return data;
  const log = conn.txRange({ start: t, end: t + 1, exact: true })[Symbol.asyncIterator]();
  return log.next().then(
    ({ value }) => value?.data ?? data,
    () => data,
  );
}

/** It goes on if the caller leaves, so that a repeat with the same `request-id` finds it settled. */
export async function transact({ storage, name, parameters, options }: Call): Promise<object> {
  storage.checkIsWritable();
  const data = withNumberedEntities(required(parameters.form('tx-data'), 'tx-data', '[{:db/doc "Hello"}]'));
  const conn = await storage.client.connect(name);
  const { dbAfter, txData, tempids } = await conn.transact(data as Form, {
    requestId: parameters.text('request-id'),
  });
  const datoms = options.exact ? await exactly(conn, dbAfter.t, txData) : txData;
  return { ...reportOf(storage, name, dbAfter.t, datoms), tempids: keyedAsDatomic(tempids, data) };
}
