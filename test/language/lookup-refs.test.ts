// A lookup ref names exactly the entity that an upsert of the same value finds, wherever it is written.
import { parseEdn } from '@varve/model';
import { describe, expect, test } from 'vitest';
import { attribute, collect, connect, IDENTITY, refused, sorted } from '../support/clients.js';

const KEYS = `[
  ${attribute(':k/decimal', 'bigdec', IDENTITY)}
  ${attribute(':k/tuple', 'tuple', `${IDENTITY} :db/tupleTypes [:db.type/bigdec :db.type/double]`)}
  ${attribute(':k/composite', 'tuple', `${IDENTITY} :db/tupleAttrs [:k/part :k/other]`)}
  ${attribute(':k/part', 'bigdec')} ${attribute(':k/other', 'long')}
  ${attribute(':k/long', 'long', IDENTITY)}
  ${attribute(':k/name', 'string')} ${attribute(':k/next', 'ref', IDENTITY)}]`;

const withKeys = (...transactions) =>
  connect([KEYS, '[{:k/any 0}]', `[{:db/id :k/any ${IDENTITY}}]`, ...transactions], { database: { schema: 'open' } });

describe.each([
  ['decimals of two scales', ':k/decimal', '1.1M', '1.10M', '1.100M'],
  ['decimals given as text', ':k/decimal', '"1.1"', '"1.10"', '"1.100"'],
  ['a whole number for a decimal', ':k/decimal', '2', '2.0M', '2.00M'],
  ['tuples that hold decimals', ':k/tuple', '[1 2]', '["1.0" 2.0]', '[1.00M 2]'],
  ['composites that hold decimals', ':k/composite', '[1 2]', '[1.0M 2]', '[1.00M 2]'],
  ["an open schema's long and double", ':k/any', '7', '7.0', '7M'],
  ["an open schema's bigint and decimal", ':k/any', '7N', '7M', '7'],
])('%s', (_, key, first, second, absent) => {
  const [A, B, NOBODY] = [first, second, absent].map((value) => `[${key} ${value}]`);
  const refs = [A, B, NOBODY].map((text) => parseEdn(text));
  const given = (value) =>
    key === ':k/composite' ? value.replace(/\[(\S+) (\S+)]/, ':k/part $1 :k/other $2') : `${key} ${value}`;
  const both = () =>
    withKeys(
      `[{${given(first)} :k/name "a" :k/next {:db/id "x" :k/name "after a"}}]`,
      `[{${given(second)} :k/name "b" :k/next {:db/id "x" :k/name "after b"}}]`,
    );

  test('are different to a join, even where no clause takes them for entities', async () => {
    const conn = await both();
    const countOf = (where) => conn.q(`[:find (count ?e) . :in $ [?e ...] :where ${where}]`, refs);
    expect(await countOf(`[(ground [${B} 5]) [?e ...]]`)).toBe(1);
    expect(await countOf(`[(ground ${B}) ?e]`)).toBe(1);
    expect(await countOf(`(not [(ground ${B}) ?e])`)).toBe(2);
    expect(await conn.q(`[:find ?e :in $ ?e :where [(ground ${B}) ?e]]`, refs[0])).toEqual([]);
  });

  test('are different to an aggregate of distinct values', async () => {
    const query = `[:find [(count-distinct ?e) (distinct ?e)] :in $ [?e ...] :where [?e ${key}]]`;
    const [count, members] = await (await both()).q({ query, args: [[...refs, ...refs]] });
    expect([count, members.size]).toEqual([2, 2]);
  });

  test('name different entities in a transaction', async () => {
    const conn = await both();
    const { tempids, txData } = await conn.transact(
      `[{:db/id "a" ${given(first)}} {:db/id "b" ${given(second)}} [:db/add ${A} :db/doc "a"] [:db/add ${B} :db/doc "b"]]`,
    );
    expect(txData.slice(1).map(({ e, v }) => [v, e])).toEqual(Object.entries(tempids));
    await refused(conn.transact(`[[:db/add ${NOBODY} :db/doc "?"]]`), 'db.error/not-an-entity');
    await conn.transact(`[[:db/retractEntity ${A}] [:db/retractEntity ${NOBODY}]]`);
    expect(await conn.q(`[:find [?name ...] :where [?e ${key}] [?e :k/name ?name]]`)).toEqual(['b']);
  });

  test('name different entities in pulls and index reads', async () => {
    const db = await (await both()).db();
    const expected = [{ 'k/name': 'a' }, { 'k/name': 'b' }, null];
    expect(await Promise.all(refs.map((ref) => db.pull('[:k/name]', ref)))).toEqual(expected);
    expect(await db.pullMany('[:k/name]', refs)).toEqual(expected);
    for (const view of [db, db.history(), db.asOf(db.t)]) {
      const namesOf = async (ref) =>
        (await collect(view.datoms({ index: 'eavt', components: [ref, 'k/name'] }))).map(({ v }) => v);
      expect(await Promise.all(refs.map(namesOf))).toEqual([['a'], ['b'], []]);
    }
    for (const ref of refs.slice(0, 2))
      expect(await collect(db.datoms({ index: 'avet', components: [...ref, ref] }))).toHaveLength(1);
  });

  test('name different entities in a query, and are not taken for repeats of each other', async () => {
    const db = await (await both()).db();
    const rules = `[[(named ?e ?name) [?e :k/name ?name] [(vector? ?e)]]
                    [(after ?e ?x) [?e :k/next ?x]] [(after ?e ?x) [?e :k/next ?y] (after ?y ?x)]]`;
    const names = async (where, inputs = '[?e ...]') =>
      sorted(await db.q(`[:find [?name ...] :in $ % ${inputs} :where ${where}]`, rules, refs));
    for (const [where, expected, inputs] of [
      [`[${A} :k/name ?name]`, ['a'], '_'],
      [`[${NOBODY} :k/name ?name]`, [], '_'],
      [`(or [(ground ${A}) ?e] [(ground ${B}) ?e]) [?e :k/name ?name]`, ['a', 'b'], '_'],
      ['[?e :k/name ?name]', ['a', 'b']],
      ['[?e :k/name ?name] (not [?e :k/name "a"])', ['b']],
      ['(named ?e ?name)', ['a', 'b']],
      ['(after ?e ?x) [?x :k/name ?name]', ['after a', 'after b']],
      ['[(datomic.api/entid $ ?e) ?id] [?id :k/name ?name]', ['a', 'b']],
      ['[(q [:find ?name . :in $ ?e :where [?e :k/name ?name]] $ ?e) ?name]', ['a', 'b']],
    ]) {
      expect(await names(where, inputs), where).toEqual(expected);
    }
    expect(sorted(await db.q('[:find [(pull ?e [:k/name]) ...] :in $ [?e ...]]', refs.slice(0, 2)))).toEqual([
      { 'k/name': 'a' },
      { 'k/name': 'b' },
    ]);
  });
});

