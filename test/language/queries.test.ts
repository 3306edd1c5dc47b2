import { kw, literal, parseEdn, printEdn, sym } from '@varve/model';
import { describe, expect, test } from 'vitest';
import { collect, connect, plain, refused, SCHEMA, sorted } from '../support/clients.js';
import { PEOPLE } from './people.js';

const people = async (options) => (await connect([PEOPLE], options)).db();
const NAMES = '[:find [?name ...] :where [?e :u/name ?name]';

describe('sets of answers', () => {
  test.each([
    [`${NAMES} [?e :u/team :team/red] [?e :u/active false]]`, [], ['bo']],
    [`${NAMES} [?e :u/mentor [:u/name "ann"]]]`, [], ['bo']],
    [`${NAMES} [?e :u/height 2]]`, [], ['ann']],
    [`${NAMES} [?e :u/height ?h] [_ :u/age ?age] [(* ?h 20) ?age]]`, [], ['ann', 'bo']],
    [`${NAMES} [?e :u/team ?team] [_ :u/roles ?team]]`, [], ['cy']],
    [`${NAMES} [?e :u/team ?team] (or [(ground :team/blue) ?team] [(ground :no/such) ?team])]`, [], ['cy']],
    [`${NAMES} [?e _ ?target] [?target :u/name "bo"]]`, [], ['ann', 'cy']],
    [`${NAMES} [?e :u/age ?age] [(#{0 40} ?age)]]`, [], ['?di', 'ann']],
    [`${NAMES} [?e :u/age ?age] [(< 0 ?age 40)]]`, [], ['bo', 'cy']],
    [`${NAMES} [(.startsWith ^String ?name "?")]]`, [], ['?di']],
    [`${NAMES} (not [?e :u/knows _] (not [?e :u/mentor _]))]`, [], ['?di', 'bo', 'cy']],
    [`${NAMES} (or-join [?e] (not [?e :u/team]) (and [?e :u/mentor ?name] [?name :u/age 40]))]`, [], ['?di', 'bo']],
    [
      '[:find ?team ?name :in $ [?team ...] :where [?e :u/team ?team] [?e :u/name ?name]]',
      [[':team/blue', ':no/such']],
      [[':team/blue', 'cy']],
    ],
    [
      '[:find ?name :in $ ?token :where [?e :u/token ?token] [?e :u/name ?name]]',
      ['00000000-0000-0000-0000-00000000000A'],
      [['ann']],
    ],
    ['[:find ?name :in $ [_ ?name] :where [_ :u/name ?name]]', [[1, '?di']], [['?di']]],
    ['[:find ?name :in $people ?age :where [$people ?e :u/age ?age] [$people ?e :u/name ?name]]', [40], [['ann']]],
    [
      '[:find ?k ?v :in [[?k [?v ...]]]]',
      [{ a: [1, 2], b: [] }],
      [
        [':a', 1],
        [':a', 2],
      ],
    ],
    [
      '[:find ?a ?b :in [?a ...] [?b ...] :where [(!= ?a ?b)]]',
      [[1, 2, 2], new Set([1, 2])],
      [
        [1, 2],
        [2, 1],
      ],
    ],
    [
      '[:find ?x :in $rows :where [$rows ?x :likes ?x]]',
      [parseEdn('[[a :likes a] [a :likes b] [b :hates b] [c]]')],
      [['a']],
    ],
    ['[:find ?b :where [(tuple 1 nil) ?t] [(untuple ?t) [_ ?b]]]', [], [[null]]],
    [
      '[:find ?name ?ident ?v :where [?e :u/name ?name] [(get-some $ ?e :u/active :u/height :u/bio) [?a ?v]] [?a :db/ident ?ident] [(boolean? ?v)]]',
      [],
      [
        ['ann', ':u/active', true],
        ['bo', ':u/active', false],
      ],
    ],
    [
      '[:find ?name ?n :where [?e :u/name ?name] [(q [:find (count ?m) . :in $ ?e :where [?m :u/mentor ?e]] $ ?e) ?n]]',
      [],
      [
        ['ann', 1],
        ['bo', 1],
      ],
    ],
    ['[:find ?age :with ?e :where [?e :u/age ?age] [(= ?age 30)]]', [], [[30], [30]]],
    [
      '[:find ?age (count ?e) :strs age n :where [?e :u/age ?age] [(> ?age 0)]]',
      [],
      [
        { age: 30, n: 2 },
        { age: 40, n: 1 },
      ],
    ],
    ['[:find (pull ?e shape) :in $ shape :where [?e :u/age 30]]', ['[:u/age]'], [[{ 'u/age': 30 }], [{ 'u/age': 30 }]]],
  ])('%s', async (query, inputs, expected) => {
    expect(sorted(await (await people()).q(query, ...inputs))).toEqual(expected);
  });
});

