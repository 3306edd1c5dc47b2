import { setTimeout } from 'node:timers/promises';
import { literal } from '@varve/model';
import { memoryStorage } from '@varve/storage';
import { expect, onTestFinished, test } from 'vitest';
import { attribute, clientOn, connect, refused } from '../support/clients.js';

const PEOPLE = `[{:db/id "a" :u/name "Ann" :u/age 30 :u/mentor "b" :u/bio "keeps bees"}
  {:db/id "b" :u/name "Bo" :u/age 40 :u/mentor "c"} {:db/id "c" :u/name "Cy" :u/age 50} {:u/name "Di" :u/age 60}]`;
const AGE = '[:find ?age . :in $ ?name :where [?e :u/name ?name] [?e :u/age ?age]]';
const ANN = [':u/name', 'Ann'];
const DONE = { done: true, value: undefined };

const set = (conn, name, more) => conn.transact([{ 'u/name': name, ...more }]);

function taking(watch) {
  onTestFinished(() => watch.return());
  return async () => (await watch.next()).value;
}

test('a query gives its result, and then each that differs', async () => {
  const conn = await connect([PEOPLE]);
  const next = taking(conn.watch(AGE, 'Ann'));
  expect(await next()).toBe(30);
  const waiting = next();
  await set(conn, 'Bo', { 'u/age': 41 });
  await set(conn, 'Ann', { 'u/age': 31 });
  expect(await waiting).toBe(31);
  await conn.transact([[':db/retractEntity', ANN]]);
  expect(await next()).toBe(null);
});

test('a pull follows what it reaches, and an entity that is yet to be', async () => {
  const conn = await connect([PEOPLE]);
  const next = taking(conn.watch({ pull: '[{:u/mentor [:u/age]} {:u/_mentor [:u/name]}]', entity: [':u/name', 'Ed'] }));
  expect(await next()).toBe(null);
  await set(conn, 'Ed', { 'u/mentor': ANN });
  expect(await next()).toEqual({ 'u/mentor': { 'u/age': 30 } });
  await set(conn, 'Ann', { 'u/age': 31 });
  expect(await next()).toEqual({ 'u/mentor': { 'u/age': 31 } });
  await set(conn, 'Di', { 'u/mentor': [':u/name', 'Ed'] });
  expect((await next())['u/_mentor']).toEqual([{ 'u/name': 'Di' }]);
});

/** `reads` counts the evaluations of a query that has the clause `[(t/read)]`. */
async function counting() {
  const counter = { reads: 0 };
  const functions = { 't/read': () => ++counter.reads > 0, 't/t': (db) => db.t };
  return Object.assign(counter, { conn: await connect([PEOPLE], { functions }) });
}

test.each([
  [
    'one entity',
    '[:find ?age . :where [(t/read)] [?e :u/name "Ann"] [?e :u/age ?age]]',
    ['Bo', { 'u/age': 1 }],
    ['Ann', { 'u/age': 1 }],
  ],
  [
    'a range',
    '[:find ?e :where [(t/read)] [?e :u/age ?age] [(> ?age 55)]]',
    ['Ann', { 'u/age': 31 }],
    ['Bo', { 'u/age': 70 }],
  ],
  [
    'a pulled attribute',
    '[:find (pull ?e [:u/height]) . :where [(t/read)] [?e :u/name "Ann"]]',
    ['Ann', { 'u/age': 1 }],
    ['Ann', { 'u/height': 1.5 }],
  ],
  [
    'an absence',
    '[:find ?e :where [(t/read)] [?e :u/name "Di"] (not [?e :u/active])]',
    ['Ann', { 'u/active': true }],
    ['Di', { 'u/active': true }],
  ],
  [
    'a rule',
    '[:find ?b :in $ % :where [(t/read)] [?a :u/name "Bo"] (above ?a ?b)]',
    ['Di', { 'u/mentor': ANN }],
    ['Cy', { 'u/mentor': ANN }],
  ],
  [
    'words',
    '[:find ?e :where [(t/read)] [(fulltext $ :u/bio "bees") [[?e]]]]',
    ['Ann', { 'u/age': 1 }],
    ['Di', { 'u/bio': 'bees' }],
  ],
])('a query of %s is read again only when that is touched', async (_, query, elsewhere, there) => {
  const counter = await counting();
  const { conn } = counter;
  const rules = '[[(above ?a ?b) [?a :u/mentor ?b]] [(above ?a ?b) [?a :u/mentor ?x] (above ?x ?b)]]';
  const [next, nextT] = [
    conn.watch(query, ...(query.includes('%') ? [rules] : [])),
    conn.watch('[:find ?t . :where [(t/t $) ?t]]'),
  ].map(taking);
  const [first] = await Promise.all([next(), nextT()]);
  const [waiting, before] = [next(), counter.reads];
  for (const [name, values] of [elsewhere, ['Zed', {}]]) {
    const { dbAfter } = await set(conn, name, values);
    expect(await nextT()).toBe(dbAfter.t);
  }
  expect([before > 0, counter.reads]).toEqual([true, before]);
  await set(conn, ...there);
  expect(await waiting).not.toEqual(first);
});

