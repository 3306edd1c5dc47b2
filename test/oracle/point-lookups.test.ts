// Lookups by key, in leaves large enough for directories, against a plain model of each view.
import { memoryStorage } from '@varve/storage';
import { afterEach, expect, test, vi } from 'vitest';
import { Outcome, PointLookup } from '../../packages/engine/src/index/read/point-lookup.js';
import { VisibilityFilter } from '../../packages/engine/src/index/read/visibility.js';
import { seeded } from '../../scripts/bench/data/random.js';
import { attribute, clientOn, collect, MANY, sorted } from '../support/clients.js';

const ENTITIES = 900;
const NAMES = ['one', 'many', 'sparse', 'mixed'];
const SCHEMA = `[${attribute(':t/one', 'long')} ${attribute(':t/many', 'long', MANY)} ${attribute(':t/sparse', 'long')}
  ${attribute(':t/mixed', 'double')}]`;

afterEach(() => vi.restoreAllMocks());

const outcomesOf = (spy) => new Set(spy.mock.results.map(({ value }) => value));

/** Changes about one entity in `oneIn`. `facts` has each attribute's values by entity, each with its t. */
async function rewrite(conn, facts, ids, below, oneIn) {
  const makers = {
    one: () => [below(400)],
    many: () => Array.from({ length: below(4) }, () => below(6)),
    sparse: () => (below(9) ? [] : [1000 * below(300)]),
    mixed: () => [below(500) + (below(200) ? 0 : 0.5)],
  };
  const t = (await conn.db()).t + 1;
  const data = [];
  for (const e of ids.filter(() => below(oneIn) === 0)) {
    for (const name of NAMES) {
      const [old, values] = [facts[name].get(e) ?? new Map(), below(12) ? makers[name]() : []];
      for (const v of old.keys()) if (!values.includes(v)) data.push([':db/retract', e, `:t/${name}`, v]);
      for (const v of values) data.push([':db/add', e, `:t/${name}`, v]);
      facts[name].set(e, new Map(values.map((v) => [v, old.get(v) ?? t])));
    }
  }
  await conn.transact(data);
  return { t, facts: structuredClone(facts) };
}

async function check(db, facts, since, ids, below) {
  const some = Array.from({ length: 500 }, () => ids[0] - 5 + below(ENTITIES + 10));
  const values = [...Array.from({ length: 300 }, () => below(520) - 5), 3000, 7.5];
  for (const name of NAMES) {
    const datoms = [...facts[name]].flatMap(([e, held]) => [...held].flatMap(([v, t]) => (t > since ? [[e, v]] : [])));
    const ask = async (find, binding, input) =>
      sorted(await db.q(`[:find ${find} :in $ ${binding} :where [?e :t/${name} ?v]]`, input));
    const [entitySet, valueSet] = [new Set(some), new Set(values)];
    const ofSome = datoms.filter(([e]) => entitySet.has(e));
    const withValues = datoms.filter(([, v]) => valueSet.has(v));
    expect(await ask('?e ?v', '[?e ...]', some)).toEqual(sorted(ofSome));
    expect(await ask('[?e ...]', '[?e ...]', some)).toEqual(sorted([...new Set(ofSome.map(([e]) => e))]));
    expect(await ask('?e ?v', '[?v ...]', values)).toEqual(sorted(withValues));
    expect(await ask('[?v ...]', '[?v ...]', values)).toEqual(sorted([...new Set(withValues.map(([, v]) => v))]));
    const pairs = ofSome.slice(0, 60).map(([e, v], i) => [e, i % 2 ? v : v + 1]);
    const held = new Set(datoms.map(String));
    const heldPairs = [
      ...new Map(pairs.filter((pair) => held.has(`${pair}`)).map((pair) => [`${pair}`, pair])).values(),
    ];
    expect(await ask('?e ?v', '[[?e ?v]]', pairs)).toEqual(sorted(heldPairs));
    for (const e of some.slice(0, 12))
      expect(await ask('?e ?v', '?e', e)).toEqual(sorted(datoms.filter(([other]) => other === e)));
  }
}