test.each([
  ['(sum ?age)', '100'],
  ['(avg ?age)', '25.0'],
  ['(median ?age)', '30'],
  ['(variance ?age)', '225.0'],
  ['(stddev ?age)', '15.0'],
  ['(count-distinct ?age)', '3'],
  ['(min 2 ?age)', '[0 30]'],
  ['(max 9 ?name)', '["cy" "bo" "ann" "?di"]'],
  ['(max ?name)', '"cy"'],
])('%s is %s', async (aggregate, expected) => {
  const query = `[:find ${aggregate} . :with ?e :where [?e :u/age ?age] [?e :u/name ?name]]`;
  expect(printEdn(await (await people()).q({ query, exact: true }))).toBe(expected);
});

test('aggregates keep exact types, and those that choose at random choose from the group', async () => {
  const db = await people();
  const over = async (aggregate, values) =>
    printEdn(await db.q({ query: `[:find (${aggregate} ?x) . :in [?x ...]]`, args: [parseEdn(values)], exact: true }));
  expect([
    await over('sum', '[0.10M 0.2M]'),
    await over('sum', '[9007199254740991 2]'),
    await over('median', '[1 2]'),
    await over('sum', '[0.5 1.5]'),
  ]).toEqual(['0.30M', '9007199254740993', '1.5', '2.0']);
  const [distinct, drawn, sample] = await db.q(
    '[:find [(distinct ?age) (rand 5 ?age) (sample 5 ?age)] :with ?e :where [?e :u/age ?age]]',
  );
  expect([distinct, drawn.length, sample.sort()]).toEqual([new Set([0, 30, 40]), 5, [0, 30, 40]]);
  expect(drawn.every((age) => distinct.has(age))).toBe(true);
});

test.each(['rand', 'sample'])('(%s ?x) with no count gives one value of each group', async (name) => {
  const rows = await (await people()).q(
    `[:find ?age (${name} ?name) :where [?e :u/age ?age] [?e :u/name ?name] :order-by ?age]`,
  );
  expect(rows).toEqual([
    [0, '?di'],
    [30, expect.stringMatching(/^(bo|cy)$/)],
    [40, 'ann'],
  ]);
});

describe.each(['strict', 'open'])('a reverse attribute, with the schema %s', (schema) => {
  const opened = () => people({ database: { schema, initialTx: SCHEMA } });

  test('is missing from an entity that nothing refers to by it', async () => {
    const db = await opened();
    expect(sorted(await db.q(`${NAMES} [(missing? $ ?e :u/_mentor)]]`))).toEqual(['?di', 'cy']);
    expect(sorted(await db.q(`${NAMES} (not [(missing? $ ?e :u/_knows)])]`))).toEqual(['ann', 'bo', 'cy']);
    const each = '[:find ?a ?is :in $ ?e [?a ...] :where [(missing? $ ?e ?a) ?is]]';
    expect(sorted(await db.q(each, ['u/name', 'ann'], ['u/_mentor', 'u/mentor', 'u/_parts']))).toEqual([
      ['u/_mentor', false],
      ['u/_parts', true],
      ['u/mentor', true],
    ]);
  });

  test.each([
    ['[(get-else $ ?e :u/_mentor 0) ?x]', 'many entities may refer'],
    ['[(get-some $ ?e :u/age :u/_mentor) [_ ?x]]', 'many entities may refer'],
    ['[?e :u/_mentor ?x]', 'swap'],
  ])('is refused in %s', async (clause, text) => {
    await refused((await opened()).q(`${NAMES} ${clause}]`), 'varve/invalid-query', text);
  });

  test('that reverses no ref is a mistake, or in an open schema has no values', async () => {
    const db = await opened();
    const lacking = (name) => db.q(`${NAMES} [(missing? $ ?e ${name})]]`);
    if (schema === 'open')
      expect([await lacking(':u/_age'), await lacking(':no/_such')]).toMatchObject([{ length: 4 }, { length: 4 }]);
    else {
      await refused(lacking(':u/_age'), 'varve/invalid-query', 'not a ref');
      await refused(lacking(':no/_such'), 'db.error/not-an-entity');
    }
  });
});

