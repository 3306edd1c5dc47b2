// Values that are equal to a query, but that a function can tell apart. No optimisation may take one for the other.
import { bigdec } from '@varve/model';
import { describe, expect, test } from 'vitest';
import { attribute, connect, sorted } from '../support/clients.js';
import { OPTIMIZATIONS, tuned } from './tuning.js';

const PAIRS = 20;
const SCHEMA = `[${attribute(':i/price', 'bigdec')} ${attribute(':i/sign', 'double')} ${attribute(':i/n', 'long')}]`;
const item = (n) => `{:i/n ${n} ${n % 2 === 0 ? ':i/price 1.0M :i/sign 1.0' : ':i/price 1.00M :i/sign -1.0'}}`;
const numbers = Array.from({ length: 2 * PAIRS }, (_, n) => n);
const odd = numbers.filter((n) => n % 2 === 1).map((n) => [n]);

// The repeated patterns make a body costly enough that its answers are remembered.
const COSTLY = '[?other :i/n ?m] [?other :i/price] [?other :i/sign] [(+ ?m 1) ?next] [(> ?next 0)]';

const open = async () => (await connect([SCHEMA, `[${numbers.map(item).join(' ')}]`])).db();

describe.each([
  ['decimals of two scales', '[?e :i/price ?v]', '[(str ?v) ?seen]', ['"1.0"', '"1.00"']],
  ['the two zeros', '[?e :i/sign ?s] [(* ?s 0.0) ?v]', '[(/ 1.0 ?v) ?seen]', ['##Inf', '##-Inf']],
  [
    'tuples of the two zeros',
    '[?e :i/sign ?s] [(* ?s 0.0) ?z] [(tuple ?z 1) ?v]',
    '[(first ?v) ?zero] [(/ 1.0 ?zero) ?seen]',
    ['##Inf', '##-Inf'],
  ],
  [
    'maps of decimals',
    '[?e :i/price ?p] [(hash-map :a ?p) ?v]',
    '[(get ?v :a) ?a] [(str ?a) ?seen]',
    ['"1.0"', '"1.00"'],
  ],
  ['sets of decimals', '[?e :i/price ?p] [(hash-set ?p) ?v]', '[(first ?v) ?a] [(str ?a) ?seen]', ['"1.0"', '"1.00"']],
])('%s', (_, values, look, [ofEven, ofOdd]) => {
  const numbered = `[?e :i/n ?n] ${values}`;
  test.each([
    ['a function sees both', `[:find (count ?seen) :where ${values} ${look}]`, [[2]]],
    ['its results keep their rows apart', `[:find (count ?seen) :with ?v :where ${values} ${look}]`, [[2]]],
    [
      'an or gives both',
      `[:find (count ?seen) :where (or-join [?v] (and ${values} [?e :i/n ?n] [?other :i/n ?n])) ${look}]`,
      [[2]],
    ],
    [
      'a not judges each for itself',
      `[:find ?n :where ${numbered} (not-join [?v] ${look} [(= ?seen ${ofEven})] ${COSTLY})]`,
      odd,
    ],
    [
      'an or answers each for itself',
      `[:find ?n :where ${numbered} (or-join [?v ?seen] (and ${look} ${COSTLY})) [(= ?seen ${ofOdd})]]`,
      odd,
    ],
    [
      'a nested query answers each for itself',
      `[:find ?n :where ${numbered} [(q [:find ?seen . :in ?v :where ${look}] ?v) ?result] [(= ?result ${ofOdd})]]`,
      odd,
    ],
  ])('%s', async (_, query, expected) => expectOnEveryPlan(await open(), query, expected));

  test('a result has only one of them', async () => {
    const db = await open();
    expect(await db.q(`[:find ?v :where ${values} ${look}]`)).toHaveLength(1);
  });
});

async function expectOnEveryPlan(db, request, expected) {
  for (const disabled of [[], ...OPTIMIZATIONS.map((one) => [one])])
    for (const batchRows of [3, undefined]) {
      const rows = await (await tuned(db, { disabled, batchRows })).q(request);
      expect(sorted(rows), `without ${disabled}`).toEqual(sorted(expected));
    }
}

test('an entity does not decide a value that it was only matched with', async () => {
  const schema = `[${attribute(':i/cost', 'bigdec')} ${attribute(':i/link', 'ref')}]`;
  const others = numbers.map((n) => `{:i/cost ${n + 2}M} {:i/cost 1M}`).join(' ');
  const linked = '{:db/id "t" :i/cost 1.000M} {:i/price 1.0M :i/link "t"} {:i/price 1.00M :i/link "t"}';
  const db = await (await connect([SCHEMA, schema, `[${others} ${linked}]`])).db();
  const query = '[:find (count ?s) :where [?a :i/price ?v] [?a :i/link ?e] [?e :i/cost ?v] [(str ?v ?e) ?s]]';
  await expectOnEveryPlan(db, query, [[2]]);
});

test('an input that is joined gives both', async () => {
  const query = '[:find (count ?s) :in $ [[?n ?v]] :where [?e :i/n 1] [?f :i/price] [?f :i/n ?n] [(str ?v ?e) ?s]]';
  const pairs = Array.from({ length: 2000 }, (_, i) => [i >> 1, bigdec(i % 2 ? '1.0' : '1.00')]);
  await expectOnEveryPlan(await open(), { query, args: [pairs] }, [[2]]);
});

test('a recursion ends where it comes round to an equal value', async () => {
  const db = await open();
  const rules = '[[(grown [?x] ?y) [(identity ?x) ?y]] [(grown [?x] ?y) [(* ?x 1.0M) ?z] (grown ?z ?y)]]';
  expect(await db.q('[:find (count ?y) . :in $ % :where (grown 2M ?y)]', rules)).toBe(1);
});
