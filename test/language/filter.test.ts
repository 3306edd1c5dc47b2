import { bigdec, double, kw, sym, uuid } from '@varve/model';
import { expect, test } from 'vitest';
import { collect, connect, refused, sorted, TINY } from '../support/clients.js';
import { PEOPLE } from './people.js';

const NAMES = '[:find [?name ...] :where [_ :u/name ?name]]';
const [ANN, BO, CY] = ['ann', 'bo', 'cy'].map((name) => ['u/name', name]);

const FUNCTIONS = {
  'not/entity': (_, { e, v }, id) => e !== id && v !== id,
  'not/attribute': async (db, { a }, ident) => a !== (await db.entid(ident)),
  'not/value': (_, { v }, ...values) => !values.includes(v),
  'not/tx': (_, { tx }, id) => tx !== id,
  'only/added': (_, { added }) => added,
  'only/aged': async (db, { e }, age) => (await db.pull('[:u/age]', e))?.['u/age'] === age,
  'my/names': (db) => db.q(NAMES),
  'my/broken': () => {
    throw new Error('out of order');
  },
};

/** Bo's age goes from 30 to 31 at t 3. */
async function people(functions = {}) {
  const conn = await connect([PEOPLE], { functions: { ...FUNCTIONS, ...functions }, tuning: TINY });
  await conn.requestIndex();
  const { dbAfter: db } = await conn.transact([[':db/add', BO, 'u/age', 31]]);
  const bo = await db.entid(BO);
  return { conn, db, bo, withoutBo: db.filter('not/entity', bo) };
}

test('every kind of clause obeys a filter, whatever was asked of the whole value before', async () => {
  const { db, withoutBo } = await people();
  const knows = '[[(knows ?a ?b) [?a :u/knows ?b]] [(knows ?a ?b) [?a :u/knows ?c] (knows ?c ?b)]]';
  for (const [query, inputs, expected] of [
    [NAMES, [], ['?di', 'ann', 'cy']],
    ['[:find (count ?e) (max ?age) (sum ?age) :where [?e :u/age ?age]]', [], [[3, 40, 70]]],
    ['[:find ?age :where [[:u/name "bo"] :u/age ?age]]', [], []],
    ['[:find ?age :in $ ?e :where [?e :u/age ?age]]', [BO], []],
    ['[:find ?age :where [_ :u/age ?age] [(> ?age 30)] :order-by [?age] :limit 1]', [], [[40]]],
    ['[:find [?n ...] :where [?e :u/name ?n] (not [?e :u/mentor])]', [], ['?di', 'ann', 'cy']],
    ['[:find [?n ...] :where [?e :u/name ?n] [(missing? $ ?e :u/knows)]]', [], ['?di', 'ann']],
    ['[:find ?m :where [?e :u/name "cy"] [(get-else $ ?e :u/mentor 0) ?m]]', [], [[0]]],
    ['[:find ?a :where [?e :u/name "ann"] [_ ?r ?e] [?r :db/ident ?a]]', [], [[':u/knows']]],
    ['[:find [?n ...] :in $ % :where (knows [:u/name "cy"] ?e) [?e :u/name ?n]]', [knows], ['ann']],
    ['[:find ?n :where [(q [:find (count ?e) . :where [?e :u/team]] $) ?n]]', [], [[2]]],
    ['[:find (pull ?e [:u/name :u/mentor]) :where [?e :u/name "cy"]]', [], [[{ 'u/name': 'cy' }]]],
    ['[:find [?v ...] :where [(fulltext $ :u/bio "creme") [[_ ?v]]]]', [], ['Crème brûlée, and more crème']],
    ['[:find [?n ...] :where [(my/names $) [?n ...]]]', [], ['?di', 'ann', 'cy']],
  ]) {
    expect(sorted(await db.q(query, ...inputs)), query).not.toEqual(expected);
    expect(sorted(await withoutBo.q(query, ...inputs)), query).toEqual(expected);
  }
});

test('each source of a query has its own filters', async () => {
  const { conn, db, withoutBo } = await people();
  const hidden = '[:find [?name ...] :in $ $2 :where [?e :u/name ?name] ($2 not [?e :u/name])]';
  expect([await db.q(hidden, withoutBo), await conn.q(hidden, withoutBo), await withoutBo.q(hidden, db)]).toEqual([
    ['bo'],
    ['bo'],
    [],
  ]);
  const watch = conn.watch(hidden, withoutBo);
  expect((await watch.next()).value).toEqual(['bo']);
  await watch.return();
});

