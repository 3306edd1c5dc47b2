// A shop with a few hundred orders: enough that the planner has choices to make, and few enough for the naive evaluator.
import { double, kw } from '@varve/model';
import { memoryStorage } from '@varve/storage';
import { seeded } from '../../scripts/bench/data/random.js';
import { attribute, clientOn, collect, IDENTITY, MANY, storageWithViews } from '../support/clients.js';
import { FILTERS } from './filters.js';

export const ORDERS = 300;
const CUSTOMERS = 20;

/** Most orders have the first, and few the last. */
export const STATUSES = ['done', 'open', 'held', 'lost'];
export const TIERS = ['gold', 'silver', 'bronze'].map((name) => kw(`tier/${name}`));
export const dayOf = (number) => new Date(Date.UTC(2020, 0, 1 + number));

const SAFE = Number.MAX_SAFE_INTEGER;
/** Numbers hold all of these exactly, but not their sums and products. */
export const SAFE_LONGS = [0, 1, -1, 3, SAFE, SAFE - 1, -SAFE, 2 ** 52, 2 ** 52 + 1, 94_906_265, -94_906_267];
export const WIDE_LONGS = [2n ** 53n, 2n ** 53n + 1n, -(2n ** 53n) - 1n, 2n ** 63n - 1n];
export const DOUBLES = [0, 1, -2, 0.1, 2 ** 53, 2 ** 53 + 2, 1e308, 5e-324, Infinity, -Infinity, NaN].map(double);

const SCHEMA = `[${[
  attribute(':c/name', 'string', IDENTITY),
  attribute(':c/tier', 'keyword'),
  attribute(':c/region', 'long'),
  attribute(':o/code', 'long', IDENTITY),
  attribute(':o/customer', 'ref'),
  attribute(':o/follows', 'ref'),
  attribute(':o/status', 'string'),
  attribute(':o/qty', 'long'),
  attribute(':o/price', 'double'),
  attribute(':o/day', 'instant'),
  attribute(':o/tags', 'long', MANY),
  attribute(':o/serial', 'long'),
  attribute(':o/weight', 'double'),
  attribute(':tx/note', 'string'),
].join(' ')}]`;

/** The last t of a shop. */
export const LAST_T = 7;

/** After the orders are made, each transaction changes fewer of them. */
export async function openShop(seed) {
  const below = seeded(seed);
  const pick = (choices) => choices[below(choices.length)];
  const tuning = { segmentBytes: pick([400, 3000, 60_000]) };
  // Every other shop has a cache that is always crowded, and reads its pages in place.
  const client =
    seed % 2
      ? clientOn(memoryStorage(), { functions: FILTERS, tuning })
      : clientOn(storageWithViews(), { functions: FILTERS, tuning, memoryCacheBytes: 60_000 });
  await client.createDatabase('shop', { initialTx: SCHEMA });
  const conn = await client.connect('shop');
  const create = async (maps) => {
    const { tempids } = await conn.transact(maps.map((map, i) => ({ 'db/id': `${i}`, ...map })));
    return Object.values(tempids);
  };
  const customers = await create(
    Array.from({ length: CUSTOMERS }, (_, i) => ({ 'c/name': `c${i}`, 'c/tier': pick(TIERS), 'c/region': below(8) })),
  );
  const orders = await create(Array.from({ length: ORDERS }, (_, i) => ({ 'o/code': (i * 7) % ORDERS })));
  const longs = below(2) ? SAFE_LONGS : [...SAFE_LONGS, ...WIDE_LONGS];
  const makers = {
    'o/customer': () => customers[Math.min(below(CUSTOMERS), below(2 * CUSTOMERS))],
    'o/follows': () => (below(3) ? undefined : pick(orders)),
    'o/status': () => STATUSES[below(10) < 7 ? 0 : below(3) ? 1 : below(5) ? 2 : 3],
    'o/qty': () => below(7),
    'o/price': () => double(below(200) / 4),
    'o/day': () => dayOf(below(60)),
    'o/serial': () => pick(longs),
    'o/weight': () => pick(DOUBLES),
  };
  const changes = (e) => [
    ...Object.entries(makers).flatMap(([name, make]) => {
      const value = below(12) ? make() : undefined;
      return below(6) ? [value === undefined ? [':db/retract', e, name] : [':db/add', e, name, value]] : [];
    }),
    ...Array.from({ length: below(3) }, () => [':db/add', e, ':o/tags', below(12)]),
  ];
  for (const [round, oneIn] of [1, 2, 5, 20].entries()) {
    const note = [':db/add', 'datomic.tx', ':tx/note', round % 2 ? 'odd' : 'even'];
    await conn.transact([note, ...orders.filter(() => below(oneIn) === 0).flatMap(changes)]);
    if (below(2)) await conn.requestIndex();
  }
  return {
    ...modelOf(await collect(conn.txRange({ start: 0 }))),
    orders,
    db: await conn.db(),
    close: () => client.close(),
  };
}

function modelOf(transactions) {
  const datoms = transactions.flatMap(({ t, data }) => data.map((datom) => ({ ...datom, t })));
  const ids = new Map(datoms.filter(({ a }) => a === 10).map(({ e, v }) => [v, e]));
  const idsOf = (...names) => new Set(names.map((name) => ids.get(kw(name))));
  const doubles = idsOf('o/price', 'o/weight');
  return {
    log: datoms.map((datom) => (doubles.has(datom.a) ? { ...datom, v: double(datom.v) } : datom)),
    ids,
    refs: idsOf('o/customer', 'o/follows'),
    txs: transactions.slice(-5).map(({ data }) => data[0].tx),
  };
}
