import { compareByValue, compareValues, kw } from '@varve/model';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { collect, plain, sorted } from '../support/clients.js';
import { runs } from '../support/properties.js';
import { visible } from './naive.js';
import { ATTRIBUTES, history, indexing, play, view, viewOf } from './world.js';

const inOrder = (index) => (x, y) =>
  [...index.slice(0, 3)].reduce((order, part) => order || compareValues(x[part], y[part]), 0) || y.tx - x.tx;
const shown = (datoms) => plain(datoms.map(({ e, a, v, tx, added }) => [e, a, v, tx, added]));

/** Runs a check on a random view of a random history, given the datoms that the view should show. */
function onRandomViews(count, check) {
  const property = fc.asyncProperty(history, indexing, view, fc.nat(), async (transactions, when, time, n) => {
    const world = await play(transactions, when);
    await check({ world, time, n, db: viewOf(world.db, time), datoms: visible(world.log, time) });
  });
  return fc.assert(property, runs(count));
}

test('each index gives the datoms of the view, in order, from any point', () =>
  onRandomViews(80, async ({ world, db, datoms, n }) => {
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
    expect((await db.stats()).datoms).toBe(datoms.length);
  }));

test('ranges, and index pulls in both directions, agree with the datoms', () =>
  onRandomViews(80, async ({ world, db, datoms, time, n }) => {
    const own = datoms.filter(({ a }) => a === world.ids.get(kw('t/ns'))).sort(inOrder('avet'));
    const [start, end] = [n % 3, 2 + (n % 4)];
    expect(shown(await collect(db.indexRange({ attr: 't/ns', start, end })))).toEqual(
      shown(own.filter(({ v }) => v >= start && v < end)),
    );
    if (time.history) return;
    const walk = async (reverse) =>
      (
        await collect(db.indexPull({ index: 'avet', selector: '[:db/id]', start: ['t/ns', end], reverse, chunk: 2 }))
      ).map((map) => map['db/id']);
    expect(await walk(false)).toEqual(own.filter(({ v }) => v >= end).map(({ e }) => e));
    expect(await walk(true)).toEqual(
      own
        .filter(({ v }) => v <= end)
        .map(({ e }) => e)
        .reverse(),
    );
  }));

test('pull and fulltext agree with the datoms', () =>
  onRandomViews(80, async ({ world, db, datoms, time }) => {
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
    expect(await db.pullMany([...ATTRIBUTES.map(({ name }) => name), 't/_rs'], world.entities)).toEqual(expected);
  }));

test('the values in old reports do not change as the database grows and is indexed', () =>
  onRandomViews(40, async ({ world }) => {
    for (const { dbAfter } of world.reports) {
      const expected = visible(world.log, { asOf: dbAfter.t }).sort(inOrder('eavt'));
      expect(shown(await collect(dbAfter.datoms({ index: 'eavt' })))).toEqual(shown(expected));
      expect((await dbAfter.stats()).datoms).toBe(expected.length);
    }
  }));
