// Plain tables with no indexes, as DuckDB is meant to be used, on one thread as the others are.
import { join } from 'node:path';
import { loadPeer } from '../peers.js';
import { batchesOf, sqlColumnsOf, sqlOf } from './common.js';

const { DuckDBInstance, timestampValue } = loadPeer('@duckdb/node-api');

/** The type in SQL, and the appender's method. */
const TYPES = {
  long: ['integer', 'appendInteger'],
  ref: ['integer', 'appendInteger'],
  instant: ['timestamp', 'appendTimestamp'],
  double: ['double', 'appendDouble'],
  string: ['varchar', 'appendVarchar'],
};
const DIALECT = {
  day: (text) => `timestamp '${text}'`,
  year: (column) => `year(${column})`,
  unindexed: (column) => column,
};

const encode = (value) => (value instanceof Date ? timestampValue(BigInt(value.getTime()) * 1000n) : value);

export async function open(folder) {
  const instance = await DuckDBInstance.create(join(folder, 'bench.duckdb'), { autoinstall_known_extensions: 'false' });
  const connection = await instance.connect();
  await connection.run('set threads = 1');
  function prepare(question) {
    let statement;
    return async (inputs) => {
      statement ??= await connection.prepare(sqlOf(question, DIALECT));
      statement.bind(inputs);
      return (await statement.runAndReadAll()).getRowsJS();
    };
  }
  function close() {
    connection.closeSync();
    instance.closeSync();
  }
  return { connection, prepare, encode, close };
}

async function createTable(connection, table, columns) {
  const fields = [['id', ...TYPES.ref], ...sqlColumnsOf(columns).map((name) => [name, ...TYPES[columns[name].type]])];
  await connection.run(`create table "${table}" (${fields.map(([name, type]) => `"${name}" ${type} not null`)})`);
  const appender = await connection.createAppender(table);
  function append(row) {
    for (const [name, , method] of fields) appender[method](encode(row[name]));
    appender.endRow();
  }
  return { append, close: () => appender.closeSync() };
}

export async function load(dataset, folder) {
  const engine = await open(folder);
  const start = performance.now();
  const writers = {};
  for (const [table, columns] of Object.entries(dataset.tables))
    writers[table] = await createTable(engine.connection, table, columns);
  for (const { table, rows } of batchesOf(dataset)) for (const row of rows) writers[table].append(row);
  for (const writer of Object.values(writers)) writer.close();
  await engine.connection.run('analyze; checkpoint');
  return { loadMs: performance.now() - start, ...engine };
}
