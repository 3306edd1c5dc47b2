import { kw, parseEdn, uuid, VarveError } from '@varve/model';
import { nodeHost } from '@varve/platform/node';
import { describe, expect, test } from 'vitest';
import { attribute, connect, IDENTITY, plain, refused, sorted } from '../support/clients.js';

const ANN = ['u/name', 'ann'];
const pull = async (conn, pattern, entity) => plain(await (await conn.db()).pull(pattern, entity));

describe('forms', () => {
  test('EDN text, parsed EDN and JS data say the same', async () => {
    const text = '[{:db/id "a" :u/name "ann" :u/roles [:admin] :u/team :team/red} [:db/add "a" :u/age 3]]';
    const data = [
      { 'db/id': 'a', ':u/name': 'ann', 'u/roles': new Set([':admin']), 'u/team': ':team/red' },
      ['db/add', 'a', kw('u/age'), 3],
    ];
    const db = await (await connect()).db();
    const [first, ...others] = await Promise.all(
      [text, parseEdn(text), data].map(async (form) => (await db.with(form)).txData.slice(1)),
    );
    expect(first).toHaveLength(4);
    expect(others).toEqual([first, first]);
  });

  test('every spelling of a tempid works, and the named ones are reported', async () => {
    const conn = await connect();
    const { tempids, txData } = await conn.transact(`[
      {:db/id -1 :u/name "ann" :u/mentor #db/id[:db.part/user -2]} {:db/id #db/id[:db.part/user -2] :u/age 2}
      {:db/id #db/id[:db.part/user] :u/age 3} {:db/id #db/id[:db.part/user] :u/age 4} {:db/id #db/id[:other -2] :u/age 5}
      {:db/id "__proto__" :u/age 6} [:db/add #db/id[:db.part/tx] :db/doc "why"] [:db/add "datomic.tx" :u/active true]]`);
    expect(Object.keys(tempids)).toEqual(['-1', '-2', ':other -2', '__proto__', 'datomic.tx']);
    expect(await pull(conn, '[{:u/mentor [:u/age]}]', tempids['-1'])).toEqual({ 'u/mentor': { 'u/age': 2 } });
    expect(await pull(conn, '[:db/doc :u/active]', txData[0].tx)).toEqual({ 'db/doc': 'why', 'u/active': true });
    expect(new Set(txData.map(({ e }) => e)).size).toBe(7);
  });

  test('maps nest, forward and backward, and a pair is a lookup ref only if it begins with a unique attribute', async () => {
    const conn = await connect([
      '[{:u/name "bo"}]',
      `[{:u/name "ann" :u/parts [{:part/label "arm" :u/parts {:part/label "hand"}}] :u/mentor {:u/name "cy"}
         :u/knows [:u/name "bo"] :u/_mentor [{:u/age 9} [:u/name "bo"]]}
        {:u/name "di" :u/knows [:team/red :team/blue]}]`,
    ]);
    expect(
      await pull(
        conn,
        '[{:u/parts [:part/label {:u/parts [:part/label]}]} {:u/mentor [:u/name]} {:u/knows [:u/name]} {:u/_mentor [:u/name :u/age]}]',
        ANN,
      ),
    ).toEqual({
      'u/parts': [{ 'part/label': 'arm', 'u/parts': [{ 'part/label': 'hand' }] }],
      'u/mentor': { 'u/name': 'cy' },
      'u/knows': [{ 'u/name': 'bo' }],
      'u/_mentor': [{ 'u/name': 'bo' }, { 'u/age': 9 }],
    });
    expect((await pull(conn, '[:u/knows]', ['u/name', 'di']))['u/knows']).toHaveLength(2);
  });

  test('a string is read as another type only where the schema asks for one', async () => {
    const token = '5B0D8C0E-1111-4C2B-9F00-000000000001';
    const conn = await connect([[{ 'u/name': ':team/red', 'u/token': token, 'u/height': 2 }]]);
    expect(await (await conn.db()).pull('[:u/name :u/token :u/height]', ['u/token', token])).toEqual({
      'u/name': ':team/red',
      'u/token': uuid(token),
      'u/height': 2,
    });
  });

  test('data may be changed once the call is made, and results may be changed freely', async () => {
    const conn = await connect([`[${attribute(':u/born', 'instant')}]`]);
    const map = { 'u/name': 'ann', 'u/born': new Date(5) };
    const committing = conn.transact([map]);
    map['u/born'].setTime(6);
    (await committing).txData[2].v.setTime(7);
    (await conn.q('[:find ?born . :where [_ :u/born ?born]]')).setTime(8);
    expect(await conn.q('[:find ?born . :where [_ :u/born ?born]]')).toEqual(new Date(5));
  });

  test.each([
    ['{:u/name "x"}', 'invalid-tx-data', 'Put it in [ ]'],
    ['[:db/add "a" :u/age 1]', 'invalid-tx-data', 'another [ ]'],
    ['[[:db/add "a" :u/age]]', 'invalid-tx-data', '[:db/add entity attribute value]'],
    ['[[:db/ad "a" :u/age 1]]', 'not-a-data-function', 'Did you mean db/add?'],
    ['[{:u/agee 1}]', 'not-an-entity', 'Did you mean :u/age?'],
    ['[{:u/team :team/read}]', 'not-an-entity', 'Did you mean :team/red?'],
    ['[{:u/team "team/red"}]', 'tempid-not-an-entity', 'with its colon'],
    ['[{:u/team "1030"}]', 'tempid-not-an-entity', 'pass the number 1030'],
    ['[[:db/retractEntity "1030"]]', 'tempid-not-an-entity', 'pass the number 1030'],
    ['[{:u/team 1.5}]', 'wrong-type-for-attribute', ':db.type/ref'],
    ['[{:u/age [1 2]}]', 'wrong-type-for-attribute', 'cardinality one'],
    ['[{:u/age 1.0}]', 'wrong-type-for-attribute', '1.0'],
    ['[{:u/name "\\ud800"}]', 'wrong-type-for-attribute', 'surrogate'],
    ['[{:u/roles [:a nil]}]', 'nil-value', ':u/roles'],
    ['[{:u/mentor {:u/age 1}}]', 'invalid-nested-entity', 'unique attribute'],
    ['[[:db/add [:u/age 1] :u/age 2]]', 'lookup-ref-attr-not-unique', ':u/age'],
    ['[{:u/mentor 500}]', 'invalid-entity-id', '500'],
    ['[[:db/cas :team/red :u/roles nil :a]]', 'invalid-cas-many', ':u/roles'],
    ['[[:db/add :db/doc :db/doc "mine"]]', 'datom-cannot-be-altered', 'built in'],
    ['[[:db/retractEntity 13194139533313]]', 'datom-cannot-be-altered', ':db/txInstant'],
    ['[{:db/txInstant #inst "2020"}]', 'datom-cannot-be-altered', 'datomic.tx'],
    ['[{:db/id "datomic.tx" :db/txInstant #inst "9999"}]', 'future-tx-instant', '9999'],
    ['[{:db/ident :db/mine}]', 'reserved-keyword', ':db/mine'],
    ['[{:u/badge 1} {:u/badge 1}]', 'unique-conflict', 'two entities'],
  ])('%s is refused, and changes nothing', async (data, code, text) => {
    const conn = await connect();
    await refused(conn.transact(data), `db.error/${code}`, text);
    expect((await conn.db()).t).toBe(1);
  });
});

