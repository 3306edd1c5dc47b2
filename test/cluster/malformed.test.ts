// Every call that a node takes, with one or two of its parts swapped for something else.
import { Tagged } from '@varve/model';
import { memoryStorage } from '@varve/storage';
import { expect, test } from 'vitest';
import { OPERATIONS } from '../../packages/server/src/calls/operations.js';
import { Random } from '../history/random.js';
import { attribute, clientOn, connect, refused, SCHEMA } from '../support/clients.js';
import { bodyOf, mutate, wellFormedCalls } from '../support/malformed.js';
import { nodeOn } from '../support/nodes.js';
import { runs } from '../support/properties.js';
import { outcomeOf, post } from '../support/requests.js';

const MORE_SCHEMA = `[
  ${attribute(':u/pair', 'tuple', ':db/tupleTypes [:db.type/string :db.type/ref]')}
  {:u/name "Ann" :u/age 30 :u/bio "likes red tea" :u/team :team/red :u/knows {:u/name "Bob" :u/age 40}}]`;

const functions = { 'not/value': (_, { v }, hidden) => v !== hidden };
const FILTER = { name: 'not/value', args: ['Bob'] };
const NAMES = '[:find [?name ...] :in $ $2 :where [$2 _ :u/name ?name]]';

async function start() {
  const storage = memoryStorage();
  const client = clientOn(storage);
  await client.createDatabase('test', { initialTx: SCHEMA });
  await (await client.connect('test')).transact(MORE_SCHEMA);
  const { url, lines } = await nodeOn(storage, { auth: false, timeout: 1000, logLevel: 'error', functions });
  const call = (message) => outcomeOf(url, message, []);
  return { url, lines, call, db: { name: 'test', ...(await call({ op: 'connect', name: 'test' })) } };
}

test.each([[7], [null], ['text'], [{}], [[]], [[null, -1]], [['db.part/user', {}]]])(
  'a #db/id around %j is incorrect',
  async (value) => {
    const conn = await connect();
    const id = new Tagged('db/id', value);
    for (const form of [{ 'db/id': id, 'u/age': 1 }, { 'u/team': id }, ['db/retractEntity', id]])
      await refused(conn.transact([form]), 'db.error/not-an-entity', '#db/id [:db.part/user -1]');
  },
);

const COMPOSITE = `[${attribute(':u/both', 'tuple', ':db/tupleAttrs [:u/name :u/age]')}]`;

test('a composite with a nil member is incorrect', async () => {
  const conn = await connect();
  await refused(conn.transact(COMPOSITE.replace(':u/age', 'nil')), 'db.error/invalid-install-attribute', 'member nil');
});

const withValues = (change) => (speculated) => ({
  ...speculated,
  datoms: speculated.datoms.map((datom) => datom.with(2, change(datom[2]))),
});

test.each([
  ['is null', () => null],
  ['has no datoms', (speculated) => ({ ...speculated, datoms: [] })],
  ['has an instant that is text', withValues((v) => (v['~instant'] ? '2024-01-01' : v))],
  ['has a slot of the wrong type', withValues((v) => (Array.isArray(v) ? ['u/name', 'u/age'] : v))],
  ['takes entity ids back', (speculated) => ({ ...speculated, nextEntityId: -1 })],
])('a with description that %s is incorrect', async (_, spoil) => {
  const { call, db } = await start();
  const speculated = await call({ op: 'with', db, data: COMPOSITE });
  expect(await call({ op: 'stats', db: { ...db, with: [spoil(speculated)] } })).toBe('varve/invalid-argument');
});

test.each([
  ['are no array', FILTER, 'varve/invalid-message'],
  ['hold a null', [null], 'varve/invalid-message'],
  ['have a name that is no string', [{ ...FILTER, name: 1 }], 'varve/invalid-message'],
  ['have no args', [{ name: FILTER.name }], 'varve/invalid-message'],
  ['name no function', [{ ...FILTER, name: 'constructor' }], 'varve/unknown-function'],
  ['are too many', Array(257).fill(FILTER), 'varve/limit-exceeded'],
])('filters that %s are refused, in a source too', async (_, filters, code) => {
  const { call, db } = await start();
  const sources = [{ at: 0, db: { ...db, filters } }];
  expect(await call({ op: 'filtered', read: 'stats', db: { ...db, filters } })).toBe(code);
  expect(await call({ op: 'filtered', read: 'q', db, query: NAMES, args: [null], sources })).toBe(code);
});

test('filters travel only in the operation filtered, which a node from before them refuses', async () => {
  const { call, db: whole } = await start();
  const db = { ...whole, filters: [FILTER] };
  const asSource = { db: whole, query: NAMES, args: [null], sources: [{ at: 0, db }] };
  expect(await call({ op: 'filtered', read: 'q', ...asSource })).toEqual(['Ann']);
  for (const message of [
    { op: 'q', ...asSource },
    { op: 'stats', db },
    { op: 'filtered', db },
    { op: 'filtered', read: 'log', db, count: 1 },
    { op: 'filtered', read: 'transact', db, data: [], requestId: 'r' },
  ])
    expect(await call(message)).toBe('varve/invalid-message');
});

test('no malformed call is a fault', async () => {
  const { url, lines, call, db } = await start();
  const calls = await wellFormedCalls(call, db);
  expect(new Set(calls.map(({ op }) => op))).toEqual(new Set(Object.keys(OPERATIONS)));
  const filtered = { ...db, filters: [FILTER] };
  calls.push(
    { op: 'filtered', read: 'datoms', db: filtered, index: 'avet', components: ['u/name'], count: 5 },
    { op: 'filtered', read: 'trace', db, query: NAMES, args: [null], sources: [{ at: 0, db: filtered }] },
  );
  const errors = (await post(url, calls, [])).lines.filter(({ error }) => error);
  expect(errors.map(({ call: i, error }) => [calls[i].op, error.message])).toEqual([]);

  const { numRuns, seed } = runs(60);
  const random = new Random(seed);
  const faults = new Map();
  for (let round = 0; round < numRuns; round++) {
    const mutants = calls.map((each) => ({ timeout: 200, ...mutate(each, random, `${round}`) }));
    const answers = await Promise.all(mutants.map((mutant) => post(url, bodyOf([mutant]), [])));
    for (const [
      i,
      {
        lines: [{ error }],
      },
    ] of answers.entries())
      if (error?.category === 'fault') faults.set(error.message, JSON.stringify(mutants[i]));
  }
  expect(Object.fromEntries(faults)).toEqual({});
  expect(lines.filter((line) => line.includes('"level":"error"'))).toEqual([]);
});