test('qseq and explain count only what passes, and values with different filters share no rows', async () => {
  const { db } = await people();
  const query = '[:find ?name :where [_ :u/name ?name]]';
  const rows = async (view) => sorted(await collect(view.qseq({ query, chunk: 1 }))).flat();
  expect(await rows(db)).toEqual(['?di', 'ann', 'bo', 'cy']);
  expect(await rows(db.filter('not/value', 'bo'))).toEqual(['?di', 'ann', 'cy']);
  expect(await rows(db.filter('not/value', 'cy'))).toEqual(['?di', 'ann', 'bo']);
  expect((await db.filter('not/value', 'bo', 'cy').explain(query)).rows).toBe(2);
});

test('pulls and lookup refs obey a filter, and idents do not', async () => {
  const { db, bo, withoutBo } = await people();
  expect(await withoutBo.pullMany('[:u/name :u/knows :u/_mentor]', [ANN, BO])).toEqual([{ 'u/name': 'ann' }, null]);
  expect([await withoutBo.entity(bo), await withoutBo.entid(BO), await withoutBo.entid(bo)]).toEqual([null, null, bo]);
  expect(await withoutBo.entity(CY)).not.toHaveProperty('u/mentor');
  expect(await withoutBo.pull('[*]', CY)).not.toHaveProperty('u/mentor');

  const { dbAfter } = await db.with([{ 'db/id': bo, 'db/ident': ':the/bo' }]);
  const hidden = dbAfter.filter('not/entity', bo);
  expect([await dbAfter.ident(BO), await hidden.ident(BO), await hidden.history().entid(BO)]).toEqual([
    kw('the/bo'),
    null,
    null,
  ]);
  expect([await hidden.ident(bo), await hidden.entid(':the/bo')]).toEqual([kw('the/bo'), bo]);
});

test('index reads obey a filter across chunks, and an offset counts only what passes', async () => {
  const { db, bo, withoutBo } = await people();
  for (const [read, options] of [
    ['datoms', { index: 'aevt', components: ['u/name'] }],
    ['datoms', { index: 'vaet', components: [':team/red'] }],
    ['seekDatoms', { index: 'eavt', components: [bo] }],
    ['indexRange', { attr: 'u/age', start: 1 }],
  ]) {
    const passing = (await collect(db[read](options))).filter(({ e, v }) => e !== bo && v !== bo);
    expect(await collect(withoutBo[read]({ ...options, chunk: 2 })), read).toEqual(passing);
    expect(await collect(withoutBo[read]({ ...options, chunk: 1, offset: 1, limit: 2 }))).toEqual(passing.slice(1, 3));
  }
  const pulls = { index: 'avet', selector: '[:u/name :u/mentor]', start: ['u/age'], chunk: 1 };
  const pulled = ['?di', 'cy', 'ann'].map((name) => ({ 'u/name': name }));
  expect(await collect(withoutBo.indexPull(pulls))).toEqual(pulled);
  expect(await collect(withoutBo.indexPull({ ...pulls, reverse: true }))).toEqual(pulled.toReversed());
});

test('stats and the docs of attributes obey a filter, and the schema does not', async () => {
  const { db: before } = await people();
  const { dbAfter: db } = await before.with([{ 'db/id': ':u/age', 'db/doc': 'In years' }]);
  const [whole, ageless] = [await db.stats(), await db.filter('not/attribute', ':u/age').stats()];
  expect([ageless.datoms, ageless.attrs['u/age']]).toEqual([whole.datoms - 4, undefined]);

  const { doc, ...age } = (await db.schema())['u/age'];
  const undefinedAge = db.filter('not/entity', age.id);
  expect([doc, (await undefinedAge.schema())['u/age']]).toEqual(['In years', age]);
  expect(await undefinedAge.pull('[:u/age]', ANN)).toEqual({ 'u/age': 40 });
});

test('the log shows the datoms that pass, and the transactions whose instants do', async () => {
  const { db } = await people();
  const ages = '[:find ?v ?added :where [(tx-data $ 3) [[_ ?a ?v _ ?added]]] [?a :db/ident :u/age]]';
  expect(await db.filter('only/added').q(ages)).toEqual([[31, true]]);
  const all = '[:find [?tx ...] :where [(tx-ids $ 1 nil) [?tx ...]]]';
  const [first, second, third] = sorted(await db.q(all));
  expect(sorted(await db.filter('not/tx', second).q(all))).toEqual([first, third]);
});

