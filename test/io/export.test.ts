import { exportDatabase, exportQuery } from '@varve/io';
import { parseEdnForms, printEdn, sym } from '@varve/model';
import { expect, test } from 'vitest';
import { seeded } from '../../scripts/bench/data/random.js';
import { attribute, collect, connect, IDENTITY, refused, SCHEMA } from '../support/clients.js';
import { emptyDatabase } from '../support/imports.js';

const textOf = async (stream) => (await collect(stream)).join('');
const logOf = async (conn) => (await collect(conn.txRange({ exact: true }))).map(printEdn);

async function copyOf(conn, options = {}, copy = undefined) {
  const target = copy ?? (await emptyDatabase());
  for (const form of parseEdnForms(await textOf(exportDatabase(conn, options)))) await target.transact(form);
  return target;
}

/** Every fact but those of Varve's own making, with each entity told by a name that it has. */
async function factsOf(db) {
  const names = new Map(
    await db.q('[:find ?e ?name :where (or [?e :u/name ?name] [?e :db/ident ?name] [?e :part/label ?name])]'),
  );
  const refs = await db.q('[:find [?a ...] :where [?a :db/valueType :db.type/ref]]');
  const nameOf = (id) => names.get(id) ?? sym('unnamed');
  const shown = (a, v) =>
    refs.includes(a) ? nameOf(v) : `${nameOf(a)}` === ':u/pair' ? [v[0] && nameOf(v[0]), v[1]] : v;
  const datoms = await collect(db.datoms({ index: 'eavt', exact: true }));
  return (
    datoms
      .filter(({ a }) => a !== 50)
      .map(({ e, a, v }) => printEdn([nameOf(e), nameOf(a), shown(a, v)]))
      // A composite's definition comes back with its member's new name.
      .map((fact) => fact.replace(':u/badge', ':u/number'))
      .sort()
  );
}

/** Upserts, forward refs, components, deletions, a composite key, renaming, and facts about transactions. */
async function eventful(seed) {
  const below = seeded(seed);
  const conn = await connect([`[${attribute(':u/pair', 'tuple', `:db/tupleAttrs [:u/mentor :u/badge] ${IDENTITY}`)}]`]);
  const person = () => `{:u/name "p${below(25)}"}`;
  const makers = [
    (i) => `{:u/name "p${below(25)}" :u/badge ${i} :u/mentor ${person()} :u/height ${below(3)}.0}`,
    () => `{:u/name "p${below(25)}" :u/knows [${person()} ${person()}] :u/roles [:r${below(3)}] :u/team :team/red}`,
    (i) => `{:u/name "p${below(25)}" :u/parts [{:part/label "part ${i}"}] :u/bio "line\\n\\"${i}\\""}`,
    () => `[:db/retractEntity [:u/name "p${below(25)}"]]`,
    () => `{:u/knows [${person()}]}`,
    () => `{:db/id "datomic.tx" :db/doc "why" :u/mentor ${person()}}`,
  ];
  for (let i = 0; i < 60; i++) await conn.transact(`[${makers[below(makers.length)](i)}]`).catch(() => undefined);
  await conn.transact(
    '[[:db/add :u/badge :db/ident :u/number] {:db/id "gone" :u/age 1} {:u/name "z" :u/team "gone" :u/knows "datomic.tx"}]',
  );
  await conn.transact(
    `[[:db/retract ${await conn.q('[:find ?e . :where [?e :u/age 1]]')} :u/age] {:u/name "z" :u/number 999}]`,
  );
  return conn;
}

test.each([1, 2, 3])(
  'history %d comes back with the same ids and instants, and its present with the same facts',
  async (seed) => {
    const conn = await eventful(seed);
    expect(await logOf(await copyOf(conn, { history: true }))).toEqual(await logOf(conn));
    const db = await conn.db();
    expect(db.t).toBeGreaterThan(50);
    expect(await factsOf(await (await copyOf(conn)).db())).toEqual(await factsOf(db));
    expect(await factsOf(await (await copyOf(conn, { asOf: 30 })).db())).toEqual(await factsOf(db.asOf(30)));
  },
);

test('an open schema comes back, with values of every type', async () => {
  const open = () => emptyDatabase([], { schema: 'open' });
  const conn = await open();
  await conn.transact(
    '[{:n/z 1.0 :n/a "text" :db/id "x"} {:n/b #bytes "AQI=" :n/z 12345678901234567890N :n/c 1.10M :n/d ##NaN}]',
  );
  await conn.transact('[{:db/ident :n/later}]');
  await conn.transact('[{:n/e :k :n/later sym :n/a #uuid "0a1b2c3d-0000-4000-8000-00000000000a"}]');
  expect(await textOf(exportDatabase(conn, { history: true }))).toContain('varve create <db> --open');
  expect(await logOf(await copyOf(conn, { history: true }, await open()))).toEqual(await logOf(conn));
  const all = async (from) =>
    printEdn(
      await from.q({
        query: '[:find (pull ?e [:n/a :n/b :n/c :n/d :n/z]) :where [?e :n/z] :order-by [?e]]',
        exact: true,
      }),
    );
  expect(await all(await copyOf(conn))).toBe(await all(conn));
});

test('a composite that came after its members is no more in the copy than in the original', async () => {
  const conn = await connect([
    '[{:u/name "a" :u/age 1} {:u/name "b" :u/age 1}]',
    `[${attribute(':u/both', 'tuple', `:db/tupleAttrs [:u/age :u/height] ${IDENTITY}`)}]`,
    '[{:u/name "c" :u/age 1}]',
  ]);
  expect(await factsOf(await (await copyOf(conn)).db())).toEqual(await factsOf(await conn.db()));
});

test('refs that cross its transactions hold, and it loads only into an empty database', async () => {
  const people = Array.from({ length: 6000 }, (_, n) => ({
    'db/id': `${n}`,
    'u/name': `p${n}`,
    'u/mentor': `${(n * 7 + 1) % 6000}`,
  }));
  const conn = await connect([
    people,
    people.slice(0, 50).map((_, n) => [':db/retractEntity', [':u/name', `p${n * 3}`]]),
  ]);
  const copy = await copyOf(conn);
  expect(await factsOf(await copy.db())).toEqual(await factsOf(await conn.db()));
  for (const used of [copy, await emptyDatabase([SCHEMA])]) {
    const { t } = await used.db();
    for (const history of [true, false]) await refused(copyOf(conn, { history }, used), 'db.error/cas-failed');
    expect((await used.db()).t).toBe(t);
  }
  expect(await textOf(exportDatabase(await emptyDatabase()))).toMatch(/^(;;.*\n)+$/);
});

test('a query’s result is CSV, JSON Lines or EDN, and a formula stays text', async () => {
  const db = await (await connect(['[{:u/name "=1+1" :u/height -2.0} {:u/name "a,\\"b\\"" :u/height 1.5}]'])).db();
  const query = '[:find ?name ?height :where [?e :u/name ?name] [?e :u/height ?height] :order-by [?height]]';
  const as = (format, more = {}) => textOf(exportQuery(db, { query, format, ...more }));
  expect(await as('csv')).toBe('name,height\n\'=1+1,-2.0\n"a,""b""",1.5\n');
  expect(await as('jsonl')).toBe('{"name":"=1+1","height":-2}\n{"name":"a,\\"b\\"","height":1.5}\n');
  expect(await as('edn')).toBe('[["=1+1" -2.0]\n ["a,\\"b\\"" 1.5]]\n');
  expect([await as('csv', { limit: 0 }), await as('edn', { limit: 0 })]).toEqual(['name,height\n', '[]\n']);
});
