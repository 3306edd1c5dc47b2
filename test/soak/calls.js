// What the soak sends. `share` is how many of each thousand calls are of a kind, and `expected` lists its outcomes: ok,
// a limit's name or an error's code. A kind with no list may end in any way but a fault or no answer.
import { kw, VarveError } from 'varve';
import { bodyOf, mutate, wellFormedCalls } from '../support/malformed.js';
import { LibraryCalls, largePattern, regex } from './library.js';

const MEBIBYTE = 2 ** 20;
const PEOPLE = 2000;
const TENANTS = 12;
/** For calls that may run for ever. */
const BRIEFLY = { timeout: 500 };
const CROSS_PRODUCT = '[:find ?a ?b ?c :where [?a :u/name] [?b :u/name] [?c :u/name]]';
const TOO_LARGE = ['requestMemory', 'maxRequestBytes', 'maxTransactionDatoms', 'collections'];

const times = (length, make) => Array.from({ length }, (_, i) => make(i));
const attribute = (ident, type, more) => ({
  'db/ident': kw(ident),
  'db/valueType': kw(`db.type/${type}`),
  'db/cardinality': kw('db.cardinality/one'),
  ...more,
});
const [MANY, IDENTITY] = [{ 'db/cardinality': ':db.cardinality/many' }, { 'db/unique': ':db.unique/identity' }];

const SCHEMA = [
  ...['u/name', 'u/email'].map((ident) => attribute(ident, 'string', IDENTITY)),
  ...['u/note', 'part/label'].map((ident) => attribute(ident, 'string')),
  ...['u/age', 'u/badge'].map((ident) => attribute(ident, 'long')),
  ...['u/team', 'u/mentor'].map((ident) => attribute(ident, 'ref')),
  attribute('u/token', 'uuid'),
  attribute('u/height', 'double'),
  attribute('u/bio', 'string', { 'db/fulltext': true }),
  attribute('u/essay', 'string', { 'db/fulltext': true }),
  attribute('u/scores', 'long', MANY),
  attribute('u/roles', 'keyword', MANY),
  attribute('u/knows', 'ref', MANY),
  attribute('u/parts', 'ref', { ...MANY, 'db/isComponent': true }),
  attribute('u/pair', 'tuple', { 'db/tupleTypes': [':db.type/string', ':db.type/ref'] }),
  { 'db/ident': ':team/red' },
];

/** Gives the first line of the reply to a call that is made by hand, or throws its error. */
async function post(url, call) {
  const reply = await fetch(`${url}/v1/calls`, { method: 'POST', body: bodyOf([call]) }).then(
    (response) => response.text(),
    (cause) => Promise.reject(new VarveError('unavailable', 'varve/unavailable', String(cause))),
  );
  const { result, error } = JSON.parse(reply);
  if (error) throw new VarveError(error.category, error.code, error.message, error.data);
  return result;
}

/** Makes the databases, and gives what each call is made with. */
export async function prepare(client, url, random) {
  const open = async (name, data) => {
    await client.createDatabase(name, { initialTx: SCHEMA });
    const conn = await client.connect(name);
    await conn.transact(data);
    return conn;
  };
  const conn = await open('people', [
    ...times(PEOPLE, (i) => ({ 'u/name': `p${i}`, 'u/age': i % 90 })),
    { 'u/name': 'essayist', 'u/essay': `${'a '.repeat(MEBIBYTE / 2 - 1)}b` },
  ]);
  const tenants = [];
  for (let i = 0; i < TENANTS; i++) tenants.push(await open(`tenant-${i}`, []));
  await open('test', '[{:u/name "Ann" :u/age 30 :u/bio "tea" :u/knows {:u/name "Bob" :u/age 40}}]');
  const db = { name: 'test', ...(await post(url, { op: 'connect', name: 'test' })) };
  const wellFormed = await wellFormedCalls((call) => post(url, call), db);
  return { conn, tenants, url, wellFormed, library: await LibraryCalls.load(random) };
}

const person = (random) => ['u/name', `p${random.below(PEOPLE)}`];
const words = (length, serial) => times(length, (i) => (serial * 1e6 + i).toString(36)).join(' ');

async function drain(items, most) {
  let count = 0;
  for await (const _ of items) if (++count === most) return;
}