test('an upsert can settle an identity that is a ref, and so on along a chain', async () => {
  const conn = await connect([
    `[${attribute(':u/after', 'ref', IDENTITY)}]`,
    '[{:u/name "ann" :u/_after {:u/age 1 :u/_after {:u/age 2}}}]',
  ]);
  const { txData } = await conn.transact(
    '[{:u/after "second" :u/age 3} {:db/id "second" :u/after "first"} {:db/id "first" :u/name "ann"}]',
  );
  expect(txData.slice(1).map(({ v, added }) => [v, added])).toEqual([
    [2, false],
    [3, true],
  ]);
});

test('retractEntity follows components round a cycle, and does nothing for an unknown entity', async () => {
  const conn = await connect([
    '[{:db/id "a" :u/name "ann" :u/parts {:db/id "p" :u/parts "a"}} {:u/name "bo" :u/knows ["a" "p"]}]',
  ]);
  const unknown = await conn.transact(
    '[[:db/retractEntity [:u/name "nobody"]] [:db/retractEntity :no/such] [:db.fn/retractEntity 999999]]',
  );
  expect([unknown.txData.length, (await conn.transact([[':db/retractEntity', ANN]])).txData.length]).toEqual([1, 6]);
});

test('instants never go backward, and can be set to import history', async () => {
  let now = 5000;
  const conn = await connect([], { database: {}, host: { ...nodeHost, now: () => now } });
  const instantOf = async (data) => (await conn.transact(data)).txData[0].v.getTime();
  expect([await instantOf([{ 'db/id': 'datomic.tx', 'db/txInstant': new Date(1000) }]), await instantOf([])]).toEqual([
    1000, 5000,
  ]);
  now = 3000;
  expect(await instantOf([])).toBe(5000);
});

