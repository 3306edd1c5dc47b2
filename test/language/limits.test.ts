import { nodeHost } from '@varve/platform/node';
import { expect, test } from 'vitest';
import { attribute, collect, connect, refused } from '../support/clients.js';

const crowd = (size) => Array.from({ length: size }, (_, age) => ({ 'u/age': age }));
const exceeds = async (call, limit) =>
  expect((await refused(call, 'varve/limit-exceeded', limit)).data.limit).toBe(limit);
const nested = (depth, wrap, core) => Array.from({ length: depth }).reduce(wrap, core);

test('a value may have 1 MiB, counted in bytes', async () => {
  const conn = await connect([`[${attribute(':x/bytes', 'bytes')}]`]);
  await conn.transact([{ 'part/label': 'é'.repeat(2 ** 19), 'x/bytes': new Uint8Array(2 ** 20) }]);
  await exceeds(conn.transact([{ 'part/label': `${'é'.repeat(2 ** 19)}.` }]), 'valueBytes');
  await exceeds(conn.transact([{ 'x/bytes': new Uint8Array(2 ** 20 + 1) }]), 'valueBytes');
});

test('data that is nested too deeply, or contains itself, is refused', async () => {
  const conn = await connect();
  const db = await conn.db();
  const loop = ['not'];
  loop.push(loop);
  await exceeds(conn.transact([nested(10_000, (part) => ({ 'u/parts': part }), { 'u/age': 1 })]), 'nesting');
  await exceeds(
    db.pull(
      nested(10_000, (pattern) => [{ 'u/knows': pattern }], ['*']),
      0,
    ),
    'nesting',
  );
  await exceeds(db.q({ find: ['?e'], where: [['?e', 'u/age'], loop] }), 'nesting');
  await exceeds(db.q('[:find ?x :in ?x]', loop), 'nesting');
  const chain = Array.from({ length: 5000 }, (_, i) => `[(r${i} ?e) (r${i + 1} ?e)]`);
  await exceeds(db.q('[:find ?e :in $ % :where (r0 ?e)]', `[${chain.join(' ')} [(r5000 ?e) [?e :u/age]]]`), 'nesting');
});

const numbers = (length) => Array.from({ length }, (_, i) => i);
const listed = (length, write) => numbers(length).map(write).join(' ');
const variables = (length) => listed(length, (i) => `?v${i}`);

test.each([
  ['inputs', (n) => [{ query: `[:find ?v7 :in $ ${variables(n)}]`, args: numbers(n) }]],
  ['a tuple', (n) => [`[:find ?v7 :in $ [${variables(n)}]]`, numbers(n)]],
  ['a binding', (n) => [`[:find ?v7 :where [(range ${n}) [${variables(n)}]]]`]],
  ['a comparison', (n) => [`[:find ?v7 :in $ [${variables(n)}] :where [(< ${variables(n)})]]`, numbers(n)]],
])('a query may have 4,096 variables, as in %s', async (_, make) => {
  const db = await (await connect()).db();
  expect(await db.q(...make(4095))).toEqual([[7]]);
  await exceeds(db.q(...make(4097)), 'variables');
});

test('clauses are counted however they are grouped, and so are the inputs that are joined as clauses are', async () => {
  const db = await (await connect()).db();
  const ages = (length) => listed(length, (i) => `[?e :u/age ${i}]`);
  await exceeds(db.q(`[:find ?e :where ${ages(501)}]`), 'clauses');
  await exceeds(db.q(`[:find ?e :where (and ${ages(300)}) (and ${ages(300)})]`), 'clauses');
  const collections = listed(501, (i) => `[?v${i} ...]`);
  await exceeds(db.q({ query: `[:find ?v0 :in $ ${collections}]`, args: numbers(501).map(() => [1]) }), 'clauses');
  await exceeds(db.q(`[:find ?e :where (or ${ages(33_000)})]`), 'clausesInAll');
  const rules = (length) => `[${listed(length, (i) => `[(r${i} ?e) [?e :u/age]]`)}]`;
  await exceeds(db.q('[:find ?e :in $ % :where (r0 ?e)]', rules(33_000)), 'clausesInAll');
});

test('a vector that is passed to a nested query is checked as any other value is', async () => {
  const db = await (await connect()).db();
  const passing = (vector) => db.q({ find: ['?x'], where: [[['q', '[:find ?a . :in ?a]', vector], '?x']] });
  expect(await passing([undefined])).toEqual([[[null]]]);
  await exceeds(passing(nested(10_000, (inner) => [inner], 1)), 'nesting');
});

test('text that is small only as text is refused before it is built', async () => {
  const conn = await connect();
  await exceeds(conn.transact(`; "\n[${'[]'.repeat(5e6)}]`), 'collections');
  expect((await conn.transact(`[${`{:part/label "${'['.repeat(1e6)}"}`.repeat(5)}]`)).txData).toHaveLength(6);
});

