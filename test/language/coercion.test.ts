// Text stands for the same value wherever a query meets it, so no plan can change the answer.
import { parseEdn, printEdn } from '@varve/model';
import { describe, expect, test } from 'vitest';
import { attribute, connect, sorted } from '../support/clients.js';

const SIZE = 120;
const digits = (n, width = 3) => String(n).padStart(width, '0');
const numbered = (each) => Array.from({ length: SIZE }, (_, n) => each(n));
const ascending = (numbers) => numbers.toSorted((x, y) => x - y);

/** For each type, the text of its nth value, where a greater n gives a greater value. */
const TEXTS = [
  ['bigdec', 'bigdec', (n) => `${n}.50`],
  ['instant', 'instant', (n) => `${1900 + n}-01-01`],
  ['uuid', 'uuid', (n) => `00000000-0000-0000-0000-${digits(n, 12)}`],
  ['keyword', 'keyword', (n) => `:k/v${digits(n)}`],
  ['keyword with no colon', 'keyword', (n) => `k/v${digits(n)}`],
  ['symbol', 'symbol', (n) => `s/v${digits(n)}`],
  ['uri', 'uri', (n) => `https://example.com/${digits(n)}`],
  ['tuple', 'tuple :db/tupleTypes [:db.type/instant :db.type/bigdec]', (n) => [`${1900 + n}`, '1.5']],
];

const RULES = `[[(above ?e ?x) [?e :x/v ?v] [(> ?v ?x)]] [(has ?e ?x) [?e :x/v ?x]]
                [(less ?x ?y) [(< ?x ?y)]] [(copy ?x ?y) [(identity ?x) ?y]]]`;

describe.each(TEXTS)('text for a %s', (_, type, textOf) => {
  const filled = async () => {
    const conn = await connect([
      `[${attribute(':x/v', type)} ${attribute(':x/n', 'long')}]`,
      numbered((n) => ({ 'x/n': n, 'x/v': textOf(n) })),
    ]);
    await conn.requestIndex();
    return conn.db();
  };

  test('is the same value in a lookup, a range, a predicate, a rule and a nested query', async () => {
    const db = await filled();
    const text = textOf(117);
    for (const [where, expected] of [
      ['[?e :x/v X]', [117]],
      ['[?e :x/v ?v] [(= ?v X)]', [117]],
      ['[?e :x/v ?v] [(> ?v X)]', [118, 119]],
      ['[?e :x/v ?v] [(<= X ?v)]', [117, 118, 119]],
      ['[?e :x/v ?v] [(< ?v X)] [(> ?n 114)]', [115, 116]],
      ['[?e :x/v ?v] [(!= ?v X)] [(> ?n 115)]', [116, 118, 119]],
      ['[?e :x/v ?v] (not [(< ?v X)])', [117, 118, 119]],
      ['[?e :x/v ?v] (or [(> ?v X)] [(= ?v X)])', [117, 118, 119]],
      ['[?e :x/v ?v] [_ :x/v X] [(> ?v X)]', [118, 119]],
      ['[?e :x/v ?v] [_ :x/v X] [(< ?v X)] [(> ?n 114)]', [115, 116]],
      ['[?e :x/v ?v] [_ :x/v X] [(> ?v X)] [?e :x/n 118]', [118]],
      ['(has ?e X)', [117]],
      ['[?e :x/v ?v] (less X ?v)', [118, 119]],
      ['[?e :x/v ?v] (copy X ?v)', [117]],
      ['[?e :x/v ?v] (not (copy X ?v)) [(> ?n 115)]', [116, 118, 119]],
      ['(above ?e X)', [118, 119]],
      ['(has _ X) (above ?e X)', [118, 119]],
      ['[(q [:find [?e ...] :in $ ?y :where [_ :x/v ?y] [?e :x/v ?v] [(> ?v ?y)]] $ X) [?e ...]]', [118, 119]],
    ]) {
      for (const [binding, input, term, more = ''] of [
        ['_', null, printEdn(text)],
        ['?x', text, '?x'],
        ['[?x ...]', [text], '?x'],
        ['?given', text, '?x', '[(identity ?given) ?x]'],
      ]) {
        const query = `[:find [?n ...] :in $ % ${binding} :where [?e :x/n ?n] ${where.replaceAll('X', term)} ${more}]`;
        expect(ascending(await db.q(query, RULES, input)), query).toEqual(expected);
      }
    }
  });

  test('is the same value for the top rows as for all of them', async () => {
    const db = await filled();
    for (const where of ['', '[_ :x/v ?x]']) {
      const query = `[:find ?n ?v :in $ ?x :where [?e :x/v ?v] [?e :x/n ?n] [(< ?v ?x)] ${where} :order-by [?v :desc]]`;
      const first = async (limit) => (await db.q({ query, args: [textOf(100)], limit })).slice(0, 2).map(([n]) => n);
      expect([await first(2), await first(-1)], query).toEqual([
        [99, 98],
        [99, 98],
      ]);
    }
  });
});

