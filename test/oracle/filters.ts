// Functions for `db.filter`, and what each should leave of a list of datoms.
import { printEdn } from '@varve/model';
import fc from 'fast-check';

/** The queries name entities by lookup refs on `:db/ident`, so no filter hides it. */
const IDENT = 10;

/** Hides about one in four, by every part of the datom. So it may hide a retraction and leave its assertion. */
function isSampled({ e, a, v, tx, added }, seed) {
  const text = typeof v === 'object' ? printEdn(v).replace(/\.0$/, '') : `${v}`;
  let hash = Math.imul(seed + e, 31) + Math.imul(a, 7919) + Math.imul(tx % 1000, 104_729) + Number(added);
  for (let i = 0; i < text.length; i++) hash = Math.imul(hash, 33) + text.charCodeAt(i);
  return a === IDENT || Math.imul(hash ^ (hash >>> 15), 0x2c1b3c6d) >>> 30 !== 0;
}

const isOfOtherEntity = ({ e, a }, n) => a === IDENT || e % 5 !== n % 5;
const isOfOtherAttribute = ({ a }, n) => a === IDENT || a % 7 !== n % 7;

/** The entities that have an odd number of datoms. */
function oddOnes(entities) {
  const odd = new Set();
  for (const e of entities) if (!odd.delete(e)) odd.add(e);
  return odd;
}

const oddOnesByDb = new WeakMap();

/** It reads the database that it is given, which must have the same asOf, and no other view. */
async function isOfOddEntity(db, { e, a }) {
  if (!oddOnesByDb.has(db)) oddOnesByDb.set(db, entitiesOfDatoms(db).then(oddOnes));
  return a === IDENT || (await oddOnesByDb.get(db)).has(e);
}

async function entitiesOfDatoms(db) {
  const entities = [];
  for await (const { e } of db.datoms({ index: 'eavt' })) entities.push(e);
  return entities;
}

export const FILTERS = {
  'by/sample': (_, datom, seed) => isSampled(datom, seed),
  'by/async-sample': async (_, datom, seed) => isSampled(datom, seed),
  'by/entity': (_, datom, n) => isOfOtherEntity(datom, n),
  // It gives a promise for only some datoms.
  'by/attribute': (_, datom, n) =>
    datom.e % 3 ? isOfOtherAttribute(datom, n) : Promise.resolve(isOfOtherAttribute(datom, n)),
  'by/reading': isOfOddEntity,
};

const MODELS = {
  'by/sample': isSampled,
  'by/async-sample': isSampled,
  'by/entity': isOfOtherEntity,
  'by/attribute': isOfOtherAttribute,
  'by/reading': ({ e, a }, _, odd) => a === IDENT || odd.has(e),
};

/** @param state The datoms that were true at the view's time. */
export function filtered(datoms, filters, state) {
  if (filters.length === 0) return datoms;
  const odd = oddOnes(state.map(({ e }) => e));
  return datoms.filter((datom) => filters.every(({ name, argument }) => MODELS[name](datom, argument, odd)));
}

/** One to three of the named ones. `isFirst` applies a filter before the view of time, which should make no difference. */
export const filtersAmong = (names) =>
  fc.noBias(
    fc.array(fc.record({ name: fc.constantFrom(...names), argument: fc.nat(999), isFirst: fc.boolean() }), {
      minLength: 1,
      maxLength: 3,
    }),
  );

/** The one that reads the whole database on each call is too slow for thousands of queries. */
export const QUICK_FILTERS = Object.keys(FILTERS).filter((name) => name !== 'by/reading');

export function factsOfView({ filters = [], ...time }) {
  if (filters.length === 0) return [];
  const sides = ['asOf', 'since', 'history'].filter((side) => time[side]);
  return [
    ...filters.map(({ name }) => `filter ${name}`),
    ...sides.map((side) => `filter with ${side}`),
    ...(filters.length > 1 ? ['several filters'] : []),
  ];
}

export const EVERY_FILTERED_VIEW = factsOfView({
  filters: QUICK_FILTERS.map((name) => ({ name })),
  asOf: 1,
  since: 1,
  history: true,
});
