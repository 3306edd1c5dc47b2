// What only large data reaches, such as full batches and large leaves, against plain loops over a model of the datoms.
import { printEdn } from '@varve/model';
import { memoryStorage } from '@varve/storage';
import { beforeAll, describe, expect, test } from 'vitest';
import { seeded } from '../../scripts/bench/data/random.js';
import { attribute, clientOn, connect, IDENTITY, MANY, sorted } from '../support/clients.js';

const ENTITIES = 7000;
const SCHEMA = `[${attribute(':t/key', 'long', IDENTITY)} ${attribute(':t/n', 'long')} ${attribute(':t/d', 'double')}
  ${attribute(':t/s', 'string')} ${attribute(':t/ns', 'long', MANY)} ${attribute(':t/r', 'ref')} ${attribute(':t/p', 'long')}]`;

/** Each view with its entities. The database has several tiers of the present and the past, and recent datoms. */
const views = {};

beforeAll(async () => {
  const below = seeded(3);
  const client = clientOn(memoryStorage(), { tuning: { segmentBytes: 6000 } });
  await client.createDatabase('large', { initialTx: SCHEMA });
  const conn = await client.connect('large');
  const { tempids } = await conn.transact(
    Array.from({ length: ENTITIES }, (_, key) => ({ 'db/id': `${key}`, 't/key': key, 't/p': key % 3 })),
  );
  const entities = Array.from({ length: ENTITIES }, (_, key) => ({ id: tempids[key], key, ns: [] }));
  const makers = {
    n: () => below(5000) - 100,
    d: () => below(4000) / 4,
    s: () => `s${below(below(9) ? 40 : 900)}`,
    r: () => entities[below(ENTITIES)].id,
  };
  const change = (entity) => {
    const data = [];
    for (const [name, make] of Object.entries(makers)) {
      entity[name] = below(8) ? make() : undefined;
      data.push(
        entity[name] === undefined
          ? [':db/retract', entity.id, `:t/${name}`]
          : [':db/add', entity.id, `:t/${name}`, entity[name]],
      );
    }
    const ns = [...new Set(Array.from({ length: below(4) }, () => below(3000)))];
    for (const n of entity.ns) if (!ns.includes(n)) data.push([':db/retract', entity.id, ':t/ns', n]);
    entity.ns = ns;
    return [...data, ...ns.map((n) => [':db/add', entity.id, ':t/ns', n])];
  };
  const states = [];
  for (const [round, oneIn] of [1, 1, 2, 2, 40, 60].entries()) {
    const { dbAfter } = await conn.transact(entities.filter(() => below(oneIn) === 0).flatMap(change));
    states.push({ t: dbAfter.t, entities: structuredClone(entities) });
    if (round < 5) await conn.requestIndex();
  }
  const db = await conn.db();
  views.present = { db, entities };
  for (const round of [0, 2])
    views[`round ${round}`] = { db: db.asOf(states[round].t), entities: states[round].entities };
  return () => client.close();
});

const having = (entities, ...names) => entities.filter((entity) => names.every((name) => entity[name] !== undefined));
const compare = (x, y) => (x < y ? -1 : x > y ? 1 : 0);

/** By one column, and then by all. Of equal rows, the first stays. */
function ordered(rows, sign, width = rows[0].length) {
  const byAll = (x, y) => x.slice(1).reduce((order, cell, c) => order || compare(cell, y[c + 1]), 0);
  const cut = rows.toSorted((x, y) => sign * compare(x[0], y[0]) || byAll(x, y)).map((row) => row.slice(-width));
  return [...new Map(cut.map((row) => [`${row}`, row])).values()];
}

