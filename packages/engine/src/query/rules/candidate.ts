// A call of a rule, or an `or`.
import { invariant, VarveError } from '@varve/model';
import { asType } from '../coercion.js';
import type { Rule, RuleClause, Term } from '../parse/ast.js';
import { distinct, variablesIn } from '../parse/syntax.js';
import type { PlanContext, Surroundings } from '../plan/context.js';
import { type Bound, type Candidate, Lack, type Method, Origin, unbound } from '../plan/plan.js';
import type { Sort, SortOf } from '../plan/sorts.js';
import { asEntities, oneNameEach } from '../run/meanings.js';
import type { Column } from '../run/relation.js';
import { type Run, valuesOf } from '../run/run.js';
import { callClosure, closureStep } from './closure.js';
import { callRule } from './evaluate.js';
import type { Goal, RuleCall } from './goal.js';
import type { RuleBook } from './rule-book.js';

/** Nothing says how far a recursion goes. These only make one that starts from something bound the cheaper. */
const RECURSIVE_FANOUT = { unseeded: 1e9, seeded: 20, tested: 0.5 };
const RECURSIVE_COST = 100;

function estimate(goal: Goal | undefined, { given, sought }: RuleCall): Pick<Method, 'fanout' | 'rowCost'> {
  if (!goal) {
    const fanout = RECURSIVE_FANOUT[sought.length === 0 ? 'tested' : given.length > 0 ? 'seeded' : 'unseeded'];
    return { fanout, rowCost: RECURSIVE_COST + fanout };
  }
  const rows = goal.bodies.reduce((sum, { plan }) => sum + plan.rows, 0);
  const rowCost = goal.bodies.reduce((sum, { plan }) => sum + plan.cost + plan.rows, 2);
  return { fanout: sought.length === 0 ? Math.min(rows, 0.9) : rows, rowCost };
}

/** The lack within a body, told in terms of the call where it is the call that could mend it. */
function lackOfCall(lack: Lack, rule: Rule, { args, text }: RuleClause): Lack {
  const position = (variable: string): number => Math.max(...rule.bodies.map(({ head }) => head.indexOf(variable)));
  const blamed = lack.variables.map(position).filter((i) => i >= 0);
  if (blamed.length === 0) return lack;
  const cause = lack.clause ? `It is needed by ${lack.clause}.` : 'One of the branches does not bind it.';
  return new Lack(
    blamed.map((i) => variablesIn([args[i]])[0] ?? '_'),
    text,
    cause,
  );
}

/** A rule may hand an argument back beside ids from datoms. Were it still a name, one entity would count as two. */
function meaningOf(
  values: Column,
  { entitiesOf, isOnlyEntity, type }: Sort,
  origin: Origin,
  run: Run,
): Column | Promise<Column> {
  return entitiesOf && isOnlyEntity ? asEntities(values, entitiesOf, origin, run) : asType(values, { type, origin });
}

export function ruleCandidate(
  clause: RuleClause,
  { within, isNegated }: Surroundings,
  sortOf: SortOf,
  book: RuleBook,
  context: PlanContext,
): Candidate {
  const { text, variables } = clause;
  const rule = book.require(clause);
  const isRecursive = within !== undefined && book.reaches(rule, within);
  if (isRecursive && isNegated) {
    const message = `${text} stands inside a not, but leads back to the rule that holds it, so it has no definite answer.`;
    throw new VarveError('unsupported', 'varve/recursion-through-negation', message);
  }
  const args = clause.args.map(
    (term): Term => (term.kind === 'blank' ? { kind: 'variable', name: context.freshVariable() } : term),
  );
  const required = variablesIn(args.slice(0, Math.max(...rule.bodies.map((body) => body.required))));

  const [{ head, clauses }] = rule.bodies;
  const parameterSort = (i: number): Sort => context.sortsIn(clauses)(head[i]);

  const originOf = (variable: string, visited: Set<string>): Origin => {
    const positions = args.flatMap((term, i) => (term.kind === 'variable' && term.name === variable ? [i] : []));
    return required.includes(variable)
      ? Origin.Datom
      : Math.max(Origin.Datom, ...positions.map((i) => book.originOf(rule, i, visited)));
  };

  const method = (bound: Bound): Method | Lack => {
    const missing = unbound(required, bound).map((variable) => (variables.includes(variable) ? variable : '_'));
    if (missing.length > 0) return new Lack(distinct(missing), text, 'The brackets in its head require that.');
    const origins = args.map((term) => (term.kind === 'variable' ? bound.get(term.name)?.origin : Origin.Input));
    const goal = book.canWait(rule, origins, isRecursive) ? undefined : book.goal(rule, origins);
    if (goal instanceof Lack) return lackOfCall(goal, rule, clause);
    const call = {
      given: args.filter((_, i) => origins[i] !== undefined),
      sought: variablesIn(args.filter((_, i) => origins[i] === undefined)),
    };
    const planned = (): Goal => {
      const found = goal ?? book.goal(rule, origins);
      invariant(found && !(found instanceof Lack), 'a goal that was counted on can be planned');
      return found;
    };
    const step = goal && !isRecursive ? closureStep(goal, (each) => book.find(each)) : undefined;
    return {
      operator: step ? 'closure' : isRecursive ? 'recursion' : clause.rule ? 'union' : 'rule',
      ...estimate(isRecursive ? undefined : goal, call),
      setupCost: 0,
      binds: new Map(call.sought.map((variable) => [variable, { origin: originOf(variable, new Set()), domain: 1 }])),
      yields: 'distinct',
      recursion: isRecursive ? { ...call, goal: planned } : undefined,
      async run(input, _, run) {
        const given = args.flatMap((term, i) => {
          const origin = origins[i];
          const type = term.kind === 'variable' ? sortOf(term.name).type : undefined;
          return origin === undefined
            ? []
            : [meaningOf(valuesOf(term, input), { ...parameterSort(i), type }, origin, run)];
        });
        const ready = await Promise.all(given);
        const matches = step
          ? callClosure(step, call, ready[0], input, run)
          : callRule(planned(), call, ready, input, run);
        return oneNameEach(await matches, input, sortOf, run);
      },
      nested: () => (step ? [step] : planned().bodies).map(({ plan }) => plan),
    };
  };
  return { text, variables, resolves: variables, originOf, method };
}
