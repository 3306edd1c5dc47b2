// The conditions that a random query about the shop is made of. Each adds clauses, in an order in which the oracle can run
// them, and names what it is meant to reach.
import { double } from '@varve/model';
import { DOUBLES, SAFE_LONGS, STATUSES, TIERS, WIDE_LONGS } from './shop.js';

const ORDERINGS = ['<', '<=', '>', '>='];

function comparison(query) {
  const name = query.pick(['qty', 'price', 'day', 'code', 'tags', 'status', 'o', 'serial', 'weight']);
  const variable = query.column(name);
  const operator = query.pick([...ORDERINGS, ...ORDERINGS, '=', '!=']);
  const terms = query.shuffle([variable, query.given(query.valueOf(name))]);
  if (query.below(5) === 0 && ORDERINGS.includes(operator)) terms.push(query.given(query.valueOf(name)));
  query.add(`[(${operator} ${terms.join(' ')})]`);
}

function equality(query) {
  query.pick([
    () => query.add(`[?o :o/status ${query.given(query.pick(STATUSES))}]`),
    () => query.add(`[?o :o/tags ${query.given(query.valueOf('tags'))}]`),
    () => query.add(`[${query.column('c')} :c/tier ${query.given(query.pick(TIERS))}]`),
  ])();
}

function existence(query) {
  const [other, value] = [query.fresh(), query.fresh()];
  const where = query.pick([
    () => `[?o :o/tags ${value}] [(> ${value} ${query.below(12)})]`,
    () => `[${other} :o/follows ?o] [${other} :o/qty ${value}] [(< ${value} ${query.column('qty')})]`,
    () => `[${other} :o/customer ${query.column('c')}] [${other} :o/status "${query.pick(STATUSES.slice(2))}"]`,
  ])();
  const shared = ['?o', '?qty', '?c'].filter((variable) => where.includes(variable)).join(' ');
  query.add(query.pick([where, where, `(not-join [${shared}] ${where})`, `(or-join [${shared}] (and ${where}))`]));
}

/** A comparison outside an `or`, of a value that its branches give. */
function comparedOr(query) {
  const value = query.fresh();
  const [first, second] = query.pick([
    ['qty', 'tags'],
    ['price', 'code'],
    ['serial', 'weight'],
    ['day', 'day'],
    ['day', 'qty'],
  ]);
  const branches = [`[?o :o/${first} ${value}]`, `(and [?o :o/${second} ${value}] [?o :o/status "done"])`];
  const terms = query.shuffle([value, query.given(query.valueOf(query.pick([first, second])))]);
  query.add(`(or-join [?o ${value}] ${branches.join(' ')}) [(${query.pick(ORDERINGS)} ${terms.join(' ')})]`);
  query.mayReturn(value);
  query.aimAt('or pushdown');
}

/** Each branch has conditions on the order and on its customer. */
function orOfTwoEntities(query) {
  const region = query.below(2) ? query.input(query.below(8)) : undefined;
  const branch = () => {
    const [value, own] = [query.fresh(), query.fresh()];
    const onCustomer = query.pick([
      `[?c :c/name "c${query.below(20)}"]`,
      `[?c :c/region ${region ?? query.below(8)}]`,
      `[?c :c/region ${own}] [(= ${own} ${query.below(8)})]`,
      `[?c :c/name ${own}] [(contains? #{"c${query.below(10)}" "c${10 + query.below(10)}"} ${own})]`,
    ]);
    const onOrder = query.pick([
      `[?o :o/status "${query.pick(STATUSES)}"]`,
      `[?o :o/qty ${value}] [(<= ${query.below(3)} ${value} ${2 + query.below(4)})]`,
      `[?o :o/qty ${value}] [?c :c/region ${value}]`,
    ]);
    return `(and ${onCustomer} ${onOrder})`;
  };
  query.add(`(or-join [?o ${query.column('c')} ${region ?? ''}] ${branch()} ${branch()})`);
  query.aimAt('or pullup');
}

function collection(query) {
  const name = query.pick(['qty', 'price', 'day', 'code', 'status', 'serial', 'weight']);
  const [variable, label] = [query.column(name), query.fresh()];
  const values = Array.from({ length: query.pick([3, 20, 90]) }, () => query.valueOf(name));
  const rows = values.map((value) => [value, query.below(3)]);
  if (query.below(2)) return query.bind(`[${variable} ...]`, values);
  query.bind(`[[${variable} ${label}]]`, rows);
  query.mayReturn(label);
}

function nestedQuery(query) {
  const [c, result] = [query.column('c'), query.fresh()];
  const aggregate = `(${query.pick(['min', 'max', 'sum', 'count'])} ?v)`;
  const where = `:where [?p :o/customer ?k] [?p :o/${query.pick(['qty', 'tags'])} ?v]`;
  const whole = `[(q [:find ?k ${aggregate} ${where}] $) [[${c} ${result}]]]`;
  const isForEach = query.below(3) === 0;
  query.add(whole, isForEach ? `[(q [:find ${aggregate} . :in $ ?k ${where}] $ ${c}) ${result}]` : whole);
  if (query.below(2)) query.add(`[(${query.pick(['=', '<', '>='])} ${query.column('qty')} ${result})]`);
  query.mayReturn(result);
  query.note(isForEach ? 'a nested query for each row' : 'a nested query that is joined');
}