test('a transaction has a limit in datoms, however they arise, and a request has one in bytes', async () => {
  const conn = await connect([], { maxTransactionDatoms: 100, maxRequestBytes: 5000 });
  await conn.transact(crowd(100));
  await exceeds(conn.transact(crowd(101)), 'maxTransactionDatoms');
  const roles = (from) => [{ 'u/name': 'ann', 'u/roles': Array.from({ length: 60 }, (_, i) => `r${from + i}`) }];
  await Promise.all([conn.transact(roles(0)), conn.transact(roles(60))]);
  await exceeds(conn.transact('[[:db/retractEntity [:u/name "ann"]]]'), 'maxTransactionDatoms');
  const long = 'x'.repeat(5001);
  for (const call of [
    conn.transact(`[{:u/bio "${long}"}]`),
    conn.transact([{ 'u/bio': long }]),
    conn.q(`[:find ?e :where [?e :u/bio "${long}"]]`),
    conn.q('[:find ?x :in ?x]', long),
  ]) {
    await exceeds(call, 'maxRequestBytes');
  }
});

test('what would take all the memory fails, and the process goes on', async () => {
  const conn = await connect([
    crowd(20_000),
    [{ 'u/name': 'hub', 'u/knows': Array.from({ length: 1000 }, (_, i) => 1100 + i) }],
  ]);
  await exceeds(conn.q('[:find ?a ?b :where [_ :u/age ?a] [_ :u/age ?b]]'), 'maxQueryBytes');
  const small = await connect(
    [[{ 'db/id': 'a', 'u/name': 'a', 'u/knows': ['a', { 'u/name': 'b', 'u/knows': ['a', { 'u/name': 'b' }] }] }]],
    { maxQueryBytes: 2e7 },
  );
  await exceeds(
    (await small.db()).pull(
      nested(60, (pattern) => [{ 'u/knows': pattern }], ['u/name']),
      ['u/name', 'a'],
    ),
    'maxQueryBytes',
  );
  await exceeds(
    small.q(
      '[:find ?s :in % :where (grow ?s)]',
      '[[(grow ?s) [(ground "a") ?s]] [(grow ?s) (grow ?t) [(str ?t "b") ?s]]]',
    ),
    'maxQueryBytes',
  );
  expect(await conn.q('[:find (count ?a) . :where [_ :u/age ?a]]')).toBe(20_000);
});

test('each copy of a value that rows share counts against the memory, as do aggregates and pulled values', async () => {
  const conn = await connect(
    [`[${attribute(':x/bytes', 'bytes')}]`, [{ 'u/name': 'big', 'x/bytes': new Uint8Array(1e6) }]],
    { maxQueryBytes: 5e7 },
  );
  await exceeds(conn.q('[:find ?a ?all :where [(range 20000) [?a ...]] [(range 20000) ?all]]'), 'maxQueryBytes');
  await exceeds(conn.q('[:find ?a (rand 1000000 ?b) :where [(range 100) [?a ...]] [(ground 1) ?b]]'), 'maxQueryBytes');
  await exceeds(conn.q('[:find ?a ?b :where [(range 1000) [?a ...]] [_ :x/bytes ?b]]'), 'maxQueryBytes');
  await exceeds((await conn.db()).pullMany('[:x/bytes]', Array(1000).fill(['u/name', 'big'])), 'maxQueryBytes');
});

test('a pull that runs out of memory leaves nothing behind for the next', async () => {
  const big = crowd(8).map((person, i) => ({ ...person, 'u/name': `${i}`, 'x/text': `${i}`.repeat(1e6) }));
  const transactions = [`[${attribute(':x/text', 'string')}]`, ...big.map((one) => [one]), [{ 'u/name': 'small' }]];
  // What a read keeps of stored values is limited by the heap.
  const conn = await connect(transactions, { maxQueryBytes: 4e6, host: { ...nodeHost, heapBytes: 8e6 } });
  const db = await conn.db();
  const refs = big.map((one) => ['u/name', one['u/name']]);
  await exceeds(db.pullMany('[:x/text]', refs), 'maxQueryBytes');
  expect(await db.pull('[:u/name :u/age]', ['u/name', 'small'])).toEqual({ 'u/name': 'small' });
});