test.each([
  ['($old not [$ ?e :u/age 41])', ['bo']],
  ['($old not [?e :u/age 41])', ['ann', 'bo']],
  ['($old not-join [?e] [$ ?e :u/age ?new] [?e :u/age ?new])', ['ann']],
  ['($old or [$ ?e :u/age 41] [?e :u/age 41])', ['ann']],
  ['($old or-join [?e] (and [?e :u/age ?old] [$ ?e :u/age ?new] [(< ?old ?new)]))', ['ann']],
  ['($old not ($ not [?e :u/age 41]))', ['ann']],
  ['($old or ($ aged ?e 41))', ['ann']],
  ['($old or (aged ?e 41))', []],
  ['($old or [(missing? $ ?e :u/email)])', ['bo']],
  ['($old or-join [?e] (and [(get-else $ ?e :u/age 0) ?age] [(= ?age 41)]))', ['ann']],
  ['($old or [(q [:find [?e ...] :where [?e :u/age 41]] $) [?e ...]])', ['ann']],
  ['($old unreachable ?e)', ['ann', 'bo']],
])('$ is the database, or in a rule the source that it is called on: %s', async (clause, names) => {
  const conn = await connect(['[{:u/name "ann" :u/age 40} {:u/name "bo" :u/age 30}]']);
  const { dbBefore, dbAfter } = await conn.transact('[{:u/name "ann" :u/age 41 :u/email "a@b"}]');
  const rules = '[[(aged ?e ?age) [?e :u/age ?age]] [(unreachable ?e) [(missing? $ ?e :u/email)]]]';
  const query = `[:find [?name ...] :in $ $old % :where [?e :u/name ?name] ${clause}]`;
  expect(sorted(await dbAfter.q(query, dbBefore, rules))).toEqual(names);
});

describe('order and pages', () => {
  test.each([
    [`${NAMES} [?e :u/age ?age] :order-by [?age :desc ?name :desc]]`, ['ann', 'cy', 'bo', '?di']],
    [`${NAMES} :order-by ?name :offset 1 :limit 2]`, ['ann', 'bo']],
    [`${NAMES} :limit 0]`, []],
    [
      '{:find [?age (count ?e)] :where [[?e :u/age ?age]] :order-by [[(count ?e) :desc] [?age :asc]] :limit 2}',
      [
        [30, 2],
        [0, 1],
      ],
    ],
    ['[:find ?name . :where [?e :u/name ?name] [?e :u/age ?age] :order-by [?age]]', '?di'],
    ['[:find [?age ...] :where [?e :u/age ?age] [?e :u/name ?name] :order-by [?name :desc]]', [30, 40, 0]],
  ])('%s', async (query, expected) => expect(await (await people()).q(query)).toEqual(expected));

  test('pages fit together, and qseq gives the same rows', async () => {
    const db = await people();
    const request = {
      query:
        '[:find ?n ?bucket :in ?count :where [(range ?count) [?n ...]] [(mod ?n 7) ?bucket] :order-by [?bucket :desc]]',
      args: [70_000],
    };
    const all = await db.q(request);
    expect(all).toEqual(all.toSorted((x, y) => y[1] - x[1] || x[0] - y[0]));
    expect(await db.q({ ...request, offset: 9990, limit: 20 })).toEqual(all.slice(9990, 10_010));
    expect(await collect(db.qseq({ ...request, offset: 5, limit: 7, chunk: 3 }))).toEqual(all.slice(5, 12));
  });
});