describe.each(['present', 'round 0', 'round 2'])('%s', (view) => {
  test('a range, narrow or wide, joined to other attributes', async () => {
    const { db, entities } = views[view];
    const query =
      '[:find ?key ?n ?m :in $ ?low ?high :where [?e :t/n ?n] [(> ?n ?low)] [(<= ?n ?high)] [?e :t/ns ?m] [?e :t/key ?key]]';
    for (const [low, high] of [
      [-200, 6000],
      [0, 4800],
      [100, 4000.5],
      [1000, 2000],
      [70, 90],
      [70, 72],
      [5, 5],
      [9, 2],
    ]) {
      const expected = entities
        .filter(({ n }) => n > low && n <= high)
        .flatMap(({ key, n, ns }) => ns.map((m) => [key, n, m]));
      expect(sorted(await db.q(query, low, high))).toEqual(sorted(expected));
    }
  });

  test('an index lookup with repeated entities, and one that tests values', async () => {
    const { db, entities } = views[view];
    const byId = new Map(entities.map((entity) => [entity.id, entity]));
    const pairs = having(entities, 'r').map((entity) => [entity, byId.get(entity.r)]);
    expect(sorted(await db.q('[:find ?e ?m :where [?e :t/r ?f] [?f :t/ns ?m]]'))).toEqual(
      sorted(pairs.flatMap(([{ id }, { ns }]) => ns.map((m) => [id, m]))),
    );
    expect(sorted(await db.q('[:find [?e ...] :where [?e :t/r ?f] [?e :t/s ?s] [?f :t/s ?s]]'))).toEqual(
      sorted(pairs.filter(([e, f]) => e.s && e.s === f.s).map(([{ id }]) => id)),
    );
  });

  test('a query by unique key, for every entity', async () => {
    const { db, entities } = views[view];
    const query = '[:find ?n ?m :in $ ?key :where [?e :t/key ?key] [?e :t/n ?n] [?e :t/ns ?m] [(< ?m ?n)]]';
    const [found, expected] = [[], []];
    for (const { key, n, ns } of entities) {
      for (const row of await db.q(query, key)) found.push([key, ...row]);
      for (const m of ns) if (m < n) expected.push([key, n, m]);
    }
    expect(sorted(found)).toEqual(sorted(expected));
  });

  test('pulling entities one at a time gives what pulling them together does', async () => {
    const { db, entities } = views[view];
    const refs = entities.slice(0, 600).map(({ id, key }) => (key % 2 ? id : [':t/key', key]));
    for (const pattern of [
      '[:db/id :t/d [:t/ns :limit 2] :t/r :t/_r :t/none]',
      '[[:t/s :as "s"] {:t/r [:t/n {:t/r [:t/s]}]} {[:t/_r :limit 2] [:t/n]}]',
      '[[:t/n :default 0] [:t/s :xform str] {:t/r 2}]',
    ]) {
      const together = await db.pullMany(pattern, [...refs, [':t/key', -1]], { exact: true });
      const singly = [];
      for (const ref of [...refs, [':t/key', -1]]) singly.push(await db.pull(pattern, ref, { exact: true }));
      expect(printEdn(singly)).toBe(printEdn(together));
    }
  });

  test('counts and sums, by words that are few or many', async () => {
    const { db, entities } = views[view];
    for (const name of ['n', 'd']) {
      const groups = new Map();
      for (const entity of having(entities, 's', name)) {
        const [, count = 0, sum = 0] = groups.get(entity.s) ?? [];
        groups.set(entity.s, [entity.s, count + 1, sum + entity[name]]);
      }
      const query = `[:find ?s (count ?e) (sum ?x) :where [?e :t/s ?s] [?e :t/${name} ?x]]`;
      expect(sorted(await db.q(query))).toEqual(sorted([...groups.values()]));
    }
  });

  test.each([
    ['a long', '?x ?key', '[?e :t/n ?x] [?e :t/key ?key]', (e) => [[e.n, e.key]]],
    [
      'a double, within a range',
      '?x ?key',
      '[?e :t/d ?x] [(< 100 ?x 900)] [?e :t/key ?key]',
      (e) => (e.d > 100 && e.d < 900 ? [[e.d, e.key]] : []),
    ],
    ['a string with many ties', '?x ?n', '[?e :t/s ?x] [?e :t/n ?n]', (e) => [[e.s, e.n]]],
    [
      'a value that few rows pass',
      '?x ?key',
      '[?e :t/n ?x] [?e :t/key ?key] [(mod ?key 23) ?m] [(= ?m 0)]',
      (e) => (e.key % 23 ? [] : [[e.n, e.key]]),
    ],
    [
      'a value that rows share',
      '?x',
      '[?e :t/ns ?x] [?e :t/d]',
      (e) => (e.d === undefined ? [] : e.ns.map((m) => [m])),
    ],
    ['one of many values, not returned', '?key', '[?e :t/ns ?x] [?e :t/key ?key]', (e) => e.ns.map((m) => [m, e.key])],
  ])('an ordered scan by %s', async (_, find, where, rowsOf) => {
    const { db, entities } = views[view];
    const rows = entities.flatMap(rowsOf).filter((row) => !row.includes(undefined));
    for (const [direction, sign] of [
      [':asc', 1],
      [':desc', -1],
    ]) {
      const query = `[:find ${find} :where ${where} :order-by [?x ${direction}]]`;
      const expected = ordered(rows, sign, find.split(' ').length);
      for (const [offset, limit] of [
        [0, 1],
        [0, 10],
        [7, 30],
        [100, 5],
        [expected.length - 3, 10],
      ])
        expect(await db.q({ query, offset, limit })).toEqual(expected.slice(offset, offset + limit));
      // In the past the scan also passes over later datoms. With a selective filter as well, it is right to give up.
      if (view !== 'present' && where.includes('mod')) continue;
      const { steps } = await db.explain({ query, limit: 3 });
      expect(steps[0].actualRows, 'the datoms read').toBeLessThan(ENTITIES / 4);
    }
  });

  test('an ordered scan from a bound, strict or not, reads only the page', async () => {
    const { db, entities } = views[view];
    const rows = having(entities, 'n').map(({ n, key }) => [n, key]);
    for (const [name, direction, sign, passes] of [
      ['<', ':desc', -1, (n, limit) => n < limit],
      ['<=', ':desc', -1, (n, limit) => n <= limit],
      ['>', ':asc', 1, (n, limit) => n > limit],
      ['>=', ':asc', 1, (n, limit) => n >= limit],
    ]) {
      const query = `[:find ?n ?key :in $ ?limit :where [?e :t/n ?n] [(${name} ?n ?limit)] [?e :t/key ?key]
        :order-by [?n ${direction}] :limit 10]`;
      for (const [limit] of rows.slice(0, 12)) {
        const passing = rows.filter(([n]) => passes(n, limit));
        expect(await db.q(query, limit)).toEqual(ordered(passing, sign, 2).slice(0, 10));
      }
      const byKey = `[:find [?key ...] :in $ ?limit :where [_ :t/key ?key] [(${name} ?key ?limit)] :order-by [?key ${direction}] :limit 10]`;
      const [first] = (await db.explain(byKey, 3000)).steps;
      expect(first).toMatchObject({ operator: 'ordered scan', actualRows: 10 });
    }
  });

  test('a page in entity order stops early: of one value from an entity on, and of every datom', async () => {
    const { db, entities } = views[view];
    const ids = entities
      .filter(({ key }) => key % 3 === 1)
      .map(({ id }) => id)
      .sort((x, y) => x - y);
    for (const [name, direction, expected] of [
      ['>', ':asc', ids.slice(901, 906)],
      ['<=', ':desc', ids.slice(896, 901).reverse()],
    ]) {
      const query = `[:find [?e ...] :in $ ?from :where [?e :t/p 1] [(${name} ?e ?from)] :order-by [?e ${direction}] :limit 5]`;
      expect(await db.q(query, ids[900])).toEqual(expected);
      expect((await db.explain(query, ids[900])).steps[0]).toMatchObject({ operator: 'ordered scan', actualRows: 5 });
    }
    const every = '[:find ?e ?a ?v :where [?e ?a ?v] :order-by ?e :limit 5]';
    const [first] = (await db.explain(every)).steps;
    expect([first.operator, first.actualRows < 50, first.estimatedRows < 50]).toEqual(['ordered scan', true, true]);
    expect(await db.q(every)).toEqual((await db.q(every.replace(':limit 5', ''))).slice(0, 5));
  });

  test('an ordered scan gives up where ties make it long, and reads no datom twice', async () => {
    const { db, entities } = views[view];
    const selective = '[:find ?p ?e :where [?e :t/s "s3"] [?e :t/p ?p] :order-by [?p :desc] :limit 10]';
    const { steps } = await db.explain(selective);
    const [first] = steps.filter(({ operator }) => operator !== 'abandoned');
    expect(first.actualRows).toBe(entities.filter(({ s }) => s === 's3').length);
    const few = '[:find [?p ...] :where [_ :t/p ?p] :order-by ?p :limit 10]';
    expect([await db.q(few), (await db.explain(few)).steps.length]).toEqual([[0, 1, 2], 1]);
  });

  test.each([
    ['right', '[?a :t/r ?x] (to ?x ?b)'],
    ['left', '(to ?a ?x) [?x :t/r ?b]'],
    ['turned', '[?x :t/r ?a] (to ?x ?b)'],
  ])('a rule with %s recursion, from either end', async (kind, body) => {
    const { db, entities } = views[view];
    const rules = `[[(to ?a ?b) [?a :t/r ?b]] [(to ?a ?b) ${body}]]`;
    const byId = new Map(entities.map((entity) => [entity.id, entity]));
    const closure = (ids, next) => {
      const reached = new Set(ids);
      for (const id of reached) for (const other of next(id)) reached.add(other);
      return [...reached];
    };
    const sources = new Map(entities.map(({ id }) => [id, []]));
    for (const { id, r } of having(entities, 'r')) sources.get(r).push(id);
    const starts = entities.slice(0, 40).map(({ id }) => id);
    const forward = (id) => [byId.get(id).r ?? []].flat();
    const back = (id) => sources.get(id);
    const isTurned = kind === 'turned';
    for (const [call, ends] of [
      ['(to ?start ?end)', (id) => (isTurned ? closure([id], back).flatMap(forward) : closure(forward(id), forward))],
      ['(to ?end ?start)', (id) => closure(back(id), isTurned ? forward : back)],
    ]) {
      const asked = [`[:find ?start ?end :in $ % [?start ...] :where ${call}]`, rules, starts];
      expect((await db.explain(...asked)).steps[1].operator).toBe('rule');
      const expected = starts.flatMap((id) => [...new Set(ends(id))].map((end) => [id, end]));
      expect(sorted(await db.q(...asked))).toEqual(sorted(expected));
    }
  });

  test('the groups on a first page are whole', async () => {
    const { db, entities } = views[view];
    const counts = new Map();
    for (const { ns } of entities) for (const m of ns) counts.set(m, (counts.get(m) ?? 0) + 1);
    expect(await db.q('[:find ?m (count ?e) :where [?e :t/ns ?m] :order-by [?m :desc] :limit 12]')).toEqual(
      ordered([...counts], -1).slice(0, 12),
    );
  });
});

