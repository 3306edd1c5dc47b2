// Random histories of a small database, and a model of what each transaction should do.
import { kw } from '@varve/model';
import { memoryStorage } from '@varve/storage';
import fc from 'fast-check';
import { expect } from 'vitest';
import { seeded } from '../../scripts/bench/data/random.js';
import { attribute, clientOn, collect, IDENTITY, MANY, sorted, storageWithViews, TINY } from '../support/clients.js';
import { DECIMALS, DOMAINS, KEYWORDS, TUPLES } from './domains.js';
import { FILTERS, filtersAmong, QUICK_FILTERS } from './filters.js';
import { exactKeyOf, visible } from './naive.js';

/** Those that transactions change and that queries name. */
const ENTITIES = 7;
/** Enough others that an attribute can be far larger than another, or than the keys that are looked up in it. */
const CROWD = 60;

const COMMON = [
  { name: kw('t/n'), type: 'long', sort: 'number' },
  { name: kw('t/ns'), type: 'long', sort: 'number', isMany: true },
  { name: kw('t/d'), type: 'double', sort: 'number' },
  { name: kw('t/u'), type: 'long', sort: 'number', more: IDENTITY },
  { name: kw('t/s'), type: 'string', sort: 'string', more: ':db/fulltext true' },
  { name: kw('t/ss'), type: 'string', sort: 'string', isMany: true, more: ':db/fulltext true' },
  { name: kw('t/k'), type: 'keyword', sort: 'keyword', isMany: true },
  { name: kw('t/r'), type: 'ref', sort: 'entity' },
  { name: kw('t/rs'), type: 'ref', sort: 'entity', isMany: true },
];

const SLOTS = ':db/tupleTypes [:db.type/instant :db.type/bigdec]';

export const ATTRIBUTES = [
  ...COMMON,
  ...['boolean', 'bigint', 'float', 'instant', 'symbol', 'uuid', 'uri', 'bytes', 'bigdec', 'tuple'].map((type, i) => ({
    name: kw(`t/${type}`),
    type,
    sort: type,
    isMany: i % 2 === 0,
    more: type === 'tuple' ? SLOTS : '',
  })),
  { name: kw('t/section'), type: 'bigdec', sort: 'bigdec', more: IDENTITY, hasLookAlikes: true },
  { name: kw('t/edition'), type: 'tuple', sort: 'tuple', more: `${IDENTITY} ${SLOTS}`, hasLookAlikes: true },
  // The open schema installs it on first use.
  { name: kw('t/any'), type: 'any', sort: 'mixed' },
];

/** Joins need many facts of a few attributes, and rules need refs most of all. */
export const WEIGHTED_ATTRIBUTES = [...ATTRIBUTES, ...COMMON, ...COMMON, ...Array(3).fill(COMMON.slice(-2)).flat()];

const isUnique = ({ more }) => more?.includes(IDENTITY) === true;

const SCHEMA = `[${ATTRIBUTES.slice(0, -1)
  .map(({ name, type, isMany, more = '' }) => attribute(name, type, `${isMany ? MANY : ''} ${more}`))
  .join(' ')}]`;

const operation = fc.record({
  kind: fc.oneof(
    { weight: 14, arbitrary: fc.constant('add') },
    { weight: 4, arbitrary: fc.constant('retract') },
    { weight: 1, arbitrary: fc.constantFrom('retractAll', 'retractEntity') },
  ),
  entity: fc.nat(ENTITIES - 1),
  attribute: fc.constantFrom(...WEIGHTED_ATTRIBUTES),
  value: fc.nat(419),
  isByKey: fc.boolean(),
});

export const history = fc.array(
  fc.record({ operations: fc.array(fc.noBias(operation), { maxLength: 20, size: 'max' }), isIndexed: fc.boolean() }),
  { minLength: 1, maxLength: 14, size: 'max' },
);

/** The seed of a crowd of other entities, or undefined for none. */
export const crowd = fc.option(fc.noBias(fc.integer({ min: 1, max: 2 ** 30 })), { nil: undefined, freq: 2 });