/** Transactions of a given size that cost much memory for their length, each with the size at which it is surely refused. */
const BULKY = {
  rows: [400_000, (n) => times(n, (i) => ({ 'u/age': i }))],
  tempids: [400_000, (n) => times(n, (i) => ['db/add', `t${i}`, 'u/age', i])],
  'values of one attribute': [1_500_000, (n) => [{ 'u/scores': times(n, (i) => i) }]],
  'keywords in EDN': [500_000, (n, serial) => `[{:u/roles [${times(n, (i) => `:r${serial}-${i}`).join(' ')}]}]`],
  'keywords as strings': [400_000, (n, serial) => [{ 'u/roles': times(n, (i) => `r${serial}-${i}`) }]],
  'empty maps': [2_000_000, (n) => Array(n).fill({})],
  'small vectors in EDN': [2_000_000, (n) => `[${'[1]'.repeat(n)}]`],
  'numbers in EDN': [4_000_000, (n) => `[[${'1 '.repeat(n)}]]`],
  megabytes: [70, (n, serial) => times(n, (i) => ({ 'u/note': `${serial} ${i} `.padEnd(MEBIBYTE, '.') }))],
  'megabytes past Latin-1': [40, (n, serial) => times(n, (i) => ({ 'u/note': `${serial} ${i} €`.padEnd(1e6, '.') }))],
  'megabytes of different words': [10, (n, serial) => times(n, (i) => ({ 'u/bio': words(110_000, serial + i) }))],
};

const variables = (n) => times(n, (i) => `?v${i}`).join(' ');

/** Queries whose text or inputs are of a given size. */
const WIDE = {
  'a collection input': [3_000_000, (n) => ['[:find (count ?x) :in $ [?x ...]]', times(n, (i) => i)]],
  'a relation input': [800_000, (n) => ['[:find (count ?x) :in $ [[?x ?y]]]', times(n, (i) => [i, `${i}`])]],
  'a constant': [2_000_000, (n) => [`[:find ?n :where [(count [${'[1]'.repeat(n)}]) ?n]]`]],
  'a pull pattern': [
    500_000,
    (n) => [`[:find (pull ?e [${times(n, (i) => `:k${i}`).join(' ')}]) :where [?e :u/name "p1"]]`],
  ],
  'things to find': [500_000, (n) => [`[:find ${'?e '.repeat(n)} :where [?e :u/name "p1"]]`]],
  rules: [
    150_000,
    (n) => ['[:find ?e :in $ % :where (r0 ?e)]', `[${times(n, (i) => `[(r${i} ?e) [?e :u/age 1]]`).join('')}]`],
  ],
  'scalar inputs': [20_000, (n) => [`[:find ?v0 :in $ ${variables(n)}]`, ...times(n, (i) => i)]],
  'a tuple input': [20_000, (n) => [`[:find ${variables(n)} :in $ [${variables(n)}]]`, times(n, (i) => i)]],
  'collection inputs': [
    2000,
    (n) => [`[:find ?v0 :in $ ${times(n, (i) => `[?v${i} ...]`).join(' ')}]`, ...times(n, (i) => [i])],
  ],
  'a chain of comparisons': [
    10_000,
    (n) => [`[:find ?y :in $ [${variables(n)}] :where [_ :u/age ?y] [(< ?y ${variables(n)})]]`, times(n, (i) => i)],
  ],
  'branches of or': [150_000, (n) => [`[:find ?e :where (or ${times(n, (i) => `[?e :u/age ${i}]`).join('')})]`]],
  arguments: [2_000_000, (n) => [`[:find ?n :where [(+ ${'1 '.repeat(n)}) ?n]]`]],
};

function sized(shapes, { random, serial, describe }) {
  const [shape, [most, make]] = random.pick(Object.entries(shapes));
  const size = Math.ceil(random.magnitude(most / 10, most));
  describe(`${size} × ${shape}`);
  return make(size, serial);
}

const ORDINARY = {
  transact: {
    share: 150,
    make: ({ conn, random, serial }) =>
      conn.transact([{ 'db/id': person(random), 'u/note': `note ${serial}`, 'u/knows': [person(random)] }]),
  },
  query: {
    share: 150,
    make: ({ conn, random, serial }) =>
      conn.q(`[:find (pull ?e [* {:u/knows [:u/name]}]) :where [?e :u/age ${random.below(90)}]] ; ${serial}`),
  },
  rules: {
    share: 30,
    make: ({ conn, random, serial }) =>
      conn.q(
        `[:find (count ?b) :in $ % ?a :where (near ?a ?b)] ; ${serial % 50}`,
        `[[(near ?a ?b) [?a :u/knows ?b]] [(near ?a ?b) [?a :u/knows ?c] (near ?c ?b)]] ; ${serial}`,
        person(random),
      ),
  },
  'past and index reads': {
    share: 50,
    async make({ conn, random }) {
      const db = await conn.db();
      const past = db.asOf(1 + random.below(db.t));
      await past.pull('[*]', person(random));
      await drain(past.history().datoms({ index: 'aevt', components: ['u/age'] }), 500);
    },
  },
  'unfinished qseq': {
    share: 20,
    async make({ conn, serial }) {
      const query = `[:find ?name ?list :where [_ :u/name ?name] [(range ${serial % 100}) ?list]] ; ${serial}`;
      await drain((await conn.db()).qseq({ query, chunk: 10 }), 15);
    },
  },
  with: {
    share: 20,
    async make({ conn, serial }) {
      const { dbAfter } = await (await conn.db()).with(times(500, (i) => ({ 'u/name': `guest ${serial} ${i}` })));
      await dbAfter.q('[:find (count ?e) :where [?e :u/name]]');
    },
  },
  'a megabyte of EDN that changes one string': {
    share: 100,
    make: ({ conn, serial }) =>
      conn.transact(`[{:u/name "p0" :u/note "edition number ${serial}"}\n; ${'.'.repeat(MEBIBYTE)}\n]`),
  },
  'a load into one of many databases': {
    share: 24,
    make: ({ tenants, random, serial }) =>
      random.pick(tenants).transact(times(300, (i) => ({ 'u/note': `${serial} ${i} €`.padEnd(3000, '.') }))),
  },
};