test('a rule that is called with values of two types reads its text as neither', async () => {
  const conn = await connect(['[{:u/name "admin" :u/roles :guest} {:u/name "b" :u/roles :admin}]']);
  const query =
    '[:find [?name ...] :in $ % :where [_ :u/name ?name] [_ :u/roles ?role] (not (admin ?name)) (not (admin ?role))]';
  expect(await conn.q(query, '[[(admin ?x) [(= ?x "admin")]]]')).toEqual(['b']);
});

test('where no pattern gives the type, text is read by the value beside it, unless it could be any word', async () => {
  const db = await (await connect()).db();
  const isEqual = async ([value, text]) => db.q('[:find ?is . :in ?x ?y :where [(= ?x ?y) ?is]]', value, text);
  const evident = '[[1.50M "1.5"] [#inst "2000" "2000"] [:a/b ":a/b"]]';
  expect(await Promise.all(parseEdn(evident).map(isEqual))).toEqual([true, true, true]);
  const others = '[[1.5 "1.5"] [:a/b "a/b"] [a/b "a/b"] [1M "1e99999"]]';
  expect(await Promise.all(parseEdn(others).map(isEqual))).toEqual([false, false, false, false]);
});

test("a range of an open schema's values has all that each reading of the text lets pass", async () => {
  const values = '1999M 2001M #inst "1999" #inst "2001" "1999" "2001"';
  const conn = await connect([parseEdn(`[${values}]`).map((v) => ({ 'o/v': v }))], { database: { schema: 'open' } });
  const passing = async (test) =>
    printEdn(await conn.q(`[:find [?v ...] :where [_ :o/v ?v] [(${test} ?v "2000")] :order-by ?v]`));
  expect(await passing('>')).toBe(printEdn(parseEdn('[2001M #inst "2001" "2001"]')));
  expect(await passing('<')).toBe(printEdn(parseEdn('[1999M #inst "1999" "1999"]')));
});

test('text that its own pattern reads as an instant is an instant in a range of strings too', async () => {
  const conn = await connect([`[${attribute(':x/at', 'instant')}]`, '[{:x/at #inst "2000"} {:u/name "1999"}]']);
  const query = '[:find [?name ...] :in $ ?at :where [_ :x/at ?at] [_ :u/name ?name] [(> ?name ?at)]]';
  expect(await conn.q(query, '2000')).toEqual(['1999']);
});

test.each([1, 500])(
  'an input of %i texts is read as instants, even if a string attribute holds them too',
  async (size) => {
    const conn = await connect([`[${attribute(':x/at', 'instant')}]`, '[{:u/name "2000" :x/at #inst "2000"}]']);
    const years = Array.from({ length: size }, (_, i) => `${2000 + i}`);
    for (const where of ['[?e :x/at ?year]', '[?e :x/at ?at] [(= ?at ?year)]']) {
      const query = `[:find [?year ...] :in $ [?year ...] :where [?e :u/name ?year] ${where}]`;
      expect(await conn.q(query, years), where).toEqual(['2000']);
    }
  },
);

test.each([
  [0.10000000149011612, 0.1],
  [16_777_217, 16_777_216],
])('%d is rounded to the float %d in a lookup, a range and a predicate alike', async (given, stored) => {
  const conn = await connect([`[${attribute(':x/f', 'float')}]`, [{ 'x/f': given }, { 'x/f': 1e9 }]]);
  for (const [binding, input] of [
    ['?x', given],
    ['[?x ...]', [given]],
  ]) {
    const query = `[:find [?f ...] :in $ ${binding} :where [_ :x/f ?x] [_ :x/f ?f] [(>= ?f ?x)]]`;
    expect(sorted(await conn.q(query, input)), binding).toEqual(sorted([stored, 1e9]));
  }
});
