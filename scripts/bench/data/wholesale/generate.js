// A row's `id` is also its key, so the keys of each table begin where those of the last end.
import { seeded } from '../random.js';
import {
  BRANDS,
  CONTAINERS,
  HANDLINGS,
  MODES,
  NATIONS,
  PRIORITIES,
  REGIONS,
  REMARKS,
  SEGMENTS,
  SHADES,
  TYPES,
} from './words.js';

const COUNTS = { supplier: 1000, customer: 15_000, part: 20_000, order: 150_000 };
const SUPPLIERS_OF_A_PART = 4;
const ORDERS_PER_STEP = 1000;
const DAY_MS = 86_400_000;
const FIRST_ORDER = Date.UTC(2012, 0, 1);
const ORDER_DAYS = 2406;
/** What ships after this is still open. */
const TODAY = new Date('2015-06-17');

const daysAfter = (date, days) => new Date(Number(date) + days * DAY_MS);
const times = (length, make) => Array.from({ length }, (_, i) => make(i));

function diceOf(seed) {
  const random = seeded(seed);
  const between = (least, most) => least + random(most - least + 1);
  const pick = (items) => items[random(items.length)];
  return { between, pick, phrase: (words, count) => times(count, () => pick(words)).join(' ') };
}

/** Everything but the orders and their lines, which is little enough to hold. */
export function catalogueOf(share) {
  const { between, pick, phrase } = diceOf(1);
  const countOf = (table) => Math.max(NATIONS.length, Math.round(COUNTS[table] * share));
  let id = 0;
  const rowsOf = (count, make) => times(count, (i) => ({ id: ++id, key: id, ...make(i) }));

  const region = rowsOf(REGIONS.length, (i) => ({ name: REGIONS[i] }));
  const nation = rowsOf(NATIONS.length, (i) => ({ name: NATIONS[i], region: region[Math.floor(i / 5)].id }));
  const partyOf = (name, home) => ({
    name,
    address: `${between(1, 999)} ${pick(SHADES)} street`,
    nation: nation[home].id,
    phone: `${10 + home}-${between(100, 999)}-${between(1_000_000, 9_999_999)}`,
    balance: between(-99_999, 999_999) / 100,
  });
  // In turn, so that every nation has a supplier at any scale.
  const supplier = rowsOf(countOf('supplier'), (i) => partyOf(`supplier-${i + 1}`, i % NATIONS.length));
  const customer = rowsOf(countOf('customer'), (i) => ({
    ...partyOf(`customer-${i + 1}`, between(0, NATIONS.length - 1)),
    segment: pick(SEGMENTS),
  }));
  const part = rowsOf(countOf('part'), () => ({
    name: phrase(SHADES, 5),
    brand: pick(BRANDS),
    type: pick(TYPES),
    size: between(1, 50),
    container: pick(CONTAINERS),
    price: between(90_000, 210_000) / 100,
  }));
  const supply = part.flatMap((supplied) => {
    const suppliers = new Set();
    while (suppliers.size < SUPPLIERS_OF_A_PART) suppliers.add(pick(supplier).id);
    return [...suppliers].map((each) => ({
      id: ++id,
      part: supplied.id,
      supplier: each,
      available: between(1, 9999),
      cost: between(100, 100_000) / 100,
    }));
  });
  return {
    rows: { region, nation, supplier, customer, part, supply },
    // A third of the customers have never ordered.
    buyers: customer.filter((_, i) => i % 3 > 0),
    orderKeys: times(countOf('order'), () => ++id),
  };
}

function lineOf({ part, supply }, { between, pick }, date) {
  const offer = pick(supply);
  const quantity = between(1, 50);
  const shipped = daysAfter(date, between(1, 121));
  const received = daysAfter(shipped, between(1, 30));
  return {
    part: offer.part,
    supplier: offer.supplier,
    quantity,
    price: Math.round(100 * quantity * part[offer.part - part[0].id].price) / 100,
    discount: between(0, 10) / 100,
    tax: between(0, 8) / 100,
    returnFlag: received > TODAY ? 'none' : pick(['accepted', 'returned']),
    status: shipped > TODAY ? 'open' : 'filled',
    shipped,
    promised: daysAfter(date, between(30, 90)),
    received,
    handling: pick(HANDLINGS),
    mode: pick(MODES),
  };
}

function orderOf({ rows, buyers }, dice, key) {
  const { between, pick, phrase } = dice;
  const date = daysAfter(FIRST_ORDER, between(0, ORDER_DAYS - 1));
  const lines = times(between(1, 7), (i) => ({ order: key, number: i + 1, ...lineOf(rows, dice, date) }));
  const total = lines.reduce((sum, { price, discount, tax }) => sum + price * (1 - discount) * (1 + tax), 0);
  return {
    id: key,
    key,
    customer: pick(buyers).id,
    status: lines.every(({ status }) => status === lines[0].status) ? lines[0].status : 'partial',
    total: Math.round(100 * total) / 100,
    date,
    priority: pick(PRIORITIES),
    comment: phrase(REMARKS, between(3, 10)),
    lines,
  };
}

/** The same on every call. Only one step's orders are in memory at a time. */
export function* stepsOf(catalogue) {
  for (const [table, rows] of Object.entries(catalogue.rows)) yield { table, rows };
  const dice = diceOf(20_120_101);
  const { orderKeys } = catalogue;
  let id = orderKeys.at(-1);
  for (let from = 0; from < orderKeys.length; from += ORDERS_PER_STEP) {
    const orders = orderKeys.slice(from, from + ORDERS_PER_STEP).map((key) => orderOf(catalogue, dice, key));
    yield { table: 'order', rows: orders };
    yield { table: 'line', rows: orders.flatMap(({ lines }) => lines).map((line) => ({ id: ++id, ...line })) };
  }
}