test("a number of a type that the attribute refuses stands for the equal one of the attribute's type", async () => {
  const db = await (
    await withKeys('[{:k/decimal 1.5M :k/long 7 :k/name "a"}]', '[{:k/decimal 1.50M :k/name "b"} {:k/decimal 2.50M}]')
  ).db();
  const refs = parseEdn('[[:k/decimal 1.5] [:k/long 7.0] [:k/long 7.00M] [:k/decimal 2.5] [:k/long 7.5]]');
  expect(await db.pullMany('[:k/name]', refs)).toEqual([...Array(3).fill({ 'k/name': 'a' }), null, null]);
});

test('on a history value, a lookup ref names the entity that has the value, or else the last that had it', async () => {
  const conn = await connect(['[{:u/name "a" :u/age 1}]', '[{:u/name "b" :u/age 1}]']);
  await conn.transact('[[:db/retract [:u/name "b"] :u/age 1]]');
  await conn.transact(`[{:db/id :u/age ${IDENTITY}}]`);
  const owner = async () => (await conn.db()).history().q('[:find ?name . :where [[:u/age 1] :u/name ?name]]');
  expect(await owner()).toBe('a');
  await conn.transact('[[:db/retract [:u/name "a"] :u/age 1]]');
  expect(await owner()).toBe('a');
  await conn.transact('[[:db/add [:u/name "b"] :u/age 1]]');
  expect(await owner()).toBe('b');
});
