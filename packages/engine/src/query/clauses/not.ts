import type { NotClause } from '../parse/ast.js';
import type { PlanContext, Surroundings } from '../plan/context.js';
import { type Bound, type Candidate, type Known, Lack, type Method, Origin, type Plan, unbound } from '../plan/plan.js';
import { makePlan } from '../plan/steps.js';
import { execute } from '../run/execute.js';
import { type Column, columnOf, type Matches, type Relation, sequence } from '../run/relation.js';
import { RowList } from '../run/row-list.js';
import { RowSet } from '../run/row-set.js';
import type { Run } from '../run/run.js';

/** Numbers the distinct rows that go in, so that those which come out can be told. */
const KEY = '#key';

async function rowsWithoutMatch(plan: Plan, variables: readonly string[], input: Relation, run: Run): Promise<Matches> {
  const keys = new RowSet(variables.length, run.sources);
  const numbers = await keys.number(
    variables.map((variable) => columnOf(input, variable)),
    input.size,
    true,
    run.execution,
  );
  const columns = new Map<string, Column>(variables.map((variable, i) => [variable, keys.columns[i]]));
  const matched = await execute(plan, { size: keys.size, columns: columns.set(KEY, sequence(keys.size)) }, run);
  const isMatched = new Uint8Array(keys.size);
  for (const key of columnOf(matched, KEY)) isMatched[key as number] = 1;
  const kept = new RowList(input.size);
  for (let row = 0; row < input.size; row++) if (!isMatched[numbers[row]]) kept.add(row);
  return { size: kept.size, rows: kept.rows, columns: new Map() };
}

export function notCandidate(
  { text, variables, clauses }: NotClause,
  { within }: Surroundings,
  context: PlanContext,
): Candidate {
  const candidates = context.candidates(clauses, { within, isNegated: true });
  const dependencies = variables.map((to) => ({ from: [KEY], to }));
  const plans = new Map<string, Plan | Lack>();
  const method = (outer: Bound): Method | Lack => {
    const missing = unbound(variables, outer);
    if (missing.length > 0)
      return new Lack(
        missing,
        text,
        text.startsWith('not-join', 1)
          ? 'Bind it outside, or if it is local, do not list it.'
          : 'Bind it in a pattern, or if it is local, write _ or use not-join.',
      );
    const bound = new Map(variables.map((variable) => [variable, outer.get(variable) as Known]));
    const signature = [...bound.values()].map(({ origin }) => origin).join();
    const plan =
      plans.get(signature) ??
      makePlan({
        candidates,
        bound: bound.set(KEY, { origin: Origin.Datom, domain: 1 }),
        outputs: [KEY],
        dependencies,
      });
    plans.set(signature, plan);
    if (plan instanceof Lack) return plan;
    return {
      operator: 'anti-join',
      fanout: Math.max(0.3, 1 - plan.rows),
      setupCost: 0,
      rowCost: 2 + plan.cost,
      binds: new Map(),
      yields: 'one',
      run: (input, _, run) => rowsWithoutMatch(plan, variables, input, run),
      nested: () => [plan],
    };
  };
  return { text, variables, resolves: [], originOf: () => Origin.Datom, method };
}