test('a query may be JS data, where literal marks text', async () => {
  const db = await people();
  const rules = [
    [
      ['mentors', '?a', '?b'],
      ['?b', 'u/mentor', '?a'],
    ],
  ];
  const where = [
    ['mentors', '?e', '_'],
    ['?e', ':u/age', '?age'],
    [['>', '?age', '?least']],
    ['not', ['?e', 'u/team', ':team/blue']],
    ['$extra', 'bo', '?age'],
  ];
  expect(
    await db.q({ find: ['?age', '.'], in: ['$', '%', '?least', '$extra'], where }, rules, 1, [
      ['bo', 30],
      ['x', 40],
    ]),
  ).toBe(30);
  for (const query of [
    [':find', '?age', ':where', ['?e', 'u/name', literal('?di')], ['?e', 'u/age', '?age']],
    parseEdn('[:find ?age :where [?e :u/name "?di"] [?e :u/age ?age]]'),
  ]) {
    expect(await db.q(query)).toEqual([[0]]);
  }
  expect(await db.q([kw('find'), [['count', sym('?e')]], kw('where'), [['u/name', 'bo'], 'u/mentor', '?e']])).toEqual([
    1,
  ]);
});

describe('functions', () => {
  test('an error counts only for rows that no other clause rejects, wherever the function stands', async () => {
    const db = await people();
    const rules = '[[(share ?e ?x) [?e :u/age ?age] [(/ 120 ?age) ?x]]]';
    for (const failing of [
      '[?e :u/age ?age] [(/ 120 ?age) ?x]',
      '(share ?e ?x)',
      '[?e :u/age ?age] (or [(/ 120 ?age) ?x] [(quot 120 ?age) ?x])',
    ]) {
      const ask = (guard) => db.q(`[:find [?x ...] :in $ % :where ${failing} ${guard}]`, rules);
      expect(sorted(await ask('[?e :u/knows ?a] [?a :u/knows ?b] [?b :u/knows ?c]'))).toEqual([3, 4]);
      await refused(ask('[?e :u/name]'), 'varve/function-failed', 'Division by zero');
    }
  });

  test('your own serve as predicates, functions, aggregates and transforms', async () => {
    const functions = {
      'my/long?': (text) => text.length > 2,
      'my/mentor': async (db, e) => (await db.pull('[{:u/mentor [:u/name]}]', e))['u/mentor']?.['u/name'],
      'my/joined': (separator, values) => values.sort().join(separator),
      'my/loud': (text) => text?.toUpperCase(),
    };
    const db = await people({ functions });
    expect(await db.q('[:find (my/joined "+" ?name) . :where [_ :u/name ?name] [(my/long? ?name)]]')).toBe('?di+ann');
    expect(
      plain(
        await db.q(
          '[:find (pull ?e [(:u/name :xform my/loud)]) ?m :where [?e :u/age] [(my/mentor $ ?e) ?m] :order-by [?m]]',
        ),
      ),
    ).toEqual([
      [{ 'u/name': 'BO' }, 'ann'],
      [{ 'u/name': 'CY' }, 'bo'],
    ]);
  });

  test('one that throws or never resolves fails its own call', async () => {
    const db = await people({
      functions: { 'my/throws': () => JSON.parse('{'), 'my/hangs': () => new Promise(() => undefined) },
    });
    for (const query of [
      `${NAMES} [(FN ?name)]]`,
      '[:find (FN ?e) :where [?e :u/age]]',
      '[:find (pull ?e [(:u/age :xform FN)]) :where [?e :u/age]]',
    ]) {
      await refused(db.q(query.replace('FN', 'my/throws')), 'varve/function-failed', 'my/throws');
      await refused(db.q({ query: query.replace('FN', 'my/hangs'), timeout: 30 }), 'varve/timeout');
    }
    expect(await db.q(`${NAMES}]`)).toHaveLength(4);
  });
});

