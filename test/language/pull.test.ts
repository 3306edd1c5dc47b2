import { printEdn } from '@varve/model';
import { expect, test } from 'vitest';
import { collect, connect, plain, refused } from '../support/clients.js';
import { PEOPLE } from './people.js';

const ANN = ['u/name', 'ann'];
const id = { 'db/id': expect.any(Number) };
const people = async (...more) => (await connect([PEOPLE, ...more])).db();

test.each([
  ['[:u/team :u/mentor :no/such]', { 'u/team': id }],
  ['[:u/parts]', { 'u/parts': [{ ...id, 'part/label': 'arm', 'u/parts': [{ ...id, 'part/label': 'hand' }] }] }],
  ['[{:u/parts [{:u/_parts [:u/name]}]}]', { 'u/parts': [{ 'u/_parts': { 'u/name': 'ann' } }] }],
  ['[{:u/knows [:u/token]} {:u/team [:u/token]}]', { 'u/knows': [] }],
  [
    '[:u/name {:u/_mentor ...}]',
    { 'u/name': 'ann', 'u/_mentor': [{ 'u/name': 'bo', 'u/_mentor': [{ 'u/name': 'cy' }] }] },
  ],
  [
    '[:u/age {:u/knows ...}]',
    { 'u/age': 40, 'u/knows': [{ 'u/age': 30, 'u/knows': [{ 'u/age': 30, 'u/knows': [id] }] }] },
  ],
  [
    '[:u/age {:u/knows 1 :u/_knows 1}]',
    {
      'u/age': 40,
      'u/knows': [{ 'u/age': 30, 'u/knows': undefined, 'u/_knows': [id] }],
      'u/_knows': [{ 'u/age': 30, 'u/knows': [id] }],
    },
  ],
  [
    '[(:u/roles :limit 1 :as :first) [:u/roles :as "all"] (:db/id :as "__proto__")]',
    { first: [':admin'], all: [':admin', ':team/blue'], ['__proto__']: expect.any(Number) },
  ],
  [
    '[(limit :u/roles 1) (default :u/email "none") ["default" :no/such nil]]',
    { 'u/roles': [':admin'], 'u/email': 'none', 'no/such': null },
  ],
  [
    '[{(:u/_mentor :as :pupils :default []) [:u/name]} {[:u/mentor :default :nobody] [*]}]',
    { pupils: [{ 'u/name': 'bo' }], 'u/mentor': ':nobody' },
  ],
  [
    '[(:u/height :xform str) (:u/name :xform keyword) (:u/email :xform keyword :default "as is")]',
    { 'u/height': '2.0', 'u/name': ':ann', 'u/email': 'as is' },
  ],
  [
    ['u/name', ['u/age', ':as', 'years'], { 'u/team': ['db/ident'] }],
    { 'u/name': 'ann', years: 40, 'u/team': { 'db/ident': ':team/red' } },
  ],
])('%j', async (pattern, expected) => expect(plain(await (await people()).pull(pattern, ANN))).toEqual(expected));

test('the wildcard gives the id and every attribute, except those that are selected by name', async () => {
  const pulled = await (await people()).pull('[* {:u/team [:db/ident]} (:u/bio :as :about)]', ['u/name', 'cy']);
  expect(plain(pulled)).toEqual({
    ...id,
    'u/name': 'cy',
    'u/age': 30,
    'u/mentor': id,
    'u/knows': [id],
    'u/team': { 'db/ident': ':team/blue' },
    about: expect.any(String),
  });
});

test('a pull stops at 1000 values unless told otherwise, and entity does not', async () => {
  const db = await people([{ 'u/name': 'many', 'u/roles': Array.from({ length: 1200 }, (_, i) => `r${i}`) }]);
  const many = ['u/name', 'many'];
  const results = await Promise.all([
    db.pull('[*]', many),
    db.pull('[:u/roles]', many),
    db.pull('[(:u/roles :limit nil)]', many),
    db.entity(many),
  ]);
  expect(results.map((map) => map['u/roles'].length)).toEqual([1000, 1000, 1200, 1200]);
});