test('a scan shows each view what it should see of values that were rewritten many times', async () => {
  const below = seeded(4);
  const conn = await connect([SCHEMA]);
  const { tempids } = await conn.transact(
    Array.from({ length: 300 }, (_, key) => ({ 'db/id': `${key}`, 't/key': key })),
  );
  const latest = new Map();
  const states = [];
  for (let round = 0; round < 30; round++) {
    const changes = Object.values(tempids).flatMap((e) => (below(2) ? [[e, below(6)]] : []));
    const { dbAfter } = await conn.transact(changes.map(([e, n]) => [':db/add', e, ':t/n', n]));
    for (const [e, n] of changes) if (latest.get(e)?.n !== n) latest.set(e, { n, t: dbAfter.t });
    states.push({ t: dbAfter.t, facts: [...latest] });
    if (round % 9 === 8) await conn.requestIndex();
  }
  const db = await conn.db();
  for (const { t, facts } of states) {
    for (const since of [0, Math.max(0, t - 3)]) {
      const found = await db.asOf(t).since(since).q('[:find ?e ?n :where [?e :t/n ?n]]');
      expect(sorted(found)).toEqual(sorted(facts.flatMap(([e, fact]) => (fact.t > since ? [[e, fact.n]] : []))));
    }
  }
});