test('hiding a retraction brings nothing back', async () => {
  const { db } = await people();
  const last = 3 * 2 ** 42 + db.t;
  expect(await db.filter('only/added').pull('[:u/age]', BO)).toEqual({ 'u/age': 31 });
  expect(await db.filter('not/tx', last).pull('[:u/name :u/age]', BO)).toEqual({ 'u/name': 'bo' });
});

test('filters and views of time combine in any order', async () => {
  const { db } = await people();
  const { 'db/txInstant': instant } = await db.pull('[:db/txInstant]', 3 * 2 ** 42 + db.t);
  const changes = '[:find ?age ?added :where [[:u/name "bo"] :u/age ?age _ ?added]]';
  const steps = [
    (view) => view.filter('not/value', 31),
    (view) => view.history(),
    (view) => view.since(2),
    (view) => view.asOf(instant),
    (view) => view.filter('not/attribute', ':db/txInstant'),
  ];
  for (const first of steps.keys()) {
    const view = [...steps.slice(first), ...steps.slice(0, first)].reduce((each, step) => step(each), db);
    expect(await view.q(changes)).toEqual([[30, false]]);
  }
});

test('neither since nor history changes what the function reads', async () => {
  const { conn } = await people();
  const { dbAfter } = await conn.transact([[':db/add', BO, 'u/bio', 'New']]);
  const bios = '[:find [?bio ...] :where [_ :u/bio ?bio] [(= ?bio "New")]]';
  for (const view of [dbAfter.since(3), dbAfter.history()])
    expect([await view.filter('only/aged', 31).q(bios), await view.filter('only/aged', 30).q(bios)]).toEqual([
      ['New'],
      [],
    ]);
});

test('the function reads the value as of its time, and with no filter', async () => {
  const { db } = await people();
  const thirty = (view) => view.filter('not/attribute', ':u/age').filter('only/aged', 30);
  expect(await thirty(db).q(NAMES)).toEqual(['cy']);
  for (const view of [thirty(db).asOf(2), thirty(db.asOf(2))])
    expect(sorted(await view.q(NAMES))).toEqual(['bo', 'cy']);
});

test('with refuses a filtered value, and its own result can be filtered', async () => {
  const { db, withoutBo } = await people();
  await refused(withoutBo.with([{ 'u/name': 'ed' }]), 'varve/invalid-argument', 'filter of its dbAfter');
  const { dbAfter } = await db.with([{ 'u/name': 'ed' }, { 'u/name': 'flo' }]);
  const filtered = dbAfter.filter('not/value', 'ann', 'flo');
  expect([filtered.t, sorted(await filtered.q(NAMES))]).toEqual([dbAfter.t, ['?di', 'bo', 'cy', 'ed']]);
});

test('arguments keep their types, and are copied when the filter is made', async () => {
  let seen;
  const { db } = await people({ 'my/spy': (_db, _datom, ...args) => (seen = args) });
  const args = () => [
    ...[kw('a/b'), sym('c'), ':text', '?text', 2n ** 70n, bigdec('1.10'), 1.5, Number.NaN, null, new Date(5)],
    ...[uuid('00000000-0000-0000-0000-00000000000a'), new Uint8Array([1]), new Set([1]), new Map([[1, [2]]])],
    { '~key': { 'a/b': [true] } },
  ];
  const given = args();
  const spied = db.filter('my/spy', ...given, double(7), undefined);
  given.at(-1)['~key'] = 'changed';
  await spied.entid(ANN);
  expect(seen).toStrictEqual([...args(), 7, null]);
});

test('a filter that cannot be used says why', async () => {
  const { db } = await people();
  const names = async (...filter) => db.filter(...filter).q(NAMES);
  await refused(names('not/entty', 1), 'varve/unknown-function', 'Did you mean not/entity?');
  await refused(names('my/broken'), 'varve/function-failed', 'out of order');
  await refused(names(FUNCTIONS['only/added']), 'varve/invalid-argument', 'not the function itself');
  await refused(names('not/value', db), 'varve/invalid-argument', 'A database value');

  const most = Array.from({ length: 256 }).reduce((view) => view.filter(':only/added').asOf(db.t), db);
  expect(await most.q(NAMES)).toHaveLength(4);
  expect(() => most.filter('only/added')).toThrow('the filters limit is 256');
});
