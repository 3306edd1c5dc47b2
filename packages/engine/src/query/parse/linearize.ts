import type { Clause, Rule, RuleBody, RuleClause } from './ast.js';
import { isChain, variablesIn } from './syntax.js';

/** For a body `(r ?a ?x) (r ?x ?b)` under the head `(r ?a ?b)`, its two calls in that order. */
function asTransitivity(
  { head, clauses }: RuleBody,
  name: string,
  source: string,
): [RuleClause, RuleClause] | undefined {
  const isOwnCall = (clause: Clause): clause is RuleClause =>
    clause.kind === 'rule' && clause.name === name && clause.source === source && clause.args.length === 2;
  if (head.length !== 2 || clauses.length !== 2 || !clauses.every(isOwnCall)) return undefined;
  const [first, second] = clauses[0].variables[0] === head[0] ? clauses : clauses.toReversed();
  return isChain(head, variablesIn(first.args), variablesIn(second.args)) ? [first, second] : undefined;
}

/**
 * Rewrites a rule that is made transitive by calling itself twice, so that the second call takes one step only.
 * The answers are the same, but a walk from one node no longer finds the closure of every node that it reaches.
 */
export function linearize(rule: Rule, source: string): Rule {
  const { name, bodies } = rule;
  const calls = bodies.map((body) => asTransitivity(body, name, source));
  // Copied, since a body is planned for the one rule that holds it.
  const step: Rule = { name, bodies: bodies.filter((_, i) => !calls[i]).map((body) => ({ ...body })) };
  if (step.bodies.length === 0) return rule;
  const rewrite = (body: RuleBody, pair?: [RuleClause, RuleClause]): RuleBody =>
    pair ? { ...body, clauses: [pair[0], { ...pair[1], rule: step }] } : body;
  return { name, bodies: bodies.map((body, i) => rewrite(body, calls[i])) };
}
