import { createClient } from 'varve';
import { attributesOf, batchesOf, datalogOf, entityMaker } from './common.js';

export function queryOf(question) {
  const { top, orderBy = top && `[${top} :desc] :limit 10` } = question;
  return datalogOf(question, orderBy ? ` :order-by ${orderBy}` : '');
}

export function schemaOf(tables) {
  return attributesOf(tables).map(({ name, type, isMany, isUnique }) => ({
    'db/ident': name,
    'db/valueType': `:db.type/${type}`,
    'db/cardinality': `:db.cardinality/${isMany ? 'many' : 'one'}`,
    ...(isUnique && { 'db/unique': ':db.unique/identity' }),
  }));
}

/** Resolves to the entity id of each row's id. */
export async function transactRows(conn, dataset) {
  const ids = [];
  for (const { table, rows } of batchesOf(dataset)) {
    const toEntity = entityMaker(dataset.tables, table, 'db/id', (id) => ids[id] ?? `${id}`);
    const { tempids } = await conn.transact(rows.map(toEntity));
    for (const { id } of rows) ids[id] ??= tempids[id];
  }
  return ids;
}

/** `ts` has the basis of each revision. */
function engineOn(client, db, ts) {
  function prepare(question) {
    const { pull, by, rules } = question;
    if (pull) return ([key]) => db.pull(pull, [by, key]);
    const query = queryOf(question);
    if (rules) return (inputs) => db.q(query, rules, ...inputs);
    return (inputs, revision) => (revision === undefined ? db : db.asOf(ts[revision])).q(query, ...inputs);
  }
  return { db, prepare, close: () => client.close() };
}

export async function open(folder, settings) {
  const client = await createClient(`file:${folder}`, settings);
  return engineOn(client, await (await client.connect('bench')).db());
}

export async function load(dataset, folder) {
  const client = await createClient(`file:${folder}`);
  await client.createDatabase('bench', { initialTx: schemaOf(dataset.tables) });
  const conn = await client.connect('bench');
  const start = performance.now();
  const ids = await transactRows(conn, dataset);
  await conn.requestIndex();
  const loadMs = performance.now() - start;

  const { table, column, revisions = [] } = dataset.history ?? {};
  const ts = [];
  for (const changes of revisions) {
    const data = [...changes].map(([id, value]) => [':db/add', ids[id], `:${table}/${column}`, value]);
    ts.push((await conn.transact(data)).dbBefore.t);
  }
  await conn.requestIndex();
  return { loadMs, ...engineOn(client, await conn.db(), ts) };
}