test('with stores nothing, and its values can branch', async () => {
  const conn = await connect(['[{:u/name "ann" :u/age 0}]']);
  const age = (db) => db.q('[:find [?age ...] :where [_ :u/age ?age]]');
  const aged = async (db, to) => (await db.with([{ 'u/name': 'ann', 'u/age': to }])).dbAfter;
  const one = await aged(await conn.db(), 1);
  const [two, three] = [await aged(one, 2), await aged(one, 3)];
  await conn.transact([{ 'u/name': 'ann', 'u/age': 9 }]);
  expect(await Promise.all([one, two, three, three.asOf(one.t)].map(age))).toEqual([[1], [2], [3], [1]]);
  expect(sorted(await age(three.history()))).toEqual([0, 1, 3]);
  expect(sorted(await age((await conn.db()).history()))).toEqual([0, 9]);
  await refused(two.asOf(1).with([]), 'varve/invalid-argument', 'whole database');
});

describe('functions', () => {
  const functions = {
    'u/birthday': async (db, who) => [[':db/add', who, 'u/age', (await db.pull('[:u/age]', who))['u/age'] + 1]],
    'u/twice': (_db, who) => `[[u/birthday [:u/name "${who}"]] [u/birthday [:u/name "${who}"]]]`,
    'u/nothing': () => undefined,
    'u/refuses': () => Promise.reject(new VarveError('conflict', 'bank/overdrawn', 'Too little money', { short: 5 })),
    'u/throws': () => JSON.parse('{'),
    'u/hangs': () => new Promise(() => undefined),
    'u/again': () => [['u/again']],
  };

  test('read the database before, so two increments add one', async () => {
    const conn = await connect(['[{:u/name "ann" :u/age 0}]'], { functions });
    await conn.transact('[[:u/twice "ann"] (u/nothing)]');
    expect(await pull(conn, '[:u/age]', ANN)).toEqual({ 'u/age': 1 });
  });

  test('that fail or never finish fail their own call and nothing else', async () => {
    const conn = await connect(['[{:u/name "ann" :u/age 0}]'], { functions, functionTimeout: 200 });
    const [own] = await Promise.all([
      refused(conn.transact([['u/refuses']]), 'bank/overdrawn'),
      refused(conn.transact([['u/throws']]), 'varve/function-failed', 'u/throws'),
      refused(conn.transact([['u/hangs']]), 'varve/limit-exceeded', 'functionTimeout'),
      refused(conn.transact([['u/again']]), 'varve/limit-exceeded', 'nesting'),
      conn.transact([['u/birthday', ANN]]),
    ]);
    expect([own.data, await pull(conn, '[:u/age]', ANN)]).toEqual([{ short: 5 }, { 'u/age': 1 }]);
  });
});

test('what cannot be done says why', async () => {
  const functions = { 'f/odd': () => Promise.reject(Object.create(null)) };
  const conn = await connect([], { functions });
  await refused(conn.transact('[{:db/id -1 :u/age 1} {:db/id "-1" :u/name "x"}]'), 'varve/invalid-argument', 'one key');
  await refused(conn.transact('[{:db/ident :f/x :db/fn "code"}]'), 'db.error/not-an-entity', 'stores no code');
  await refused(conn.transact('[[f/odd]]'), 'varve/function-failed');
  await refused(conn.transact('[{:u/height 10000000000000001}]'), 'db.error/wrong-type-for-attribute');
  expect((await conn.transact('[{:u/height 10000000000000000}]')).txData[1].v).toBe(1e16);
});
