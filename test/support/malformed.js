// Calls as JSON on the wire, and ways to spoil them.
const keyword = (text) => ({ '~keyword': text });
const symbol = (text) => ({ '~symbol': text });
const tagged = (tag, value) => ({ '~tagged': [tag, value] });
const UUID = '00000000-0000-4000-8000-000000000000';

/** What is too deep for `JSON.stringify` has a stand-in until it is sent. */
const DEEP_TEXTS = new Map([
  ['deep arrays', `${'['.repeat(20_000)}${']'.repeat(20_000)}`],
  ['deep maps', `${'{"u/parts":'.repeat(20_000)}1${'}'.repeat(20_000)}`],
  ['deep tags', `${'{"~tagged":["x",'.repeat(20_000)}1${']}'.repeat(20_000)}`],
]);

export const bodyOf = (calls) => JSON.stringify({ calls }).replace(/"(deep \w+)"/g, (_, name) => DEEP_TEXTS.get(name));

/** One of each kind of thing that the protocol can carry, and some that only look so. */
const ODDITIES = [
  ...DEEP_TEXTS.keys(),
  ...[null, true, false, 0, -1, 1, 7, 1.5, 1024, 2 ** 42, 3 * 2 ** 42 + 1, 2 ** 53, 1e300],
  ...['', 'x', ':', ':u/name', 'u/age', '?e', '$', '%', '_', '...', '*', '[', '2024-01-01', UUID, '\ud800'],
  ...['__proto__', 'constructor', 'length', 'db/id', 'db/ident', 'datomic.tx'],
  ...[[], [[]], [null], [null, null], [1, 2], ['u/name'], ['u/name', null], [[1, 2, 3, 4, true]]],
  ...[{}, { length: 2 }, { toString: 1, valueOf: 1 }, { constructor: 1 }, { query: 1 }, { 'db/id': null }],
  ...[keyword('u/name'), keyword('db.type/tuple'), keyword('db.type/ref'), symbol('?e'), symbol('x')],
  ...[{ '~undefined': 0 }, { '~number': 'NaN' }, { '~number': 'Infinity' }, { '~number': '-0' }, { '~double': '1' }],
  ...[{ '~bigint': '1' }, { '~bigint': '9'.repeat(400) }, { '~bigdec': '1.0' }, { '~instant': 0 }],
  ...[{ '~instant': 8.64e15 }, { '~bytes': 'AA==' }, { '~uuid': UUID }, { '~uri': 'a:b' }, { '~literal': '?x' }],
  ...[{ '~set': [] }, { '~set': [[1], null] }, { '~map': [] }, { '~map': [[]] }, { '~map': [[{}, 1]] }],
  ...[{ '~object': [['__proto__', []]] }, { '~object': [1] }, { '~list': [] }, { '~text': ['?e'] }, { '~tagged': [] }],
  ...['db/id', 'regex', 'source', 'other'].flatMap((tag) =>
    [null, 1, '$', '(', [], [{ toString: 1 }, { toString: 1 }]].map((value) => tagged(tag, value)),
  ),
];

const FIELDS = [
  't',
  'with',
  'asOf',
  'since',
  'history',
  'filters',
  'after',
  'offset',
  'limit',
  'exact',
  'knownT',
  'timeout',
];

const isContainer = (json) => typeof json === 'object' && json !== null;

/** Each member at any depth, as its container and its key. */
function placesIn(json) {
  return Object.keys(json).flatMap((key) => [[json, key], ...(isContainer(json[key]) ? placesIn(json[key]) : [])]);
}

/** A copy with one or two changes. Its request id is new, so that no earlier answer stands in for its own. */
export function mutate(call, random, suffix) {
  const { op, ...args } = JSON.parse(JSON.stringify(call));
  if (args.requestId) args.requestId += suffix;
  for (let changes = random.pick([1, 1, 2]); changes > 0; changes--) {
    const places = placesIn(args).filter(([container, key]) => container !== args.db || key !== 'id');
    const [container, key] = random.pick(places) ?? [args, 'db'];
    const [other, otherKey] = random.pick(places) ?? [args, 'db'];
    const value = JSON.parse(JSON.stringify(random.chance(0.8) ? random.pick(ODDITIES) : (other[otherKey] ?? null)));
    if (random.chance(0.8)) container[key] = value;
    else if (Array.isArray(container)) container.splice(Number(key), ...random.pick([[1], [0, value]]));
    else if (random.chance(0.5)) delete container[key];
    else container[random.pick(FIELDS)] = value;
  }
  return { op, ...args };
}