/** Each attribute is had by none of them, by a few or by all. */
function crowdOf(seed) {
  const below = seeded(seed);
  const pick = (choices) => choices[below(choices.length)];
  const entities = Array.from({ length: CROWD }, () => ({ 't/boolean': false }));
  for (const { name, sort } of ATTRIBUTES.filter((each) => !isUnique(each))) {
    const tenths = pick(sort === 'entity' ? [0, 1] : [0, 1, 10]);
    const choices = DOMAINS[sort] ?? Array.from({ length: ENTITIES }, (_, i) => `e${i}`);
    for (const entity of entities) if (below(10) < tenths) entity[name.text] = pick(choices);
  }
  return entities;
}

/** The first two have idents. Most others have a unique value that equals a neighbour's by value, and one of each type. */
function founder(_, i) {
  const typed = ATTRIBUTES.slice(COMMON.length).filter((each) => !isUnique(each));
  const values = Object.fromEntries(
    typed.map(({ name, sort }) => [name.text, DOMAINS[sort][i % DOMAINS[sort].length]]),
  );
  const key = i < 4 ? { 't/section': DECIMALS[i - 2] } : { 't/edition': TUPLES[i - 4] };
  return { 'db/id': `e${i}`, ...(i < 2 ? { 'db/ident': KEYWORDS[i] } : { 't/n': i % 5, ...key, ...values }) };
}

/** The datoms that give a lookup ref which only an exact comparison can tell from another. */
export function lookAlikeKeys({ ids }, datoms) {
  const attributes = ATTRIBUTES.filter(({ hasLookAlikes }) => hasLookAlikes).map(({ name }) => ids.get(name));
  return datoms.filter(({ a }) => attributes.includes(a));
}

function statementsOf({ kind, entity, attribute: { name, sort }, value, isByKey }, world, present) {
  const choices = DOMAINS[sort] ?? world.entities;
  const [e, a, v] = [world.entities[entity], world.ids.get(name), choices[value % choices.length]];
  const key = isByKey && lookAlikeKeys(world, present).find((datom) => datom.e === e);
  const named = key ? [world.attributes.get(key.a).name, key.v] : e;
  const retractions = (test) => present.filter(test).map((datom) => ({ ...datom, added: false }));
  if (kind === 'retractAll')
    return {
      form: [kw('db/retract'), named, name],
      statements: retractions((datom) => datom.e === e && datom.a === a),
    };
  if (kind === 'retractEntity' && entity > 1) {
    return {
      form: [kw('db/retractEntity'), named],
      statements: retractions((datom) => datom.e === e || (world.refs.has(datom.a) && datom.v === e)),
    };
  }
  return {
    form: [kw(kind === 'add' ? 'db/add' : 'db/retract'), named, name, v],
    statements: [{ e, a, v, added: kind === 'add' }],
  };
}

/** The datoms that the statements should make, or the code with which they should be refused. */
function predict(statements, present, world) {
  const isSingle = (a) => !world.attributes.get(a).isMany;
  const isSame = (x, y) => exactKeyOf(x.v) === exactKeyOf(y.v);
  const sameSlot = (x, y) => x.e === y.e && x.a === y.a;
  const clash = (x, y) => sameSlot(x, y) && (isSame(x, y) ? x.added !== y.added : x.added && y.added && isSingle(x.a));
  if (statements.some((x) => statements.some((y) => clash(x, y)))) return 'db.error/datoms-conflict';
  const displaces = (statement, datom) =>
    sameSlot(statement, datom) &&
    (statement.added ? isSingle(statement.a) && !isSame(statement, datom) : isSame(statement, datom));
  const gone = present.filter((datom) => statements.some((statement) => displaces(statement, datom)));
  const isNew = (statement, i) =>
    statement.added &&
    ![...present, ...statements.slice(0, i)].some((other) => sameSlot(other, statement) && isSame(other, statement));
  const added = statements.filter(isNew);
  const unique = [...present.filter((datom) => !gone.includes(datom)), ...added].filter(({ a }) =>
    isUnique(world.attributes.get(a)),
  );
  if (new Set(unique.map(({ a, v }) => `${a} ${exactKeyOf(v)}`)).size < unique.length)
    return 'db.error/unique-conflict';
  return [...gone.map(({ e, a, v }) => [e, a, v, false]), ...added.map(({ e, a, v }) => [e, a, v, true])];
}