test('a name for nothing gives null, in its place', async () => {
  const db = await people();
  expect(await db.pullMany('[:u/age]', [['u/name', 'nobody'], ANN, ':no/such', 999_999, ANN])).toEqual([
    null,
    { 'u/age': 40 },
    null,
    {},
    { 'u/age': 40 },
  ]);
  expect(await db.entity(999_999)).toBeNull();
});

test.each(['u/mentor', 'u/parts'])(
  'a chain of %s far deeper than the stack can be pulled and printed',
  async (name) => {
    const size = 20_000;
    const db = await people(
      Array.from({ length: size }, (_, i) => ({ 'db/id': `${i}`, 'u/badge': i, [name]: `${(i + 1) % size}` })),
    );
    const pulled = await db.pull(name === 'u/parts' ? '[*]' : '[:u/badge {:u/mentor ...}]', ['u/badge', 0]);
    expect(printEdn(pulled).match(/:u\/badge/g)).toHaveLength(size);
  },
);

test('indexPull walks an attribute by value or follows its refs, either way', async () => {
  const db = await people();
  const names = async (options) =>
    (await collect(db.indexPull({ selector: '[:u/name]', ...options }))).map((map) => map['u/name']);
  expect(await names({ index: 'avet', start: ['u/age', 30] })).toEqual(['bo', 'cy', 'ann']);
  expect(await names({ index: 'avet', start: ['u/age'], reverse: true, offset: 1, limit: 2 })).toEqual(['cy', 'bo']);
  expect(await names({ index: 'aevt', start: ['u/knows', ['u/name', 'bo']] })).toEqual(['cy', 'ann']);
  await refused(names({ index: 'aevt', start: ['u/age'] }), 'varve/invalid-argument', 'use avet');
});

test('mistakes are named', async () => {
  const db = await people();
  for (const pattern of [
    ':u/name',
    '[[:u/name :az 1]]',
    '[(:u/roles :limit 0)]',
    '[{:u/age [*]}]',
    '[:u/_age]',
    '[{:u/knows -1}]',
    '[?x]',
  ]) {
    await refused(db.pull(pattern, ANN), 'varve/invalid-pattern');
  }
  await refused(db.pull('[(:u/age :xform strr)]', ANN), 'varve/unknown-function', 'Did you mean str?');
  await refused(db.pull('[*]', '1040'), 'db.error/not-an-entity', 'Pass the number 1040');
  await refused(db.history().pull('[*]', ANN), 'varve/invalid-argument', 'history');
});

test('an attribute that is selected twice keeps its sub-pattern', async () => {
  const db = await (await connect([[{ 'u/name': 'a', 'u/mentor': { 'u/name': 'b' } }]])).db();
  expect(await db.pull('[{:u/mentor [:u/name]} :u/mentor]', ['u/name', 'a'])).toEqual({
    'u/mentor': { 'u/name': 'b' },
  });
});

test('a pull that matches nothing gives an empty map', async () => {
  const db = await people();
  expect([await db.pull('[:u/email]', ANN), await db.pullMany('[:u/email :no/such]', [ANN])]).toEqual([{}, [{}]]);
  expect(await db.q('[:find (pull ?e [:u/email]) . :where [?e :u/name "ann"]]')).toEqual({});
});

const named = (name, more) => ({ 'u/name': name, ...more });
const linked = async (links) =>
  (await connect([Object.entries(links).map(([name, more]) => ({ 'db/id': name, ...named(name, more) }))])).db();

