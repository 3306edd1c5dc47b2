// Each read other than a random query, against the datoms that a view should show.
import { compareByValue, compareValues, kw } from '@varve/model';
import fc from 'fast-check';
import { expect } from 'vitest';
import { collect, plain, sorted } from '../support/clients.js';
import { runs } from '../support/properties.js';
import { filtered } from './filters.js';
import { exactKeyOf, keyOf, visible } from './naive.js';
import { ATTRIBUTES, history, indexing, lookAlikeKeys, play, viewOf } from './world.js';

export const inOrder = (index) => (x, y) =>
  [...index.slice(0, 3)].reduce((order, part) => order || compareValues(x[part], y[part]), 0) || y.tx - x.tx;
export const shown = (datoms) => plain(datoms.map(({ e, a, v, tx, added }) => [e, a, v, tx, added]));

/** Runs a check on a random view of a random history, given the datoms that the view should show. */
export function onRandomViews(count, view, check) {
  const property = fc.asyncProperty(history, indexing, view, fc.nat(), async (transactions, when, time, n) => {
    const world = await play(transactions, when);
    await check({ world, time, n, db: viewOf(world.db, time), datoms: visible(world.log, time) });
  });
  return fc.assert(property, runs(count));
}

async function checkIndexes({ world, db, datoms, n }) {
  for (const index of ['eavt', 'aevt', 'avet', 'vaet']) {
    const [indexed, everything] = [datoms, world.log].map((some) =>
      some.filter(({ a }) => index !== 'vaet' || world.refs.has(a)).sort(inOrder(index)),
    );
    expect(shown(await collect(db.datoms({ index, chunk: 7 })))).toEqual(shown(indexed));

    const parts = [...index.slice(0, 1 + (n % 3))];
    const from = everything.at(-1 - (n % everything.length));
    // A value that is the last component matches by value, so 1.1M finds 1.10M too.
    const compareAt = (part) => (part === parts.at(-1) ? compareByValue : compareValues);
    const order = (datom) => parts.reduce((sign, part) => sign || compareAt(part)(datom[part], from[part]), 0);
    const components = parts.map((part) => from[part]);
    expect(shown(await collect(db.datoms({ index, components })))).toEqual(
      shown(indexed.filter((datom) => order(datom) === 0)),
    );
    expect(shown(await collect(db.seekDatoms({ index, components, offset: 1, limit: 9 })))).toEqual(
      shown(indexed.filter((datom) => order(datom) >= 0).slice(1, 10)),
    );
  }
}

async function checkStats({ world, db, datoms }) {
  const counts = [...world.ids].map(([{ text }, id]) => [text, { count: datoms.filter(({ a }) => a === id).length }]);
  const stats = await db.stats();
  expect(stats.datoms).toBe(datoms.length);
  expect(stats.attrs).toEqual(Object.fromEntries(counts.filter(([, { count }]) => count > 0)));
}

async function checkRanges({ world, db, datoms, time, n }) {
  const own = datoms.filter(({ a }) => a === world.ids.get(kw('t/ns'))).sort(inOrder('avet'));
  const [start, end] = [n % 3, 2 + (n % 4)];
  expect(shown(await collect(db.indexRange({ attr: 't/ns', start, end })))).toEqual(
    shown(own.filter(({ v }) => v >= start && v < end)),
  );
  if (time.history) return;
  const walk = async (reverse) =>
    (await collect(db.indexPull({ index: 'avet', selector: '[:db/id]', start: ['t/ns', end], reverse, chunk: 2 }))).map(
      (map) => map['db/id'],
    );
  expect(await walk(false)).toEqual(own.filter(({ v }) => v >= end).map(({ e }) => e));
  expect(await walk(true)).toEqual(
    own
      .filter(({ v }) => v <= end)
      .map(({ e }) => e)
      .reverse(),
  );
}

async function checkFulltext({ world, db, datoms }) {
  for (const [search, pattern] of [
    ['ash', /ash/],
    ['el* OAK', /elm|oak/],
    ['+ash -fir', /^ash/],
    ['"ash elm"', /ash elm/],
    ['(elm OR fir) AND ash', /ash elm|fir ash/],
  ]) {
    const matches = datoms.filter(({ a, v, added }) => a === world.ids.get(kw('t/ss')) && added && pattern.test(v));
    const found = await db.q('[:find ?e ?v ?tx :in $ ?s :where [(fulltext $ :t/ss ?s) [[?e ?v ?tx]]]]', search);
    expect(sorted(found), search).toEqual(sorted(matches.map(({ e, v, tx }) => [e, v, tx])));
  }
}