test('work that cannot pause is refused by name, and the rest meets its time-out', async () => {
  const conn = await connect();
  const branches = Array.from({ length: 20_000 }, (_, age) => `[?e :u/age ${age}]`);
  await exceeds(conn.q(`[:find ?e :where (or ${branches.join(' ')})]`), 'planSteps');
  await exceeds(conn.q('[:find ?s :in ?s :where [(re-find #"(a|b){200}c" ?s)]]', 'a'.repeat(1e6)), 'regexSteps');
  const nest = '[[(r ?n) [(ground 0) ?n]] [(r ?n) (r ?m) [(vector ?m) ?n]]]';
  await exceeds(conn.q('[:find ?n :in % :where (r ?n)]', nest), 'nesting');
  for (const [where, ...args] of [
    ['[(re-seq #"a*b|a" ?x)]', 'a'.repeat(200_000)],
    ['[(range ?x 4100000) [?n ...]] [(range ?n)]', 4_000_000],
  ]) {
    await refused(conn.q({ query: `[:find ?x :in ?x :where ${where}]`, args, timeout: 100 }), 'varve/timeout');
  }
});

test('a set or a map among the inputs is searched, not scanned', async () => {
  const numbers = Array.from({ length: 100_000 }, (_, i) => 2 * i);
  const query =
    '[:find (count ?x) . :in ?set ?map :where [(range 100000) [?x ...]] [(contains? ?set ?x)] [(get ?map ?x)]]';
  expect(await (await connect()).q(query, new Set(numbers), new Map(numbers.map((n) => [n, n % 4 === 0])))).toBe(
    25_000,
  );
});

const COUNT_FOR_EVER = [
  '[:find ?n :in % :where (nat ?n)]',
  '[[(nat ?n) [(ground 0) ?n]] [(nat ?n) (nat ?m) [(inc ?m) ?n]]]',
];

test('a rule that never ends is named', async () => {
  const error = await refused(
    (await connect()).q(...COUNT_FOR_EVER),
    'varve/limit-exceeded',
    'The rule nat does not end',
  );
  expect(error.data.limit).toBe('ruleRounds');
});

test('long work yields, so time-outs and signals bite and other calls go on', async () => {
  const conn = await connect([crowd(10)]);
  const [query, rules] = COUNT_FOR_EVER;
  await refused(conn.q({ query, args: [rules], timeout: 20 }), 'varve/timeout', '20 ms');
  const controller = new AbortController();
  const long = conn.q({ query, args: [rules], signal: controller.signal });
  await new Promise(setImmediate);
  expect(await conn.q('[:find (count ?e) . :where [?e :u/age]]')).toBe(10);
  controller.abort();
  expect((await refused(long, 'varve/aborted')).category).toBe('interrupted');
  await refused(collect((await conn.db()).datoms({ index: 'eavt', signal: controller.signal })), 'varve/aborted');
});

test('options that make no sense are refused', async () => {
  const db = await (await connect()).db();
  for (const options of [
    { limit: -2 },
    { offset: 0.5 },
    { chunk: 0 },
    { timeout: 0 },
    { index: 'evat' },
    { components: 5 },
  ]) {
    await refused(collect(db.datoms({ index: 'eavt', ...options })), 'varve/invalid-argument');
  }
});

const MEGABYTE = 'a'.repeat(2 ** 20);
const repeated = (text, count) => Array(count).fill(text).join(' ');

test.each([
  `(pr-str ${repeated('?s', 1500)})`,
  `(str ${repeated('?v', 1500)})`,
  `(concat ${repeated('?s', 1500)})`,
  `(clojure.string/replace ?s #"^.*$" "${'$0'.repeat(1500)}")`,
])('text or a vector past the limit is refused before it is built (%#)', async (call) => {
  const query = `[:find ?r :in ?s :where [(vector ?s) ?v] [${call} ?r]]`;
  await refused((await connect()).q(query, MEGABYTE), 'varve/function-failed', 'longer than 4,194,304');
});

test.each([
  ['a vector that is shared many times', `[(range 400000) ?v] [(vector ${repeated('?v', 50_000)}) ?r]`],
  ['what a predicate builds', '[(ground 1) ?r] [(range 4000000) ?v] [(.toString ?v)]'],
])('%s counts against the memory', { timeout: 30_000 }, async (_, where) => {
  const conn = await connect([], { maxQueryBytes: 5e7 });
  await exceeds(conn.q(`[:find (count ?r) :in ?s :where ${where}]`, MEGABYTE), 'maxQueryBytes');
});

test('a constant takes no memory for each row', async () => {
  // As columns, the constants would take 20 MB.
  const conn = await connect([], { maxQueryBytes: 5e6 });
  const query = `[:find (sum ?s) . :where [(range 5000) [?r ...]] [(+ ?r ${repeated('1', 500)}) ?s]]`;
  expect(await conn.q(query)).toBe(5000 * (4999 / 2 + 500));
});