test('an index lookup that finds thousands of datoms in one leaf keeps each with its row', async () => {
  const conn = await connect([SCHEMA]);
  const ns = (key) => Array.from({ length: key % 70 }, (_, i) => key + i);
  const keys = Array.from({ length: 200 }, (_, key) => key);
  await conn.transact(keys.map((key) => ({ 't/key': key, 't/ns': ns(key) })));
  await conn.requestIndex();
  const found = await conn.q('[:find ?key ?n :where [?e :t/key ?key] [?e :t/ns ?n]]');
  expect(sorted(found)).toEqual(sorted(keys.flatMap((key) => ns(key).map((n) => [key, n]))));
});

test('an index lookup that only asks whether there is a value takes one of many', async () => {
  const conn = await connect([SCHEMA], { maxQueryBytes: 1_000_000 });
  const hub = { 'db/id': 'hub', 't/ns': Array.from({ length: 2000 }, (_, n) => n) };
  await conn.transact([hub, ...Array.from({ length: 2000 }, (_, key) => ({ 't/key': key, 't/r': 'hub' }))]);
  await conn.requestIndex();
  expect(await conn.q('[:find ?e ?hub :where [?e :t/key ?k] [(< ?k 300)] [?e :t/r ?hub] [?hub :t/ns _]]')).toHaveLength(
    300,
  );
});

test('pages fit together where the sort key is a keyword that also names an entity', async () => {
  const people = Array.from({ length: 1000 }, (_, i) => ({ 'u/roles': i % 10 ? `a/n${i}` : 'team/red' }));
  const db = await (await connect([[...people, { 'u/roles': 'a/b', 'u/knows': ':team/red' }]])).db();
  const query = '[:find ?v ?e :where [?e :u/roles ?v] (or [?e :u/knows ?v] [?e :u/roles ?v]) :order-by [?v :desc]]';
  expect(await db.q({ query, limit: 2 })).toEqual((await db.q(query)).slice(0, 2));
});

test('a relation is not joined on a column of one value while its other columns could be looked up', async () => {
  const conn = await connect([SCHEMA], { maxQueryBytes: 4_000_000 });
  const { tempids } = await conn.transact(
    Array.from({ length: 3000 }, (_, key) => [
      { 'db/id': `${key}`, 't/key': key },
      { 't/r': `${key}`, 't/s': 'same', 't/n': 1, 't/p': 2 },
    ]).flat(),
  );
  const rows = Object.values(tempids).map((id) => [id, 'same', 1, 0]);
  const where = '[?e :t/r ?r] [?e :t/s ?s] [?e :t/n ?n] [?e :t/p ?p] [(< ?least ?p)] (not [?e :t/d]) [?r :t/key ?key]';
  expect(await conn.q(`[:find ?e :in $ [[?r ?s ?n ?least]] :where ${where}]`, rows)).toHaveLength(3000);
});