async function checkPull({ world, db, datoms, time }) {
  if (time.history) return;
  const expected = world.entities.map((id) => {
    const map = {};
    for (const { name, isMany, type } of ATTRIBUTES) {
      const own = datoms.filter(({ e, a }) => e === id && a === world.ids.get(name)).sort(inOrder('eavt'));
      const values = own.map(({ v }) => (type === 'ref' ? { 'db/id': v } : v));
      if (values.length > 0) map[name.text] = isMany ? values : values[0];
    }
    const referrers = datoms.filter(({ a, v }) => v === id && a === world.ids.get(kw('t/rs'))).sort(inOrder('vaet'));
    return referrers.length > 0 ? { ...map, 't/_rs': referrers.map(({ e }) => ({ 'db/id': e })) } : map;
  });
  const pattern = [...ATTRIBUTES.map(({ name }) => name), 't/_rs'];
  expect(await db.pullMany(pattern, world.entities)).toEqual(expected);

  const own = (map) => Object.fromEntries(Object.entries(map ?? {}).filter(([key]) => /^t\/[^_]/.test(key)));
  const pulledInQuery = new Map(await db.q('[:find ?e (pull ?e [*]) :in $ [?e ...]]', world.entities));
  const byId = new Map(world.entities.map((id, i) => [id, expected[i]]));
  for (const [id, map] of byId) {
    expect([own(await db.entity(id)), own(pulledInQuery.get(id))]).toEqual([own(map), own(map)]);
    const nested = (await db.pull('[{:t/rs [:db/id :t/ns]}]', id))['t/rs'];
    expect(nested).toEqual(map['t/rs']?.map((ref) => ({ ...ref, 't/ns': byId.get(ref['db/id'])['t/ns'] })));
  }
}

/** A lookup ref sees past `since`, but not past a filter. In a history, several entities may have had its value. */
async function checkLookupRefs({ world, db, time }) {
  const seen = visible(world.log, { ...time, since: undefined });
  const keys = [...lookAlikeKeys(world, world.log), ...world.log.filter(({ a }) => a === world.ids.get(kw('t/u')))];
  for (const key of keys.filter(({ added }) => added)) {
    const ref = [world.attributes.get(key.a).name, key.v];
    const owners = seen.filter(({ a, v }) => a === key.a && exactKeyOf(v) === exactKeyOf(key.v)).map(({ e }) => e);
    const id = await db.entid(ref);
    expect(owners.length > 0 ? owners : [null]).toContain(id);
    const query = '[:find ?a ?v :in $ ?e :where [?e ?a ?v]]';
    expect(sorted(await db.q(query, ref))).toEqual(id === null ? [] : sorted(await db.q(query, id)));
    if (!time.history) expect(await db.pull('[:db/id]', ref)).toEqual(id && { 'db/id': id });
  }
}

/** The log has retractions, and what they undid, whether or not the view is a history. */
async function checkLog({ world, db, time }) {
  const { filters = [], ...unfiltered } = time;
  const logged = visible(world.log, { ...unfiltered, history: true }).filter(({ t }) => t > 0);
  const expected = filtered(logged, filters, visible(world.log, { asOf: time.asOf }));
  const txs = [...new Set(world.log.filter(({ t }) => t > 0).map(({ tx }) => tx))];
  const query = '[:find ?e ?a ?v ?tx ?added :in $ [?t ...] :where [(tx-data $ ?t) [[?e ?a ?v ?tx ?added]]]]';
  // A result is a set, in which 1.1M and 1.10M are one value.
  const keysOf = (rows) => [...new Set(rows.map(keyOf))].sort();
  expect(keysOf(await db.q(query, txs))).toEqual(
    keysOf(expected.map(({ e, a, v, tx, added }) => [e, a, v, tx, added])),
  );
  const instants = expected.filter(({ a }) => a === world.ids.get(kw('db/txInstant')));
  expect(sorted(await db.q('[:find [?tx ...] :where [(tx-ids $ nil nil) [?tx ...]]]'))).toEqual(
    sorted(instants.map(({ tx }) => tx)),
  );
}

const CHECKS = [checkIndexes, checkRanges, checkStats, checkFulltext, checkPull, checkLookupRefs, checkLog];

export async function checkEveryRead(given) {
  for (const check of CHECKS) await check(given);
}