const ANN = ['u/name', 'Ann'];
const TEMPID = tagged('db/id', [keyword('db.part/user'), -1]);
const attribute = (ident, type, more) => ({
  'db/ident': ident,
  'db/valueType': `:db.type/${type}`,
  'db/cardinality': ':db.cardinality/one',
  ...more,
});

const DATA = [
  {
    'db/id': TEMPID,
    'u/name': 'Cy',
    'u/token': UUID,
    'u/bio': 'tea',
    'u/roles': [keyword('a')],
    'u/parts': [{ 'part/label': 'p' }],
  },
  {
    '~map': [
      [keyword('u/_knows'), [ANN]],
      [keyword('u/pair'), ['a', TEMPID]],
    ],
  },
  ['db/add', 'datomic.tx', 'db/doc', 'why'],
  ['db/retract', ANN, 'u/height'],
  ['db/retractEntity', ['u/name', 'Nobody']],
];
const CHECKS = [
  ['db/cas', ['u/name', 'Bob'], 'u/age', 40, 40],
  ['varve/expect', ANN, 'u/age', [30]],
];
const DEFINITIONS = [
  attribute(':x/text', 'string', { 'db/fulltext': true, 'db/unique': ':db.unique/value' }),
  attribute(':x/both', 'tuple', { 'db/tupleAttrs': [':u/name', ':u/age'] }),
  attribute(':x/many', 'tuple', { 'db/tupleType': ':db.type/long' }),
  { 'db/ident': ':x/spec', 'db.entity/attrs': [':u/name'] },
];
const PATTERN = [
  '*',
  ['u/name', ':as', 'n', ':default', 1, ':xform', 'str'],
  { 'u/knows': '...', 'u/_team': ['db/id'] },
];
const RULES = [
  [
    ['near', '?a', '?b'],
    ['?a', ':u/knows', '?b'],
  ],
  [
    ['near', '?a', '?b'],
    ['near', '?a', '?c'],
    ['near', '?c', '?b'],
  ],
];

const QUERIES = [
  [
    {
      find: ['?e', ['count', '?a'], ['max', 2, '?a']],
      with: ['?n'],
      where: [
        ['?e', ':u/age', '?a'],
        ['?e', ':u/name', '?n'],
      ],
    },
  ],
  [{ find: [['pull', '?b', PATTERN]], in: ['$', '%', '?a'], where: [['near', '?a', '?b']] }, RULES, ANN],
  [
    {
      find: ['?a'],
      in: ['$', ['?n', '...']],
      where: [['?e', ':u/name', '?n'], ['?e', ':u/age', '?a'], [['<', 1, '?a']]],
      'order-by': [['?a', ':desc']],
      limit: 1,
    },
    ['Ann'],
  ],
  [
    { find: ['?x', '.'], in: ['$', '?r', '?s'], where: [[['re-find', '?r', '?s'], '?x']] },
    tagged('regex', 'a+'),
    'baa',
  ],
  [
    {
      find: ['?e', '?x'],
      keys: ['e', 'x'],
      in: ['$', '?d'],
      where: [
        [['fulltext', '$', ':u/bio', 'tea'], [['?e']]],
        [['get-else', '$', '?e', ':u/badge', '?d'], '?x'],
      ],
    },
    0,
  ],
  [
    {
      find: [['?e', '...']],
      in: ['$', '$rows'],
      where: [
        ['$rows', '?n', 1],
        ['or', ['?e', ':u/name', '?n'], ['?e', ':u/email', '?n']],
        ['not', ['?e', ':u/age', 1]],
      ],
    },
    [['Ann', 1]],
  ],
  [
    {
      find: ['?x'],
      in: ['$', '?q', '?d'],
      where: [
        [['q', '?q', '$'], [['?e']]],
        [['datomic.api/pull', '$', ['u/age'], '?e'], '?m'],
        [['str', '?m', '?d'], '?x'],
      ],
    },
    '[:find ?e :where [?e :u/age]]',
    1,
  ],
];

