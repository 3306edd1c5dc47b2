import { type Connection, type Datom, type Form, isPlainObject, type Keyword, printEdn, Tagged } from '@varve/model';
import type { Call } from '../call.js';
import { required } from '../parameters.js';
import type { Storage } from '../storage.js';

/** Where Datomic begins those that it makes up. */
const FIRST_MADE_TEMPID = -1_000_001;

/** Datomic's report has a tempid for each entity that the caller left unnamed, and that is how some clients learn its id. */
function withNumberedEntities(data: unknown): unknown {
  if (!Array.isArray(data)) return data;
  const taken = new Set(printEdn(data).match(/-\d{7,}/g));
  let next = FIRST_MADE_TEMPID;
  const fresh = (): number => {
    while (taken.has(String(next))) next--;
    return next--;
  };
  const numbered = (id: unknown): unknown => {
    const parts = id instanceof Tagged && id.tag === 'db/id' ? (id.value as Keyword[]) : [];
    return parts.length === 1 ? new Tagged('db/id', [parts[0], fresh()]) : id;
  };
  return data.map((form: unknown) => {
    if (Array.isArray(form)) return form.length > 1 ? form.with(1, numbered(form[1])) : form;
    if (!isPlainObject(form) || ':db/id' in form) return form;
    return { ...form, 'db/id': 'db/id' in form ? numbered(form['db/id']) : fresh() };
  });
}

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
  const data = required(parameters.form('tx-data'), 'tx-data', '[{:db/doc "Hello"}]');
  const conn = await storage.client.connect(name);
  const { dbAfter, txData, tempids } = await conn.transact(withNumberedEntities(data) as Form, {
    requestId: parameters.text('request-id'),
  });
  const keyed = Object.entries(tempids).map(
    ([key, id]) => [/^-[1-9]\d{0,14}$/.test(key) ? Number(key) : key, id] as const,
  );
  const datoms = options.exact ? await exactly(conn, dbAfter.t, txData) : txData;
  return { ...reportOf(storage, name, dbAfter.t, datoms), tempids: new Map(keyed) };
}