export const CALLS = {
  ...Object.fromEntries(Object.entries(ORDINARY).map(([kind, call]) => [kind, { ...call, expected: ['ok'] }])),

  'a misspelt attribute': {
    share: 15,
    expected: ['db.error/not-an-entity'],
    make: ({ conn }) => conn.transact([...times(50_000, (i) => ({ 'u/age': i })), { 'u/aeg': 1 }]),
  },
  'a refusal that quotes much': {
    share: 20,
    expected: ['db.error/wrong-type-for-attribute'],
    make: ({ conn, serial }) => conn.transact([{ 'u/age': `${serial}`.padEnd(MEBIBYTE, '.') }]),
  },
  'too many datoms': {
    share: 2,
    expected: ['maxTransactionDatoms'],
    make: ({ conn }) => conn.transact([{ 'u/scores': times(500_000, (i) => i) }]),
  },
  'too large for the heap': {
    share: 1,
    expected: ['requestMemory'],
    make: ({ conn }) => conn.transact(`[${'[1]'.repeat(4_000_000)}]`),
  },
  'a bulky transaction': {
    share: 6,
    expected: ['ok', 'db.error/invalid-tx-data', ...TOO_LARGE],
    async make(world) {
      const [conn, data] = [world.random.pick(world.tenants), sized(BULKY, world)];
      await (world.random.chance(0.75) ? conn.transact(data) : (await conn.db()).with(data));
    },
  },
  'a wide query': {
    share: 3,
    make(world) {
      const [query, ...args] = sized(WIDE, world);
      return world.conn.q({ query, args, timeout: 5000 });
    },
  },
  'a cross product': {
    share: 3,
    expected: ['maxQueryBytes'],
    make: ({ conn }) => conn.q(CROSS_PRODUCT),
  },
  'large calls at once': {
    share: 1,
    async make({ conn }) {
      const results = await Promise.allSettled([
        ...times(3, () => conn.q(CROSS_PRODUCT)),
        ...times(3, () => conn.transact([...times(100_000, (i) => ({ 'u/age': i })), { 'u/aeg': 1 }])),
      ]);
      const errors = results.map(({ reason }) => reason);
      throw errors.find(({ category }) => category !== 'incorrect') ?? errors[0];
    },
  },
  malformed: {
    share: 195,
    async make({ url, wellFormed, random, serial, describe }) {
      const call = { ...BRIEFLY, ...mutate(random.pick(wellFormed), random, `${serial}`) };
      describe(JSON.stringify(call));
      await post(url, call);
    },
  },
  'a library function': {
    share: 190,
    async make({ conn, library, random, describe }) {
      const { request, detail } = await library.next(random);
      describe(detail);
      await conn.q({ ...request, ...BRIEFLY });
    },
  },
  'a large regular expression': {
    share: 14,
    make({ conn, random, serial, describe }) {
      const [pattern, length] = [largePattern(random, serial), random.pick([1, 1000, MEBIBYTE])];
      describe(`${pattern.slice(0, 40)} on ${length} characters`);
      const query = '[:find ?found :in $ ?pattern ?text :where [(re-find ?pattern ?text) ?found]]';
      return conn.q({ query, args: [regex(pattern), 'a'.repeat(length)], ...BRIEFLY });
    },
  },
  'a long phrase': {
    share: 6,
    make({ conn, random, describe }) {
      const length = random.pick([2, 200, 255, 100_000]);
      describe(`${length} words`);
      const query = '[:find ?e :in $ ?search :where [(fulltext $ :u/essay ?search) [[?e]]]]';
      return conn.q({ query, args: [`"${'a '.repeat(length)}${random.pick(['b', 'b a'])}"`], ...BRIEFLY });
    },
  },
};