/** Leaves out most operations that would have the whole transaction refused, so that there is data to query. */
function mostlyAcceptable(steps, present, world, keepAll) {
  const isAcceptable = (some) =>
    Array.isArray(
      predict(
        some.flatMap(({ statements }) => statements),
        present,
        world,
      ),
    );
  const kept = [];
  for (const step of steps) if (keepAll || isAcceptable([...kept, step])) kept.push(step);
  return kept;
}

/**
 * Plays a history, checking each transaction against the model.
 * @param indexing 'never', 'always', or 'sometimes' for where the history says.
 * @param options `look` is called before each transaction, and after the last. `crowd` adds entities that never change.
 */
export async function play(
  transactions,
  indexing,
  { look = async (_world, _conn, _step) => undefined, crowd: seed } = {},
) {
  const storage = transactions.length % 2 ? storageWithViews() : memoryStorage();
  const client = clientOn(storage, { tuning: TINY });
  await client.createDatabase('world', { initialTx: SCHEMA, schema: 'open' });
  const conn = await client.connect('world');
  const { tempids } = await conn.transact([
    ...Array.from({ length: ENTITIES }, founder),
    ...(seed === undefined ? [] : crowdOf(seed)),
  ]);
  const log = (await collect(conn.txRange({ start: 0 }))).flatMap(({ t, data }) =>
    data.map((datom) => ({ ...datom, t })),
  );
  const world = {
    log,
    entities: Array.from({ length: ENTITIES }, (_, i) => tempids[`e${i}`]),
    ids: new Map(log.filter(({ a }) => a === 10).map(({ e, v }) => [v, e])),
    refs: new Set(log.filter(({ a, v }) => a === 40 && v === 20).map(({ e }) => e)),
    reports: [],
  };
  world.attributes = new Map(ATTRIBUTES.map((each) => [world.ids.get(each.name), each]));

  for (const [i, { operations, isIndexed }] of transactions.entries()) {
    await look(world, conn, i);
    const present = visible(log, {}).filter(({ a }) => world.attributes.has(a));
    const steps = mostlyAcceptable(
      operations.map((each) => statementsOf(each, world, present)),
      present,
      world,
      i % 4 === 3,
    );
    const expected = predict(
      steps.flatMap(({ statements }) => statements),
      present,
      world,
    );
    const report = await conn.transact(steps.map(({ form }) => form)).catch((error) => error);
    if (typeof expected === 'string') expect(report.code).toBe(expected);
    else {
      expect(sorted(report.txData.slice(1).map(({ e, a, v, added }) => [e, a, v, added]))).toEqual(sorted(expected));
      log.push(...report.txData.map((datom) => ({ ...datom, t: report.dbAfter.t })));
      world.reports.push(report);
    }
    if (indexing === 'always' || (indexing === 'sometimes' && isIndexed)) await conn.requestIndex();
  }
  await look(world, conn, transactions.length);
  // Another process, whose cache holds next to nothing.
  const memoryCacheBytes = indexing === 'sometimes' ? 5000 : 1e8;
  const cold = await clientOn(storage, { memoryCacheBytes, functions: FILTERS }).connect('world');
  return { ...world, db: await cold.db() };
}

export const indexing = fc.constantFrom('sometimes', 'never', 'always');

export const view = fc.record(
  { asOf: fc.integer({ min: 2, max: 16 }), since: fc.integer({ min: 0, max: 8 }), history: fc.boolean() },
  { requiredKeys: [] },
);

export const withFilters = (times, names = QUICK_FILTERS) =>
  fc.tuple(times, filtersAmong(names)).map(([time, filters]) => ({ ...time, filters }));

export function viewOf(db, { filters = [], ...time }) {
  const applying = (given, isEarly) =>
    filters
      .filter(({ isFirst }) => isFirst === isEarly)
      .reduce((each, { name, argument }) => each.filter(name, argument), given);
  return applying(inTime(applying(db, true), time), false);
}

function inTime(db, { asOf, since, history: isHistory }) {
  const upTo = asOf === undefined ? db : db.asOf(asOf);
  const between = since === undefined ? upTo : upTo.since(since);
  return isHistory ? between.history() : between;
}