test.each([2500, 40_000])(
  'each view of a database and of its branch, with segments of %i bytes',
  async (segmentBytes) => {
    const below = seeded(segmentBytes);
    const client = clientOn(memoryStorage(), { tuning: { segmentBytes } });
    await client.createDatabase('trunk', { initialTx: SCHEMA });
    const trunk = await client.connect('trunk');
    const { tempids } = await trunk.transact(
      Array.from({ length: ENTITIES }, (_, i) => ({ 'db/id': `${i}`, 'db/doc': '' })),
    );
    const ids = Object.values(tempids);
    const play = async (conn, facts, rounds) => {
      const states = [];
      for (const [oneIn, isIndexed] of rounds) {
        states.push(await rewrite(conn, facts, ids, below, oneIn));
        if (isIndexed) await conn.requestIndex();
      }
      return states;
    };
    const ending = [[30, true], [40], [50]];
    const empty = Object.fromEntries(NAMES.map((name) => [name, new Map()]));
    const states = await play(trunk, empty, [[1], [1], [1], [2], [1], [1], [1], [1, true], ...ending]);
    await client.branchDatabase('trunk', 'branch', { asOf: states[4].t });
    const branch = await client.connect('branch');
    const branchStates = await play(branch, structuredClone(states[4].facts), [[3], ...ending]);

    for (const [conn, seen] of [
      [trunk, [0, 3, 6, 8, 9, 10].map((i) => states[i])],
      [branch, [states[2], branchStates[0], branchStates[3]]],
    ]) {
      const db = await conn.db();
      for (const { t, facts } of seen) {
        await check(db.asOf(t), facts, 0, ids, below);
        await check(db.asOf(t).since(t - 2), facts, t - 2, ids, below);
      }
    }
    await client.close();
  },
);

test('a key with hundreds of versions or values is not filtered for visibility again for each row that has it', async () => {
  const client = clientOn(memoryStorage());
  await client.createDatabase('test', { initialTx: SCHEMA });
  const conn = await client.connect('test');
  const { hub } = (await conn.transact([{ 'db/id': 'hub', 't/many': Array.from({ length: 500 }, (_, i) => i) }]))
    .tempids;
  const reports = await Promise.all(
    Array.from({ length: 300 }, (_, i) => conn.transact([[':db/add', hub, ':t/one', i]])),
  );
  await conn.transact([[':db/add', hub, ':t/many', -1]]);
  await conn.requestIndex();
  const [db, rows] = [await conn.db(), Array.from({ length: 50 }, (_, row) => [row, hub])];
  // A leaf that is still in pages is filtered a page at a time, so all are made whole first.
  for (const index of ['eavt', 'aevt']) await collect(db.history().datoms({ index }));
  const [find, narrow] = [vi.spyOn(PointLookup.prototype, 'find'), vi.spyOn(VisibilityFilter.prototype, 'narrow')];
  for (const i of [0, 1, 150, 298]) {
    const spansFilteredFor = async (some) => {
      const ask = (found, where) =>
        db.asOf(reports[i].dbAfter.t).q(`[:find ${found} . :in $ [[?row ?e]] :where ${where}]`, some);
      narrow.mockClear();
      expect([await ask('(count ?row)', '[?e :t/many]'), await ask('?v', '[?e :t/one ?v]')]).toEqual([some.length, i]);
      return narrow.mock.calls.length;
    };
    const [cold, warm] = [await spansFilteredFor(rows), await spansFilteredFor(rows)];
    const forOneRow = await spansFilteredFor(rows.slice(0, 1));
    expect(forOneRow).toBeGreaterThan(0);
    expect([cold, warm]).toEqual([forOneRow, forOneRow]);
  }
  expect(outcomesOf(find), 'a point lookup would pass over the versions for each row').toEqual(
    new Set([Outcome.Declined]),
  );
  await client.close();
});

test("what held in a parent's past gives way to a branch's own change", async () => {
  const client = clientOn(memoryStorage());
  await client.createDatabase('trunk', { initialTx: SCHEMA });
  const trunk = await client.connect('trunk');
  const { tempids } = await trunk.transact(Array.from({ length: 700 }, (_, i) => ({ 'db/id': `${i}`, 't/one': 0 })));
  const ids = Object.values(tempids);
  const setAll = (conn, value) => conn.transact(ids.map((e) => [':db/add', e, ':t/one', value]));
  const ts = [];
  for (let value = 1; value <= 12; value++) ts[value] = (await setAll(trunk, value)).dbAfter.t;
  await trunk.requestIndex();
  await client.branchDatabase('trunk', 'branch', { asOf: ts[6] });
  const branch = await client.connect('branch');
  await setAll(branch, 100);
  const values = (db) => db.q('[:find [?v ...] :in $ [?e ...] :where [?e :t/one ?v]]', ids.slice(0, 100));
  const find = vi.spyOn(PointLookup.prototype, 'find');
  for (const _ of ['cold', 'warm']) {
    const db = await branch.db();
    expect([await values(db), await values(db.asOf(ts[4]))]).toEqual([[100], [4]]);
  }
  expect(outcomesOf(find)).toContain(Outcome.Found);
  await client.close();
});
