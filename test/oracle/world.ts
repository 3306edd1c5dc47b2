// Random histories of a small database, and a model of what each transaction should do.
import { kw } from '@varve/model';
import { memoryStorage } from '@varve/storage';
import fc from 'fast-check';
import { expect } from 'vitest';
import { attribute, clientOn, collect, IDENTITY, MANY, sorted, TINY } from '../support/clients.js';
import { visible } from './naive.js';

const ENTITIES = 7;
export const NUMBERS = [0, 1, 2, 3, 4];
export const WORDS = ['ash', 'elm', 'ash elm', 'fir ash', 'oak'];
/** The first two are also the idents of the first two entities. */
export const KEYWORDS = [kw('k/a'), kw('k/b'), kw('k/c')];

export const ATTRIBUTES = [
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

const SCHEMA = `[${ATTRIBUTES.map(({ name, type, isMany, more = '' }) => attribute(name, type, `${isMany ? MANY : ''} ${more}`)).join(' ')}]`;

const operation = fc.record({
  kind: fc.oneof(
    { weight: 14, arbitrary: fc.constant('add') },
    { weight: 4, arbitrary: fc.constant('retract') },
    { weight: 1, arbitrary: fc.constantFrom('retractAll', 'retractEntity') },
  ),
  entity: fc.nat(ENTITIES - 1),
  attribute: fc.constantFrom(...ATTRIBUTES, ...ATTRIBUTES.slice(-2)),
  value: fc.nat(34),
});

export const history = fc.array(
  fc.record({ operations: fc.array(fc.noBias(operation), { maxLength: 16, size: 'max' }), isIndexed: fc.boolean() }),
  { minLength: 1, maxLength: 14, size: 'max' },
);

function claimsOf({ kind, entity, attribute: { name, sort }, value }, world, present) {
  const choices = { number: NUMBERS, string: WORDS, keyword: KEYWORDS, entity: world.entities }[sort];
  const [e, a, v] = [world.entities[entity], world.ids.get(name), choices[value % choices.length]];
  const retractions = (test) => present.filter(test).map((datom) => ({ ...datom, added: false }));
  if (kind === 'retractAll')
    return { form: [kw('db/retract'), e, name], claims: retractions((datom) => datom.e === e && datom.a === a) };
  if (kind === 'retractEntity' && entity > 1) {
    return {
      form: [kw('db/retractEntity'), e],
      claims: retractions((datom) => datom.e === e || (world.refs.has(datom.a) && datom.v === e)),
    };
  }
  return {
    form: [kw(kind === 'add' ? 'db/add' : 'db/retract'), e, name, v],
    claims: [{ e, a, v, added: kind === 'add' }],
  };
}

/** The datoms that the claims should make, or the code with which they should be refused. */
function predict(claims, present, world) {
  const isSingle = (a) => !ATTRIBUTES.find(({ name }) => world.ids.get(name) === a).isMany;
  const sameSlot = (x, y) => x.e === y.e && x.a === y.a;
  const clash = (x, y) => sameSlot(x, y) && (x.v === y.v ? x.added !== y.added : x.added && y.added && isSingle(x.a));
  if (claims.some((x) => claims.some((y) => clash(x, y)))) return 'db.error/datoms-conflict';
  const displaces = (claim, datom) =>
    sameSlot(claim, datom) && (claim.added ? isSingle(claim.a) && claim.v !== datom.v : claim.v === datom.v);
  const gone = present.filter((datom) => claims.some((claim) => displaces(claim, datom)));
  const isNew = (claim, i) =>
    claim.added && ![...present, ...claims.slice(0, i)].some((other) => sameSlot(other, claim) && other.v === claim.v);
  const added = claims.filter(isNew);
  const unique = [...present.filter((datom) => !gone.includes(datom)), ...added].filter(
    ({ a }) => a === world.ids.get(kw('t/u')),
  );
  if (new Set(unique.map(({ v }) => v)).size < unique.length) return 'db.error/unique-conflict';
  return [...gone.map(({ e, a, v }) => [e, a, v, false]), ...added.map(({ e, a, v }) => [e, a, v, true])];
}

/** Leaves out most operations that would have the whole transaction refused, so that there is data to query. */
function mostlyAcceptable(steps, present, world, keepAll) {
  const isAcceptable = (some) =>
    Array.isArray(
      predict(
        some.flatMap(({ claims }) => claims),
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
 * @param look Is called before each transaction, and after the last.
 */
export async function play(transactions, indexing, look = async (_world, _conn, _step) => undefined) {
  const storage = memoryStorage();
  const client = clientOn(storage, { tuning: TINY });
  await client.createDatabase('world', { initialTx: SCHEMA });
  const conn = await client.connect('world');
  const { tempids } = await conn.transact(
    Array.from({ length: ENTITIES }, (_, i) => ({
      'db/id': `e${i}`,
      ...(i < 2 ? { 'db/ident': KEYWORDS[i] } : { 't/n': i % 5 }),
    })),
  );
  const log = (await collect(conn.txRange({ start: 0 }))).flatMap(({ t, data }) =>
    data.map((datom) => ({ ...datom, t })),
  );
  const world = {
    log,
    entities: Object.values(tempids),
    ids: new Map(log.filter(({ a }) => a === 10).map(({ e, v }) => [v, e])),
    refs: new Set(log.filter(({ a, v }) => a === 40 && v === 20).map(({ e }) => e)),
    reports: [],
  };

  for (const [i, { operations, isIndexed }] of transactions.entries()) {
    await look(world, conn, i);
    const present = visible(log, {});
    const steps = mostlyAcceptable(
      operations.map((each) => claimsOf(each, world, present)),
      present,
      world,
      i % 4 === 3,
    );
    const expected = predict(
      steps.flatMap(({ claims }) => claims),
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
  const cold = await clientOn(storage, { memoryCacheBytes: indexing === 'sometimes' ? 5000 : 1e8 }).connect('world');
  return { ...world, db: await cold.db() };
}

export const indexing = fc.constantFrom('sometimes', 'never', 'always');

export const view = fc.record(
  { asOf: fc.integer({ min: 2, max: 16 }), since: fc.integer({ min: 0, max: 8 }), history: fc.boolean() },
  { requiredKeys: [] },
);

export function viewOf(db, { asOf, since, history: isHistory }) {
  const upTo = asOf === undefined ? db : db.asOf(asOf);
  const between = since === undefined ? upTo : upTo.since(since);
  return isHistory ? between.history() : between;
}