test.each([
  ['creme', ['bo', 'ann']],
  ['BRULEE', ['ann']],
  ['cre*', ['bo', 'ann', 'cy']],
  ['cre', []],
  ['creme brulee', ['ann', 'bo']],
  ['creme -brulee', ['bo']],
  ['+more creme', ['ann']],
  ['cre* AND likes', ['cy']],
  ['"more creme"', ['ann']],
  ['"creme more"', []],
  ['東京', ['cy']],
  ['京東', []],
  ['* ( "', []],
])('fulltext for %s ranks %j', async (search, names) => {
  const query =
    '[:find [?name ...] :in $ ?search :where [(fulltext $ :u/bio ?search) [[?e _ _ ?score]]] [?e :u/name ?name] :order-by [?score :desc]]';
  expect(await (await people()).q(query, search)).toEqual(names);
});

test('fulltext reads groups and operators, ignores vowel points, and refuses the syntax that it lacks', async () => {
  const texts = ['red fox', 'red dog', 'blue dog', 'שָׁלוֹם', 'مُحَمَّد'];
  const conn = await connect([texts.map((text) => ({ 'u/bio': text }))]);
  const search = (words) =>
    conn.q('[:find [?text ...] :in $ ?s :where [(fulltext $ :u/bio ?s) [[_ ?text]]] :order-by [?text]]', words);
  for (const [words, found] of [
    ['(red OR blue) AND dog', ['blue dog', 'red dog']],
    ['(red OR blue) AND fox', ['red fox']],
    ['red && dog', ['red dog']],
    ['dog -(blue fox)', ['red dog']],
    ['dog !red', ['blue dog']],
    ['(fox :-) what? "fox~"', ['red fox']],
    ['שלום', [texts[3]]],
    ['محمد', [texts[4]]],
  ]) {
    expect(await search(words), words).toEqual(found);
  }
  for (const words of ['fox~', 'red^2 dog', 'f?x', '*ox', '[a TO z]'])
    await refused(search(words), 'varve/invalid-query', 'no fuzzy');
});

test('explain shows the chosen order, each index, and the rows and segments', async () => {
  const crowd = Array.from({ length: 300 }, (_, age) => ({ 'u/age': age, 'u/active': true }));
  const conn = await connect([PEOPLE, crowd]);
  await conn.requestIndex();
  const { steps, rows, segmentsRead } = await (await conn.db()).explain(
    '[:find ?age :where [?e :u/active true] [?e :u/age ?age] (not [?e :u/mentor]) [?e :u/team :team/red]]',
  );
  expect(steps[0]).toEqual({
    clause: '[?e :u/team :team/red]',
    operator: 'lookup',
    index: 'avet',
    estimatedRows: 2,
    actualRows: 2,
    segmentsRead: 0,
  });
  expect(steps.find(({ operator }) => operator === 'anti-join').steps).toMatchObject([
    { clause: '[?e :u/mentor]', index: 'aevt' },
  ]);
  expect([steps.length, rows, segmentsRead]).toEqual([4, 1, 2]);
  const range = await (await conn.db()).explain(
    '[:find ?e :in $ ?least :where [?e :u/age ?age] [(>= ?age ?least)]]',
    290,
  );
  expect(range.steps[0]).toMatchObject({ operator: 'range', index: 'avet', actualRows: 10 });
});

