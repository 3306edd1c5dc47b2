// Every pair of extreme numbers and instants, through the vector kernels, against the naive evaluator. One row that a kernel
// declines makes it decline the whole batch, so each pair is also tried in a batch of its own.
import { double, kw, parseEdn, printEdn } from '@varve/model';
import { expect, test } from 'vitest';
import { attribute, connect, MANY } from '../support/clients.js';
import { keyOf, Oracle, project } from './naive.js';
import { FunctionFailed } from './naive-numbers.js';
import { DOUBLES, SAFE_LONGS, WIDE_LONGS } from './shop.js';
import { tuned } from './tuning.js';

const COLUMNS = [
  { name: kw('t/safe'), type: 'long', values: SAFE_LONGS },
  { name: kw('t/wide'), type: 'long', values: [3, ...WIDE_LONGS] },
  { name: kw('t/double'), type: 'double', values: [...DOUBLES, double(Number.MAX_SAFE_INTEGER)] },
  { name: kw('t/instant'), type: 'instant', values: [-1, 0, 3].map((time) => new Date(time)) },
];

/** The last two variables show the result's type, and the sign of a zero. */
const arithmetic = (operator, guard = '') => ({
  find: '?x ?y ?r ?isDouble ?inverse',
  clauses: `${guard} [(${operator} ?x ?y) ?r] [(double? ?r) ?isDouble] [(/ 1.0 ?r) ?inverse]`,
});

const CALLS = [
  ...['+', '-', '*', '/'].map((operator) => arithmetic(operator)),
  arithmetic('/', '[(!= ?y 0)]'),
  ...['<', '<=', '>', '>=', '=', '!='].map((operator) => ({ find: '?x ?y', clauses: `[(${operator} ?x ?y)]` })),
];

const keysOf = (rows) => rows.map(keyOf).sort();

function expectedOf(oracle, find, where) {
  try {
    return keysOf(project(oracle.solve(parseEdn(`[${where}]`), {}), parseEdn(`[${find}]`), []));
  } catch (error) {
    if (error instanceof FunctionFailed) return 'varve/function-failed';
    throw error;
  }
}

test('arithmetic and comparisons agree with the naive evaluator on longs near 2^53, doubles, NaN and instants', async () => {
  const conn = await connect([
    `[${COLUMNS.map(({ name, type }) => attribute(name, type, MANY)).join(' ')}]`,
    `[${COLUMNS.map(({ name, values }) => `{${name} ${printEdn(values)}}`).join(' ')}]`,
  ]);
  await conn.requestIndex();
  const db = await conn.db();
  const engines = [db, await tuned(db, { batchRows: 1 }), await tuned(db, { disabled: ['vector kernels'] })];
  const datoms = COLUMNS.flatMap(({ values }, a) => values.map((v) => ({ e: a, a, v })));
  const oracle = new Oracle(datoms, new Map(COLUMNS.map(({ name }, a) => [name, a])), new Set(), []);
  for (const [left, right] of COLUMNS.flatMap((one) => COLUMNS.map((other) => [one.name, other.name]))) {
    for (const { find, clauses } of CALLS) {
      const where = `[_ ${left} ?x] [_ ${right} ?y] ${clauses}`;
      const [query, expected] = [`[:find ${find} :where ${where}]`, expectedOf(oracle, find, where)];
      for (const engine of engines)
        expect(await engine.q({ query, exact: true }).then(keysOf, ({ code }) => code), query).toEqual(expected);
    }
  }
});