test('a burst is read once by a caller that was busy, and a result that came back to itself is not given', async () => {
  const counter = await counting();
  const { conn } = counter;
  const next = taking(conn.watch('[:find ?age . :where [(t/read)] [[:u/name "Ann"] :u/age ?age]]'));
  await next();
  await Promise.all(Array.from({ length: 50 }, (_, age) => set(conn, 'Ann', { 'u/age': age })));
  await set(conn, 'Ann', { 'u/age': 99 });
  expect([await next(), counter.reads]).toEqual([99, 2]);
  for (const age of [1, 99]) await set(conn, 'Ann', { 'u/age': age });
  const waiting = next();
  await expect.poll(() => counter.reads).toBe(3);
  await set(conn, 'Ann', { 'u/age': 100 });
  expect(await waiting).toBe(100);
});

test("a new attribute, and another process's writes, are seen", async () => {
  const storage = memoryStorage();
  const conn = await connect([], { storage, database: { schema: 'open' } });
  const next = taking(conn.watch('[:find [?v ...] :where [_ :n/v ?v]]'));
  expect(await next()).toEqual([]);
  const other = clientOn(storage);
  await (await other.connect('test')).transact(`[${attribute(':n/v', 'long')}]`);
  await (await other.connect('test')).transact([{ 'n/v': 2 }, { 'n/v': 1 }]);
  expect(await next()).toEqual([1, 2]);
  await other.deleteDatabase('test');
  await refused(next(), 'db.error/db-not-found');
});

test('it keeps its own copy of what it was asked, and of what it gave', async () => {
  const conn = await connect([PEOPLE, [{ 'u/name': '?x', 'u/age': 1 }]]);
  const [names, before] = [['Ann'], await conn.db()];
  const where = [
    ['?e', 'u/name', '?name'],
    ['?e', 'u/age', '?age'],
    ['$old', '_', 'u/name', literal('?x')],
  ];
  const next = taking(
    conn.watch({ find: [['?age', '...']], in: ['$', '$old', ['?name', '...']], where }, before, names),
  );
  names[0] = 'Bo';
  (await next())[0] = 31;
  await conn.transact([
    [':db/retractEntity', [':u/name', '?x']],
    [':db/add', ANN, ':u/age', 31],
  ]);
  expect(await next()).toEqual([31]);
});

test('with asOf, it follows the present only up to that point', async () => {
  const conn = await connect([PEOPLE]);
  const watch = conn.watch({ query: AGE, args: ['Ann'], asOf: (await conn.db()).t + 1 });
  const next = taking(watch);
  expect(await next()).toBe(30);
  for (const age of [31, 32]) await set(conn, 'Ann', { 'u/age': age });
  expect(await next()).toBe(31);
});

test('it ends with its signal or by return, even while it waits', async () => {
  const conn = await connect([PEOPLE]);
  const stop = new AbortController();
  const watches = [conn.watch({ query: AGE, args: ['Ann'], signal: stop.signal }), conn.watch(AGE, 'Ann')];
  for (const watch of watches) await watch.next();
  const waiting = watches.map((watch) => watch.next());
  await setTimeout(1);
  stop.abort();
  expect(await Promise.all([watches[1].return(), ...waiting])).toEqual([DONE, DONE, DONE]);
  expect(await conn.watch({ query: AGE, args: ['Ann'], signal: stop.signal }).next()).toEqual(DONE);
  expect(await taking(conn.watch(AGE, 'Bo'))()).toBe(40);
});

test('a mistake is reported when the first result is asked for, and ends that watch alone', async () => {
  const conn = await connect([PEOPLE]);
  const next = taking(conn.watch(AGE, 'Ann'));
  await next();
  await refused(conn.watch('[:find ?e :where [?e :u/nmae]]').next(), 'db.error/not-an-entity', ':u/name');
  await refused(conn.watch(AGE).next(), 'varve/invalid-input');
  await refused(conn.watch({ pull: '[*]' }).next(), 'varve/invalid-argument', '{ pull, entity }');
  await refused(conn.watch({ query: AGE, args: ['Ann'], signal: 1 }).next(), 'varve/invalid-argument', 'signal');
  await refused(conn.watch({ query: AGE, args: ['Ann'], asOf: 'May' }).next(), 'varve/invalid-argument', 'asOf');
  await set(conn, 'Ann', { 'u/age': 31 });
  expect(await next()).toBe(31);
});