test.each([
  ['[:find ?e :wher [?e :u/age]]', [], 'varve/invalid-query', 'Did you mean :where?'],
  ['[:where [?e :u/age]]', [], 'varve/invalid-query', 'needs :find'],
  ['[:find e :where [?e :u/age]]', [], 'varve/invalid-query', 'Expected a variable'],
  ['[:find ?nmae :where [_ :u/name ?name]]', [], 'db.error/insufficient-binding', 'Did you mean ?name?'],
  ['[:find ?e :in ? ?x :where [?e :u/age ?x]]', [1], 'varve/invalid-query', 'The database is $'],
  ['[:find ?e :where [?e :u/age ?x]]', [1], 'varve/invalid-input', 'takes no inputs, but was given 1'],
  ['[:find ?e :in $ ?x ?y :where [?e :u/age ?x]]', [1], 'varve/invalid-input', '2 inputs (?x ?y)'],
  ['[:find ?e :in $ [?x ...] :where [?e :u/age ?x]]', [1], 'varve/invalid-input', 'expected a collection'],
  ['[:find ?e :in $ ?x :where [?e :u/age ?x]]', [undefined], 'varve/invalid-input', 'undefined'],
  ['[:find ?x :in $ ?e :where [?e :u/age ?x]]', ['1040'], 'db.error/not-an-entity', 'Pass the number 1040'],
  ['[:find ?x :in $ ?e :where [?e :u/age ?x]]', [['u/age', 1]], 'db.error/lookup-ref-attr-not-unique', ':u/age'],
  ['[:find ?e :where [?e :u/nmae]]', [], 'db.error/not-an-entity', 'Did you mean :u/name?'],
  ['[:find ?e :where [?e :u/team :team/rde]]', [], 'db.error/not-an-entity', 'Did you mean :team/red?'],
  ['[:find ?e :where [?e :u/_mentor]]', [], 'varve/invalid-query', 'swap'],
  ['[:find ?e :where [?e :u/name name]]', [], 'varve/invalid-query', 'write ?name'],
  ['[:find ?e :where [$old ?e :u/age]]', [], 'varve/invalid-query', '$old'],
  [
    '[:find ?e :where [?e :u/age ?a] [(inc ?z) ?y] [(> ?y ?a)]]',
    [],
    'db.error/insufficient-binding',
    '?z must be bound for [(inc ?z) ?y]',
  ],
  ['[:find ?e :where [?e :u/age] (not [?e :u/mentor ?m])]', [], 'db.error/insufficient-binding', 'not-join'],
  ['[:find ?e :where (or [?e :u/age ?a] [?e :u/name])]', [], 'varve/invalid-query', 'or-join'],
  [
    '[:find ?a :where (or-join [?e ?a] [?e :u/age ?a] [?e :u/name])]',
    [],
    'db.error/insufficient-binding',
    '?a must be bound',
  ],
  ['[:find ?e :where [?e :u/age ?a] [(> (inc ?a) 3)]]', [], 'varve/invalid-query', 'do not nest'],
  ['[:find ?e :where [?e :u/age ?a] (> ?a 3)]', [], 'varve/unknown-rule', 'put the call in brackets'],
  [
    '[:find ?e :where [?e :u/age ?a] [(get-els $ ?e :u/age 0) ?x]]',
    [],
    'varve/unknown-function',
    'Did you mean get-else?',
  ],
  ['[:find ?e :where [?e :u/age] [(missing? ?e :u/age)]]', [], 'varve/invalid-query', '[(missing? $ ?e'],
  ['[:find ?e :where [?e :u/age] [(get-else $ ?e :u/roles :none) ?r]]', [], 'varve/invalid-query', 'cardinality many'],
  ['[:find ?e :where [(fulltext $ :u/name "x") [[?e]]]]', [], 'varve/invalid-query', ':db/fulltext'],
  ['[:find ?e :where [?e :u/age] [(constructor ?e)]]', [], 'varve/unknown-function', 'constructor'],
  ['[:find ?m :where [_ :u/age ?a] [(identity {:age [?a]}) ?m]]', [], 'varve/invalid-query', 'do not nest'],
  [
    '[:find ?e :where [?e :u/age] (not-join [?e ?z] [?e :u/mentor ?z])]',
    [],
    'db.error/insufficient-binding',
    'do not list it',
  ],
  ['[:find (summ ?a) :where [_ :u/age ?a]]', [], 'varve/unknown-function', 'Did you mean sum?'],
  ['[:find (sum ?n) :where [_ :u/name ?n]]', [], 'varve/function-failed', 'expected a number'],
  ['[:find ?a ?e :keys age :where [?e :u/age ?a]]', [], 'varve/invalid-query', '2 elements'],
  ['[:find (count ?e) :where [?e :u/age ?a] :order-by [?a]]', [], 'varve/invalid-query', 'elements of :find'],
])('%s says what to change', async (query, inputs, code, text) => {
  await refused((await people()).q(query, ...inputs), code, text);
});