function transaction(query) {
  const [tx, value] = [query.fresh(), query.fresh()];
  const pattern = (known) => `[?o :o/${query.pick(['qty', 'tags'])} ${value} ${known}]`;
  const ways = {
    'a given transaction': () => query.add(pattern(query.given(query.pick(query.shop.txs)))),
    'a transaction from a collection': () => {
      query.bind(`[${tx} ...]`, [query.pick(query.shop.txs), query.pick(query.shop.txs)]);
      query.add(pattern(tx));
    },
    'a transaction found by its note': () =>
      query.add(`[${tx} :tx/note "${query.pick(['odd', 'even'])}"] ${pattern(tx)}`),
    'a transaction that two datoms share': () => query.add(`[?o :o/status _ ${tx}] ${pattern(`${tx} true`)}`),
  };
  const way = query.pick(Object.keys(ways));
  ways[way]();
  query.mayReturn(value);
  query.note(way);
}

/** It is costly for a common status, and cheap for a rare one. */
function skewedJoin(query) {
  const [other, tag, near, gap] = Array.from({ length: 4 }, () => query.fresh());
  query.add(`[?o :o/status ${query.input(query.pick(STATUSES.slice(2)))}]`);
  query.add(`[${other} :o/qty ${query.column('qty')}] [${other} :o/tags ${tag}] [${other} :o/code ${near}]`);
  query.add(`[(- ${near} ${query.column('code')}) ${gap}] [(rem ${gap} 3) ${tag}]`);
  query.mayReturn(tag);
  query.aimAt('custom plans');
}

function arithmetic(query) {
  const [result, isDouble, inverse] = [query.fresh(), query.fresh(), query.fresh()];
  const operand = () =>
    query.below(3)
      ? query.column(query.pick(['serial', 'serial', 'weight', 'weight', 'qty', 'price']))
      : query.given(query.pick([...SAFE_LONGS, ...WIDE_LONGS, ...DOUBLES, double(2)]));
  const operands = [
    query.column(query.pick(['serial', 'weight'])),
    ...Array.from({ length: query.pick([1, 1, 2]) }, operand),
  ];
  const operator = query.pick(['+', '-', '*', '/']);
  // Only a long cannot be divided by zero.
  if (operator === '/') operands.unshift(query.column('weight'));
  query.add(`[(${operator} ${(operator === '/' ? operands : query.shuffle(operands)).join(' ')}) ${result}]`);
  // These show the result's type, and the sign of a zero.
  query.add(`[(double? ${result}) ${isDouble}] [(/ 1.0 ${result}) ${inverse}]`);
  if (query.below(2)) query.add(`[(${query.pick([...ORDERINGS, '=', '!='])} ${result} ${operand()})]`);
  query.mustReturn('?o', result, isDouble, inverse);
}

function twoColumns(query) {
  const other = query.fresh();
  const name = query.pick(['day', 'day', 'weight', 'serial']);
  const own = query.column(query.below(3) ? name : query.pick(['day', 'weight', 'serial']));
  query.add(
    `[${query.column('follows')} :o/${name} ${other}] [(${query.pick([...ORDERINGS, '=', '!='])} ${own} ${other})]`,
  );
  if (name === 'day' && own === '?day') query.note('instants compared');
}

export const CONDITIONS = [
  ...[comparison, comparison, comparison, equality, equality, existence, existence, comparedOr, orOfTwoEntities],
  ...[collection, nestedQuery, transaction, skewedJoin, arithmetic, arithmetic, twoColumns],
];

export const PLACES_OF_FAILURE = ['beside its guard', 'in a not', 'in an or', 'in a rule', 'in a rule in a not'];

/**
 * A function that fails for some orders. It must come last, so that the oracle calls it only for rows that every other
 * clause lets pass. With no guard the query should fail, unless its other conditions happen to reject those orders.
 */
export function failingCall(query) {
  const [value, result] = [query.fresh(), query.fresh()];
  const { source, call, innerGuard, outerGuards } = query.pick([
    {
      source: `[?o :o/qty ${value}]`,
      call: `[(${query.pick(['/', 'rem'])} 17 ${value}) ${result}]`,
      innerGuard: `[(> ${value} 0)]`,
      outerGuards: ['(not [?o :o/qty 0])', `(not-join [?o] [?o :o/qty ?q] [(< ?q ${1 + query.below(3)})])`],
    },
    {
      source: `(or-join [?o ${value}] [?o :o/qty ${value}] (and [?o :o/day ${value}] [?o :o/tags 3]))`,
      call: `[(+ ${value} 1) ${result}]`,
      innerGuard: `[(< ${value} 100)]`,
      outerGuards: ['(not [?o :o/tags 3])', '[(missing? $ ?o :o/tags)]'],
    },
  ]);
  const guard = query.pick(['inner', 'outer', 'outer', 'no']);
  if (guard === 'outer') query.add(query.pick(outerGuards));
  const body = `${source} ${guard === 'inner' ? innerGuard : ''} ${call} [(> ${result} ${query.below(4)})]`;
  const inline = `(or-join [?o] (and ${body}))`;
  const place = query.pick(PLACES_OF_FAILURE);
  const ways = [
    [body],
    [`(not-join [?o] ${body})`],
    [`(or-join [?o] [?o :o/status "open"] (and ${body}))`],
    [inline, '(risky ?o)'],
    [`(not ${inline})`, '(not (risky ?o))'],
  ];
  query.add(...ways[PLACES_OF_FAILURE.indexOf(place)]);
  query.define(`[(risky ?o) ${body}]`);
  if (guard !== 'no') query.note(`a failing function ${place}, with an ${guard} guard`);
  return place;
}