test('many rows are grouped into a few groups in little memory', async () => {
  const conn = await connect([crowd(1000)], { maxQueryBytes: 2e6 });
  const where = '[?e :u/age ?a] [?f :u/age ?b] [(< ?b 500)] [(mod ?a 4) ?group] [(+ ?a ?b) ?n]';
  const query = `[:find ?group (count ?e) (sum ?n) (avg ?n) (min ?n) (max ?n) :with ?f :where ${where} :order-by ?group]`;
  expect(await conn.q(query)).toEqual(
    numbers(4).map((group) => [group, 125_000, 125_000 * (747.5 + group), 747.5 + group, group, 1495 + group]),
  );
  await exceeds(conn.q(`[:find ?e ?f ?n :where ${where}]`), 'maxQueryBytes');
});

test('a past value is grouped in as little memory, whatever attributes have been added since', async () => {
  const conn = await connect([crowd(9000)], { maxQueryBytes: 2 ** 18 });
  const { dbAfter, dbBefore } = await conn.transact(`[${attribute(':x/later', 'long')}]`);
  const query = '[:find ?group (count ?n) :with ?e :where [?e :u/age ?n] [(mod ?n 2) ?group] :order-by ?group]';
  expect(await dbAfter.asOf(dbBefore.t).q(query)).toEqual([
    [0, 4500],
    [1, 4500],
  ]);
});

test('an attribute predicate from the library has the same budget as a query', async () => {
  const conn = await connect([`[${attribute(':x/n', 'long', ':db.attr/preds range')}]`], { maxQueryBytes: 1e7 });
  await exceeds(conn.transact([{ 'x/n': 4_000_000 }]), 'maxQueryBytes');
});

test('a repetitive term is sought in a repetitive value in linear time', { timeout: 30_000 }, async () => {
  const term = `${'a'.repeat(250_000)}b${'a'.repeat(250_000)}`;
  const query = `[:find [?has ?first ?last ?all ?one] :in ?s ?t :where
    [(clojure.string/includes? ?s ?t) ?has] [(.indexOf ?s ?t) ?first] [(.lastIndexOf ?s ?t) ?last]
    [(clojure.string/replace ?s ?t "") ?x] [(count ?x) ?all] [(clojure.string/replace-first ?s ?t "") ?y] [(count ?y) ?one]]`;
  const conn = await connect();
  expect(await conn.q(query, MEGABYTE, term)).toEqual([false, -1, -1, 2 ** 20, 2 ** 20]);
  expect(await conn.q(query, MEGABYTE + term + MEGABYTE, term)).toEqual([true, 2 ** 20, 2 ** 20, 2 ** 21, 2 ** 21]);
});

test('a full-text search takes linear time, however it and the value repeat', { timeout: 30_000 }, async () => {
  const conn = await connect([[{ 'u/bio': `${'a '.repeat(400_000)}bc` }]]);
  const count = async (search) =>
    (await conn.q('[:find ?e :in $ ?s :where [(fulltext $ :u/bio ?s) [[?e]]]]', search)).length;
  const phrase = 'a '.repeat(200_000);
  expect([await count(`"${phrase}b"`), await count(`"${phrase}b"*`), await count('['.repeat(500_000))]).toEqual([
    0, 1, 0,
  ]);
});

test('sets within sets are compared without sorting each again and again', { timeout: 30_000 }, async () => {
  const sets = nested(60, (inner) => `#{#{1} ${inner} #{2} #{3}}`, '#{0}');
  expect(await (await connect()).q(`[:find ?same . :where [(= ${sets} ${sets}) ?same]]`)).toBe(true);
});

test('a full-text search is refused if its words would not fit in memory', async () => {
  const conn = await connect([], { maxQueryBytes: 5e7 });
  await exceeds(
    conn.q('[:find ?e :in $ ?s :where [(fulltext $ :u/bio ?s) [[?e]]]]', '\ufdfa'.repeat(3e5)),
    'maxQueryBytes',
  );
});

test('explain accounts for an ordered scan that gave up', async () => {
  let calls = 0;
  const late = (age) => ++calls > 0 && age > 2900;
  const people = crowd(3000).map((person, i) => ({ ...person, 'u/height': i % 40 }));
  const db = await (await connect([people], { functions: { late } })).db();
  const where = '[?e :u/age ?age] [(late ?age)] [?e :u/height ?h] [(< ?h 4)]';
  const { steps, rows } = await db.explain(`[:find ?age :where ${where} :order-by ?age :limit 2]`);
  const [{ operator, steps: abandoned }, ...completed] = steps;
  const reaching = (plan) => plan[plan.findIndex(({ clause }) => clause === '[(late ?age)]') - 1].actualRows;
  expect([operator, abandoned[0].operator, rows]).toEqual(['abandoned', 'ordered scan', 2]);
  expect(reaching(abandoned) + reaching(completed)).toBe(calls);
});
