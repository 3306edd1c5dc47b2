import { join } from 'node:path';
import { loadPeer } from '../peers.js';
import { attributesOf, batchesOf, sqlColumnsOf, sqlOf } from './common.js';

/** Durable at each commit, and otherwise as quick as it can be made. */
const SETTINGS = ['locking_mode = exclusive', 'journal_mode = wal', 'synchronous = full'];
const FOR_EVER = 2 ** 31;
const TYPES = { long: 'integer', ref: 'integer', instant: 'integer', double: 'real', string: 'text' };
const DIALECT = {
  day: (text) => Date.parse(text),
  year: (column) => `cast(strftime('%Y', ${column} / 1000, 'unixepoch') as integer)`,
  unindexed: (column) => `+${column}`,
};

const encode = (value) => (value instanceof Date ? value.getTime() : value);

function createTables(sqlite, tables) {
  for (const [table, columns] of Object.entries(tables)) {
    const typed = sqlColumnsOf(columns).map((name) => `"${name}" ${TYPES[columns[name].type]}`);
    sqlite.exec(`create table "${table}" (id integer primary key, ${typed})`);
  }
  for (const { table, column } of attributesOf(tables).filter(({ isMany }) => isMany))
    sqlite.exec(
      `create table ${table}_${column} (id integer, ${column} integer, primary key (id, ${column})) without rowid`,
    );
}

/** One for each column, as Varve has, unless the data set chooses. */
function createIndexes(sqlite, { tables, hasSqlIndex = () => true }) {
  for (const { table, column, isMany, isUnique } of attributesOf(tables).filter(hasSqlIndex)) {
    const on = isMany ? `${table}_${column}` : table;
    sqlite.exec(`create ${isUnique ? 'unique' : ''} index ${table}_by_${column} on "${on}" ("${column}")`);
  }
}

function inserter(sqlite, table, columns) {
  const singles = ['id', ...sqlColumnsOf(columns)];
  const insert = sqlite.prepare(`insert or ignore into "${table}" values (${singles.map(() => '?')})`);
  const links = Object.keys(columns)
    .filter((column) => columns[column].isMany)
    .map((column) => [column, sqlite.prepare(`insert into ${table}_${column} values (?, ?)`)]);
  return sqlite.transaction((rows) => {
    for (const row of rows) {
      insert.run(singles.map((column) => encode(row[column]) ?? null));
      for (const [column, link] of links) for (const other of row[column] ?? []) link.run(row.id, other);
    }
  });
}

/** A row for each value that the column has had, with the revisions between which it held. */
function keepHistory(sqlite, { table, column, revisions }) {
  const versions = `${table}_${column}`;
  sqlite.exec(`create table ${versions} (id integer, until integer, since integer, value integer, primary key (id, until)) without rowid;
    insert into ${versions} select id, ${FOR_EVER}, 0, ${column} from ${table}`);
  const end = sqlite.prepare(`update ${versions} set until = ? where id = ? and until = ${FOR_EVER}`);
  const begin = sqlite.prepare(`insert into ${versions} values (?, ${FOR_EVER}, ?, ?)`);
  const revise = sqlite.transaction((changes, revision) => {
    for (const [id, value] of changes) {
      end.run(revision, id);
      begin.run(id, revision, value);
    }
  });
  for (const [i, changes] of revisions.entries()) revise(changes, i + 1);
}

function connect(folder, { memoryCacheBytes = 2 ** 28 } = {}) {
  const Database = loadPeer('better-sqlite3');
  const sqlite = new Database(join(folder, 'bench.sqlite'));
  for (const setting of [...SETTINGS, `cache_size = -${memoryCacheBytes / 1024}`]) sqlite.pragma(setting);
  return sqlite;
}

function engineOn(sqlite) {
  const statementOf = (sql) => sqlite.prepare(sql).raw();
  function prepare(question) {
    if (question.inSqlite) return question.inSqlite(statementOf);
    const statement = statementOf(sqlOf(question, DIALECT));
    return (inputs, revision) =>
      revision === undefined ? statement.all(...inputs) : statement.all(...inputs, { revision });
  }
  return { prepare, encode, close: () => sqlite.close() };
}

export const open = (folder, settings) => engineOn(connect(folder, settings));

export function load(dataset, folder, { indexesLast = false } = {}) {
  const { tables, history, sqlIndexes } = dataset;
  const sqlite = connect(folder);
  createTables(sqlite, tables);
  const start = performance.now();
  if (!indexesLast) createIndexes(sqlite, dataset);
  for (const { table, rows } of batchesOf(dataset)) inserter(sqlite, table, tables[table])(rows);
  if (indexesLast) createIndexes(sqlite, dataset);
  const loadMs = performance.now() - start;

  if (history) keepHistory(sqlite, history);
  for (const [i, columns] of sqlIndexes.entries()) sqlite.exec(`create index covering_${i} on ${columns}`);
  // With samples of values, SQLite plans a prepared statement again whenever its parameters change.
  sqlite.exec('analyze; delete from sqlite_stat4; analyze sqlite_schema');
  return { loadMs, ...engineOn(sqlite) };
}
