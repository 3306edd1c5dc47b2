// Random queries about random histories, each checked against the naive evaluator.
import { printEdn, sym } from '@varve/model';
import fc from 'fast-check';
import { expect } from 'vitest';
import { runs } from '../support/properties.js';
import { Coverage } from './coverage.js';
import { factsOfView } from './filters.js';
import { compare, keyOf, Oracle, project, TooManyRows, visible } from './naive.js';
import { argumentsOf, choices, orderOf } from './print-query.js';
import { isEntityVariable, QueryMaker } from './random-query.js';
import { forEngine, forOracle, idNamed, namesIn } from './spelling.js';
import { factsOfTuning, tuned, tuning } from './tuning.js';
import { crowd, history, indexing, lookAlikeKeys, play, view, viewOf, withFilters } from './world.js';

const QUERIES_PER_WORLD = 24;

/** The strata that define a rule which the query calls, or which one of those calls. */
function strataFor({ where }, strata) {
  const needed = [];
  for (const rules of strata.toReversed()) {
    const terms = [where, needed].flat(Infinity);
    if (rules.some(([[name]]) => terms.includes(name))) needed.unshift(rules);
  }
  return needed;
}

/** Undefined if the oracle would take too long. */
function expectedOf({ query, strata }, world, view) {
  const oracle = new Oracle(visible(world.log, view), world.ids, world.refs, query.pairs);
  const given = query.inputs.map(({ variable, values }) => [
    [sym('ground'), values],
    [variable, sym('...')],
  ]);
  try {
    oracle.derive(strataFor(query, strata));
    return project(oracle.solve([...given, ...query.where], {}), query.find, query.kept);
  } catch (error) {
    if (error instanceof TooManyRows) return undefined;
    throw error;
  }
}

const keysOf = (rows) => rows.map(keyOf).sort();

/** Of rows that tie on the sort key, any may be on the page. */
function checkAnswer(answer, expected, query, asking) {
  const order = orderOf(query);
  if (order?.limit === undefined) expect(keysOf(answer), asking).toEqual(keysOf(expected));
  else expect(keysOf(expected), asking).toEqual(expect.arrayContaining(keysOf(answer)));
  if (!order) return;
  const sortKeys = expected.map(([key]) => key).sort((x, y) => (order.isDescending ? -1 : 1) * compare(x, y));
  expect(keyOf(answer.map(([key]) => key)), asking).toEqual(keyOf(sortKeys.slice(0, order.limit)));
}

async function ask(question, world, coverage) {
  let next = 0;
  const maker = new QueryMaker((count) => (question.choices[next++] ?? 0) % count, world, !question.view.history);
  const made = { query: maker.query(), strata: maker.strata() };
  const { query } = made;
  const expected = expectedOf(forOracle(made), world, question.view);
  coverage.noteAnswer(expected);
  if (!expected) return;

  const db = viewOf(world.db, question.view);
  const keys = lookAlikeKeys(world, visible(world.log, { asOf: question.view.asOf, filters: question.view.filters }));
  for (const style of ['id', maker.mayUseIdents ? maker.pick(['ident', 'ref', 'ref']) : 'ref']) {
    const names = namesIn(world, style, keys);
    const [text, ...inputs] = argumentsOf(forEngine(made, names), maker, style !== 'id');
    const asking = `${text}\n${printEdn([inputs, question.view, question.tuning])}\n`;
    // The second call has its plan and its segments at hand, and so can use point lookups.
    const engines = { cold: db, warm: db, tuned: await tuned(db, question.tuning) };
    let answer;
    for (const [name, engine] of Object.entries(engines)) {
      answer = await engine.q(text, ...inputs).catch((error) => [[error.message]]);
      const idOf = (cell, c) => (isEntityVariable(query.find[c]) ? idNamed(cell, names, world) : cell);
      checkAnswer(
        answer.map((row) => row.map(idOf)),
        expected,
        query,
        `${asking}${name}`,
      );
    }
    const { rows, steps } = await db.explain(text, ...inputs);
    expect(rows, asking).toBe(answer.length);
    if (rows === 0) continue;
    coverage.notePlan(query, steps, asking);
    coverage.note(...factsOfTuning(question.tuning), ...factsOfView(question.view));
  }
}

/** How many worlds may be added, ten at a time, for what chance has left out. */
const MAX_MORE_WORLDS = 80;

/** Asks `count` random worlds, and then more until each of `wanted` has been met. */
export async function askWorlds(count, wanted) {
  const coverage = new Coverage(wanted);
  const time = fc.oneof(fc.constant({}), view);
  const views = fc.oneof({ weight: 5, arbitrary: time }, { weight: 1, arbitrary: withFilters(time) });
  const questions = fc.array(fc.record({ view: views, tuning, choices }), {
    minLength: QUERIES_PER_WORLD,
    maxLength: QUERIES_PER_WORLD,
  });
  const property = fc.asyncProperty(history, indexing, crowd, questions, async (transactions, when, others, all) => {
    const world = await play(transactions, when, { crowd: others });
    for (const question of all) await ask(question, world, coverage);
  });
  const { numRuns, seed } = runs(count);
  await fc.assert(property, { numRuns, seed, endOnFailure: true });
  for (let more = 10; more <= MAX_MORE_WORLDS && coverage.missing().length > 0; more += 10)
    await fc.assert(property, { numRuns: 10, seed: seed + more, endOnFailure: true });
  expect(coverage.answered / coverage.asked, 'the share of queries that find something').toBeGreaterThan(0.25);
  expect(coverage.skipped / coverage.asked, 'the share that is too large for the oracle').toBeLessThan(0.02);
  expect(coverage.missing(), 'what no query with an answer met').toEqual([]);
}
