// Closure: a rule that follows one ref any number of times is a breadth-first search. Tabling would look each entity up
// once for each of the two bodies, and keep it in three sets.
import { equalByValue } from '@varve/model';
import type { Clause, PatternClause, Rule, RuleBody, RuleClause } from '../parse/ast.js';
import { isChain, variablesIn } from '../parse/syntax.js';
import { execute } from '../run/execute.js';
import { addToGroups, pairUp, unify } from '../run/join.js';
import { type Column, columnOf, type Matches, pick, type Relation, sequence } from '../run/relation.js';
import { RowSet } from '../run/row-set.js';
import type { Run } from '../run/run.js';
import { CALL, type Goal, type GoalBody, type RuleCall } from './goal.js';

function isLink(clause: Clause): clause is PatternClause {
  return clause.kind === 'pattern' && clause.terms.map(({ kind }) => kind).join() === 'variable,constant,variable';
}

function haveOneAttribute(x: PatternClause, y: PatternClause): boolean {
  const [a, b] = [x.terms[1], y.terms[1]];
  return x.source === y.source && a.kind === 'constant' && b.kind === 'constant' && equalByValue(a.value, b.value);
}

/** Whether one body is a single link, and the other is that link before or after a call of the rule. */
function isLinkAndRepeat(
  base: RuleBody,
  { head, clauses }: RuleBody,
  isOwnCall: (clause: RuleClause) => boolean,
): boolean {
  const [link, again] = [base.clauses.find(isLink), clauses.find(isLink)];
  const call = clauses.find((clause) => clause.kind === 'rule');
  if (base.clauses.length !== 1 || clauses.length !== 2 || !link || !again || !call) return false;
  if (!haveOneAttribute(link, again) || !isOwnCall(call)) return false;
  const isBackward = variablesIn(link.terms)[0] !== base.head[0];
  const endsOf = ({ terms }: PatternClause): string[] =>
    isBackward ? variablesIn(terms).reverse() : variablesIn(terms);
  const [step, rest] = [endsOf(again), variablesIn(call.args)];
  const isJoined = isChain(head, step, rest) || isChain(head, rest, step);
  return isJoined && endsOf(link).join() === base.head.join() && base.head[0] !== base.head[1];
}

/** The body that takes one step, if the goal is to find all that can be reached by such steps from one given end. */
export function closureStep(
  { rule, bodies }: Goal,
  ruleOf: (clause: RuleClause) => Rule | undefined,
): GoalBody | undefined {
  if (bodies.length !== 2) return undefined;
  const isOwnCall = (clause: RuleClause): boolean => ruleOf(clause) === rule;
  const body = bodies.find(
    ({ given, sought, plan }, i) =>
      given.length === 1 &&
      sought.length === 1 &&
      plan.first?.method.access?.attribute?.isRef &&
      isLinkAndRepeat(rule.bodies[i], rule.bodies[1 - i], isOwnCall),
  );
  // The search drops repeats by itself.
  return body?.plan.first && { ...body, plan: { ...body.plan, first: { ...body.plan.first, mayRepeat: false } } };
}

/** @param starts The given end, for each row of the input. */
export async function callClosure(
  { given, sought, plan }: GoalBody,
  call: RuleCall,
  starts: Column,
  input: Relation,
  run: Run,
): Promise<Matches> {
  const { execution } = run;
  const [calls, answers] = [new RowSet(1, run.sources), new RowSet(2)];
  const callOfRow = await calls.number([starts], input.size, true, execution);
  let heldBytes = 0;
  try {
    for (let frontier = [sequence(calls.size), calls.columns[0]]; frontier[0].length > 0; ) {
      const columns = new Map<string, Column>().set(CALL, frontier[0]).set(given[0], frontier[1]);
      const reached = await execute(plan, { size: frontier[0].length, columns }, run);
      const known = answers.size;
      await answers.number([columnOf(reached, CALL), columnOf(reached, sought[0])], reached.size, true, execution);
      execution.hold(answers.size * answers.rowBytes - heldBytes);
      heldBytes = answers.size * answers.rowBytes;
      frontier = answers.columns.map((column) => column.slice(known));
    }
    const [rows, found] = await pairUp(
      callOfRow,
      addToGroups([], answers.columns[0] as number[]),
      input.columns.size + 1,
      execution,
    );
    return unify(input, rows, { size: found.length, names: call.sought, columns: [pick(answers.columns[1], found)] });
  } finally {
    execution.release(heldBytes);
  }
}
