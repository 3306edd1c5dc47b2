import { printEdn, sym } from '@varve/model';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { sorted } from '../support/clients.js';
import { runs } from '../support/properties.js';
import { Oracle, project, visible } from './naive.js';
import { argumentsOf, choices, namer, spelled } from './print-query.js';
import { isEntityVariable, isNumberVariable, QueryMaker } from './random-query.js';
import { history, indexing, play, view, viewOf } from './world.js';

const QUERIES_PER_WORLD = 12;

function expectedOf({ query, strata }, world, view) {
  const oracle = new Oracle(visible(world.log, view), world.ids, world.refs, query.pairs);
  if (/\[([pqr]|hops) /.test(printEdn(query.where))) oracle.derive(strata);
  const given = query.inputs.map(({ variable, values }) => [
    [sym('ground'), values],
    [variable, sym('...')],
  ]);
  return sorted(project(oracle.solve([...given, ...query.where], {}), query.find, query.kept));
}

test('the engine agrees with the naive evaluator, in any order of clauses and from any mix of memory and segments', async () => {
  let [asked, answered] = [0, 0];
  const questions = fc.array(fc.record({ view: fc.oneof(fc.constant({}), view), choices }), {
    minLength: 1,
    maxLength: QUERIES_PER_WORLD,
    size: 'max',
  });
  const property = fc.asyncProperty(history, indexing, questions, async (transactions, when, all) => {
    const world = await play(transactions, when);
    for (const question of all) {
      let next = 0;
      const maker = new QueryMaker((count) => (question.choices[next++] ?? 0) % count, world, !question.view.history);
      const made = { query: maker.query(), strata: maker.strata() };
      const expected = expectedOf(
        spelled(made, (id) => id),
        world,
        question.view,
      );

      for (const style of ['id', maker.mayUseIdents ? maker.pick(['ident', 'ref']) : 'ref']) {
        const { query } = made;
        const [text, ...inputs] = argumentsOf(spelled(made, namer(world, style)), maker, style !== 'id');
        const db = viewOf(world.db, question.view);
        const answer = await db.q(text, ...inputs).catch((error) => [[error.message]]);
        // A name comes back as it was given.
        const idOf = (cell, c) => (isEntityVariable(query.find[c]) && world.ids.get([cell].flat().at(-1))) || cell;
        const asking = `${text}\n${printEdn([inputs, question.view])}\n`;
        expect(sorted(answer.map((row) => row.map(idOf))), asking).toEqual(expected);
        const keys = isNumberVariable(query.find[0]) ? answer.map(([key]) => key) : [];
        expect(keys, asking).toEqual(keys.toSorted((x, y) => y - x));
        // With its plan and its segments at hand, a query may run as nested loops. An explained one never does.
        expect(sorted(await db.q(text, ...inputs)), asking).toEqual(sorted(answer));
        expect((await db.explain(text, ...inputs)).rows, asking).toBe(answer.length);
      }
      asked++;
      if (expected.length > 0) answered++;
    }
  });
  await fc.assert(property, { ...runs(250), endOnFailure: true });
  expect(answered / asked, 'the share of queries that find something').toBeGreaterThan(0.25);
});