/**
 * At least one good call of each operation, on a database that has the tests' schema, `:u/pair`, Ann and Bob.
 * @param call Resolves to the result of a call.
 */
export async function wellFormedCalls(call, db) {
  const { t } = await call({ op: 'latest', db });
  const speculate = async (data) => {
    const { datoms, nextEntityId } = await call({ op: 'with', db: { ...db, t }, data });
    return { ...db, t, with: [{ datoms, nextEntityId }] };
  };
  const [withData, withSchema] = [await speculate(DATA), await speculate(DEFINITIONS)];
  const past = { ...db, t, asOf: [t], since: [{ '~instant': 0 }], history: true };
  const { next } = await call({ op: 'datoms', db, index: 'avet', components: ['u/name'], count: 1 });
  await call({ op: 'create', name: 'doomed', requestId: 'doom' });
  const doomed = { name: 'doomed', ...(await call({ op: 'connect', name: 'doomed' })) };
  const asked = QUERIES.map(([query, ...args]) => ({ db, query, args }));
  return [
    { op: 'list' },
    {
      op: 'create',
      name: 'made',
      requestId: 'c',
      after: null,
      schema: 'open',
      keepHistory: true,
      initialTx: [{ a: 1 }],
    },
    { op: 'branch', from: db.name, name: 'twig', requestId: 'b', after: null, asOf: t },
    { op: 'lookup', name: db.name },
    { op: 'delete', db: doomed, requestId: 'd' },
    { op: 'connect', name: db.name },
    { op: 'transact', db, data: [{ 'db/id': TEMPID, 'u/height': 1.5, 'u/mentor': ANN }], requestId: 't' },
    { op: 'index', db },
    { op: 'latest', db },
    { op: 'sync', db, t },
    { op: 'log', db, count: 2, start: 1, end: t, offset: 0, knownT: 1 },
    { op: 'follow', db, count: 1, start: 1 },
    ...asked.map((args) => ({ op: 'q', ...args })),
    { op: 'q', db, query: '[:find ?v :in $ $o :where [$o _ _ ?v]]', args: [null], sources: [{ at: 0, db: withData }] },
    { op: 'explain', ...asked[1] },
    { op: 'qseq', ...asked[2], db: { ...db, t }, count: 1, offset: 0 },
    { op: 'trace', ...asked[0] },
    { op: 'trace', db, pull: PATTERN, entity: ANN },
    { op: 'pull', db: withData, pattern: PATTERN, entities: [ANN, ':team/red', ['u/name', 'Cy']] },
    { op: 'pull', db, pattern: PATTERN, entities: [ANN] },
    { op: 'entity', db, entity: ANN },
    { op: 'datoms', db: past, index: 'avet', components: ['u/name'], count: 5, ...next },
    { op: 'seekDatoms', db, index: 'eavt', components: [ANN, 'u/pair', ['a', ANN], t], count: 5 },
    { op: 'indexRange', db, attr: 'u/age', start: 1, end: 99, count: 5 },
    { op: 'indexPull', db, index: 'avet', selector: PATTERN, start: ['u/name'], reverse: true, count: 5, ...next },
    { op: 'schema', db: withSchema },
    { op: 'stats', db: withData },
    { op: 'with', db: withData, data: [{ 'u/name': 'Cy', 'u/age': 1 }, ['db/retractEntity', ANN]] },
    { op: 'datoms', db: { ...withData, history: true, asOf: [new Date().toISOString()] }, index: 'vaet', count: 99 },
    { op: 'q', ...asked[4], db: withData },
    { op: 'pull', db: withSchema, pattern: ['*'], entities: [ANN, ':x/both'] },
    {
      op: 'with',
      db: withSchema,
      data: [{ 'u/name': 'Di', 'x/text': 'a b', 'x/many': [1, 2], 'db/ensure': ':x/spec' }],
    },
    ...[DATA, CHECKS, DEFINITIONS].map((data) => ({ op: 'with', db: { ...db, t }, data })),
  ];
}