test('a plain collection can stand for $', async () => {
  const conn = await connect([PEOPLE]);
  const db = await conn.db();
  const facts = parseEdn(`[[sally :age 21] [fred :age 42] [ethel :age 42]
                           [fred :likes pizza] [sally :likes opera] [ethel :likes sushi]]`);
  const peers = '[[(peer ?a ?b) [?a :age ?age] [?b :age ?age] [(!= ?a ?b)]]]';
  for (const [query, inputs, expected] of [
    ['[:find ?e :where [?e :age 42]]', [[[1, kw('age'), 42]]], '[[1]]'],
    ['[:find ?x :where [?e :age 42] [?e :likes ?x]]', [facts], '[[pizza] [sushi]]'],
    ['[:find ?x :where [_ :likes ?x]]', [new Set(facts)], '[[opera] [pizza] [sushi]]'],
    ['[:find ?e :in $ ?age :where [?e :age ?age]]', [facts, 21], '[[sally]]'],
    ['[:find ?e :in $data ?age :where [$data ?e :age ?age]]', [facts, 21], '[[sally]]'],
    ['[:find ?b :in $ % :where [?a :likes pizza] (peer ?a ?b)]', [facts, peers], '[[ethel]]'],
    ['[:find ?b :in % $ :where [?a :likes pizza] (peer ?a ?b)]', [peers, facts], '[[ethel]]'],
    ['[:find ?e :where [?e :age] (not [?e :likes sushi]) (or [?e :age 42] [?e :age 0])]', [facts], '[[fred]]'],
    ['[:find (sum ?age) :with ?e :where [?e :age ?age]]', [facts], '[[105]]'],
    ['[:find ?first :where [?first "Doe"]]', [parseEdn('[["John" "Doe"] ["Jo" "Roe"]]')], '[["John"]]'],
    ['[:find ?v :where [:a ?v]]', [new Map([[kw('a'), 1]])], '[[1]]'],
    ['[:find ?e :where [?e :u/age]]', [[]], '[]'],
    ['[:find ?age :in $ $db :where [?name] [$db ?e :u/name ?name] [$db ?e :u/age ?age]]', [[['ann']], db], '[[40]]'],
    [{ find: ['?e'], where: [['?e', kw('age'), 21]] }, [facts], '[[sally]]'],
    [{ find: ['?e'], where: [['?e', ':age', 21]] }, [[[1, ':age', 21]]], '[[1]]'],
  ])
    expect((await db.q(query, ...inputs)).map(printEdn).sort(), printEdn(query)).toEqual(
      parseEdn(expected).map(printEdn),
    );
  const ages = '[:find ?age :where [_ :age ?age] :order-by [?age]]';
  expect(await conn.q(ages, facts)).toEqual([[21], [42]]);
  expect(await collect(db.qseq({ query: ages, args: [facts], chunk: 1 }))).toEqual([[21], [42]]);
  await refused(db.q('[:find ?e :where [?e :u/age 1]]', [1, 2]), 'varve/invalid-input', 'takes no inputs');
  const byName = '[:find ?n :in $ [?e ...] :where [?e :u/name ?n]]';
  await refused(db.q(byName, ['u/name', 'ann'], ['u/name', 'bo']), 'varve/invalid-input', 'as one array');
  await refused(db.q('[:find (pull ?e [*]) :where [?e :age]]', facts), 'varve/invalid-query', 'database');
});