test('recursion remembers every entity met, and not only those on the current path', async () => {
  const db = await linked({ a: { 'u/knows': ['b', 'c'] }, b: { 'u/knows': ['d'] }, c: { 'u/knows': ['d'] }, d: {} });
  for (const limit of ['...', '5']) {
    expect(await db.pull(`[:u/name {:u/knows ${limit}}]`, ['u/name', 'a'])).toEqual(
      named('a', { 'u/knows': [named('b', { 'u/knows': [named('d')] }), named('c', { 'u/knows': [id] })] }),
    );
  }
});

test('an entity that is met again with more of some recursion limit left is pulled again', async () => {
  const db = await linked({ a: { 'u/mentor': 'b', 'u/knows': ['b'] }, b: { 'u/mentor': 'c' }, c: {} });
  for (const pattern of ['{:u/mentor 1} {:u/knows 1}', '{:u/knows 1} {:u/mentor 1}', '{:u/mentor 1} {:u/knows ...}']) {
    expect(await db.pull(`[:u/name ${pattern}]`, ['u/name', 'a']), pattern).toEqual(
      named('a', { 'u/mentor': named('b'), 'u/knows': [named('b', { 'u/mentor': named('c') })] }),
    );
  }
});

test('an entity within two recursion limits is pulled, though the way to it was met with more of each', async () => {
  const db = await linked({
    a: { 'u/mentor': 'm', 'u/knows': ['k', 'both'] },
    m: { 'u/mentor': 'hub' },
    k: { 'u/knows': ['hub'] },
    both: { 'u/mentor': 'hub' },
    hub: { 'u/mentor': 'near' },
    near: { 'u/knows': ['far'] },
    far: {},
  });
  expect(printEdn(await db.pull('[:u/name {:u/mentor 2} {:u/knows 2}]', ['u/name', 'a']))).toContain('"far"');
});

test('on a dense graph, a recursion pulls each entity once for each limit', async () => {
  const names = Array.from({ length: 40 }, (_, i) => `n${i}`);
  const db = await linked(Object.fromEntries(names.map((name) => [name, { 'u/knows': names }])));
  const pulled = await db.pull('[:u/name {:u/knows 30} {:u/_knows 30}]', ['u/name', 'n0']);
  expect(printEdn(pulled).match(/:u\/name/g)).toHaveLength(1 + 2 * 39);
});

test.each([
  ['count', '(:u/email :xform count) (:u/_parts :xform count :default 9)', { 'u/email': 0, 'u/_parts': 0 }],
  ['nil? and some?', '(:u/email :xform nil?) (:no/such :xform some?)', { 'u/email': true, 'no/such': false }],
  ['str, by either name', '(:u/email :xform str) (:u/badge :xform clojure.core/str)', { 'u/email': '', 'u/badge': '' }],
  ['one that refuses nil', '(:u/email :xform name) (:u/badge :xform inc :default 9)', { 'u/badge': 9 }],
  ['one that gives nil', '(:u/email :xform first) (:u/badge :xform identity :default 9)', { 'u/badge': 9 }],
])('a library transform is called for an absent value: %s', async (_, selections, expected) => {
  expect(await (await people()).pull(`[${selections}]`, ANN)).toEqual(expected);
});

test('a library transform still fails on a value that it refuses, and does not count what a limit leaves out', async () => {
  const db = await people();
  await refused(db.pull('[(:u/age :xform name)]', ANN), 'varve/function-failed', 'name');
  expect(await db.pull('[:u/name {(:u/knows :xform vec) 1}]', ANN)).toEqual(named('ann', { 'u/knows': [named('bo')] }));
});

test("a library transform's working memory counts against the pull's, however small its result", async () => {
  const conn = await connect([[{ 'u/name': 'ann', 'u/bio': 'ab'.repeat(400_000) }]], { maxQueryBytes: 2 ** 21 });
  const db = await conn.db();
  expect(await db.pull('[(:u/bio :xform count)]', ANN)).toEqual({ 'u/bio': 800_000 });
  await refused(db.pull('[(:u/bio :xform distinct)]', ANN), 'varve/limit-exceeded', 'maxQueryBytes');
});
