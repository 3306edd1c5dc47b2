// A call of a rule, or an `or`.

import { invariant, VarveError } from '@varve/model';
import type { TypeOf } from '../../bind/infer-types.js';
import { Origin } from '../../bind/origin.js';
import { Fixpoint } from '../../operators/fixpoint.js';
import { OneNameEach } from '../../operators/one-name-each.js';
import type { Operand, Operator } from '../../operators/operator.js';
import { SemiJoin } from '../../operators/semi-join.js';
import { Union } from '../../operators/union.js';
import type { Rule, RuleClause, Term } from '../../parse/ast.js';
import { distinct, variablesIn } from '../../parse/syntax.js';
import type { PlanContext, Surroundings } from '../context.js';
import {
  argumentOf,
  type BoundVariables,
  type Built,
  type Candidate,
  type PhysicalOperator,
  type Site,
  UnboundVariables,
  unbound,
} from '../plan.js';
import type { Goal, RuleBook } from '../rule-book.js';
import { memoKeysFor } from '../semi-joins.js';
import { meaningOf, placeOutputs } from './outputs.js';

/** Nothing says how far a recursion goes. These only make one that starts from something bound the cheaper. */
const RECURSIVE_FANOUT = { unseeded: 1e9, seeded: 20, tested: 0.5 };
const RECURSIVE_COST = 100;
/** Bodies that cost more for each call are tabled, so that a call which many rows make is worked on once. */
const MOST_COST_TO_REPEAT = 60;

/** A call's arguments, split as its goal splits the head. A blank is a variable that nothing else uses. */
interface RuleCall {
  /** Undefined for an argument that is not bound. */
  readonly origins: Goal['origins'];
  readonly sought: readonly string[];
  /** Undefined if it is left to be planned when it is first run. */
  readonly goal: Goal | undefined;
  readonly rowCost: number;
}

function estimate(
  goal: Goal | undefined,
  givenCount: number,
  soughtCount: number,
): Pick<PhysicalOperator, 'fanout' | 'rowCost'> {
  if (!goal) {
    const fanout = RECURSIVE_FANOUT[soughtCount === 0 ? 'tested' : givenCount > 0 ? 'seeded' : 'unseeded'];
    return { fanout, rowCost: RECURSIVE_COST + fanout };
  }
  const rows = goal.bodies.reduce((sum, { plan }) => sum + plan.rows, 0);
  const rowCost = goal.bodies.reduce((sum, { plan }) => sum + plan.cost + plan.rows, 2);
  return { fanout: soughtCount === 0 ? Math.min(rows, 0.9) : rows, rowCost };
}

export class RuleCandidate implements Candidate {
  readonly text: string;
  readonly variables: readonly string[];
  readonly resolves: readonly string[];
  private readonly rule: Rule;
  private readonly args: readonly Term[];
  private readonly required: readonly string[];
  /** Whether it leads back to the rule whose body it is in. */
  private readonly isRecursive: boolean;

  constructor(
    private readonly clause: RuleClause,
    { within, isNegated }: Surroundings,
    private readonly typeOf: TypeOf,
    private readonly book: RuleBook,
    private readonly context: PlanContext,
  ) {
    const { text, variables } = clause;
    this.text = text;
    this.variables = variables;
    this.resolves = variables;
    this.rule = book.require(clause);
    this.isRecursive = within !== undefined && book.reaches(this.rule, within);
    if (this.isRecursive && isNegated) {
      const message = `${text} stands inside a not, but leads back to the rule that holds it, so it has no definite answer.`;
      throw new VarveError('unsupported', 'varve/recursion-through-negation', message);
    }
    this.args = clause.args.map((term) =>
      term.kind === 'blank' ? { kind: 'variable', name: context.freshVariable() } : term,
    );
    this.required = variablesIn(this.args.slice(0, Math.max(...this.rule.bodies.map((body) => body.required))));
  }

  originOf(variable: string, visited: Set<string>): Origin {
    if (this.required.includes(variable)) return Origin.Datom;
    const positions = this.args.flatMap((term, i) => (term.kind === 'variable' && term.name === variable ? [i] : []));
    return Math.max(Origin.Datom, ...positions.map((i) => this.book.originOf(this.rule, i, visited)));
  }

  physical(bound: BoundVariables): PhysicalOperator | UnboundVariables {
    const { rule, args, book, isRecursive } = this;
    const missing = unbound(this.required, bound).map((variable) =>
      this.variables.includes(variable) ? variable : '_',
    );
    if (missing.length > 0)
      return new UnboundVariables(distinct(missing), this.text, 'The brackets in its head require that.');
    const origins = args.map((term) => (term.kind === 'variable' ? bound.get(term.name)?.origin : Origin.Input));
    const goal = book.canWait(rule, origins, isRecursive) ? undefined : book.goal(rule, origins);
    if (goal instanceof UnboundVariables) return this.blameCall(goal);
    const sought = variablesIn(args.filter((_, i) => origins[i] === undefined));
    const { fanout, rowCost } = estimate(isRecursive ? undefined : goal, args.length - sought.length, sought.length);
    const binds = new Map(
      sought.map((variable) => [variable, { origin: this.originOf(variable, new Set()), domain: 1 }]),
    );
    const call = { origins, sought, goal, rowCost };
    return {
      name: isRecursive ? 'recursion' : this.clause.rule ? 'union' : 'rule',
      fanout,
      setupCost: 0,
      rowCost,
      binds,
      yields: 'distinct',
      mayFail: isRecursive || !goal || goal.bodies.some(({ mayFail }) => mayFail),
      isRecursive,
      build: (site) => (isRecursive ? this.buildRecursive(call, site) : this.build(call, binds, site)),
      nested: () => this.planned(call).bodies.map(({ plan }) => plan),
    };
  }

  /** What is unbound within a body, told in terms of the call where it is the call that could mend it. */
  private blameCall(inner: UnboundVariables): UnboundVariables {
    const { args, text } = this.clause;
    const position = (variable: string): number =>
      Math.max(...this.rule.bodies.map(({ head }) => head.indexOf(variable)));
    const blamed = inner.variables.map(position).filter((i) => i >= 0);
    if (blamed.length === 0) return inner;
    const cause = inner.clause ? `It is needed by ${inner.clause}.` : 'One of the branches does not bind it.';
    return new UnboundVariables(
      blamed.map((i) => variablesIn([args[i]])[0] ?? '_'),
      text,
      cause,
    );
  }

  private planned({ goal, origins }: RuleCall): Goal {
    const found = goal ?? this.book.goal(this.rule, origins);
    invariant(found && !(found instanceof UnboundVariables), 'a goal that was counted on can be planned');
    return found;
  }

  private buildRecursive(call: RuleCall, site: Site): Built {
    const { slots, carry, repeatFilters } = placeOutputs(call.sought, site);
    const args = this.args.filter((_, i) => call.origins[i] !== undefined).map((term) => site.slots.operand(term));
    const results = slots.map((slot) => slot ?? site.slots.fresh());
    let goal: Goal | undefined;
    return { operators: repeatFilters, call: { goal: () => (goal ??= this.planned(call)), args, carry, results } };
  }

  /** A rule may hand an argument back beside ids from datoms. Were it still a name, one entity would count as two. */
  private givenArguments({ origins }: RuleCall, site: Site, conversions: Operator[]): Operand[] {
    const [{ head, clauses }] = this.rule.bodies;
    return this.args.flatMap((term, i) => {
      if (origins[i] === undefined) return [];
      const { entitiesOf, isOnlyEntity } = this.context.typesIn(clauses)(head[i]);
      const meaning = {
        ...argumentOf(term, site.before, this.typeOf),
        entitiesOf: isOnlyEntity ? entitiesOf : undefined,
      };
      return meaningOf(site.slots.operand(term), meaning, conversions, site.slots);
    });
  }

  private build(call: RuleCall, binds: BoundVariables, site: Site): Built {
    const { context } = this;
    const { sought, rowCost } = call;
    const operators: Operator[] = [];
    const args = this.givenArguments(call, site, operators);
    const outputs = placeOutputs(sought, site);
    const given = this.variables.filter((variable) => site.before.has(variable));
    const callsItself = this.book.callsItself(this.rule);
    const branches = callsItself ? undefined : call.goal?.bodies;
    if (branches && outputs.slots.every((slot) => slot === undefined) && context.uses('semi-joins')) {
      const memoKeys = memoKeysFor(given, rowCost, site, context);
      return {
        operators: [...operators, site.deferrable(new SemiJoin({ branches, args, isAnti: false, memoKeys }))],
        yields: 'one',
      };
    }
    const isWorthTabling = rowCost > MOST_COST_TO_REPEAT && site.repeatingKeys(given) !== undefined;
    const isStreamed = branches && !isWorthTabling && context.uses('streaming unions');
    // A recursion must end where it comes round to an equal value, as one that multiplies by 1.0M does.
    const keepsLookAlikeAnswers = !callsItself && sought.some((variable) => site.needsLookAlikes(variable));
    const join = isStreamed
      ? new Union(branches, args, outputs)
      : new Fixpoint(() => this.planned(call), args, outputs, {
          keepsLookAlikeCalls: !callsItself,
          keepsLookAlikeAnswers,
        });
    operators.push(site.deferrable(join), ...outputs.repeatFilters);
    const named = [...binds].flatMap(([variable, { origin }]) => {
      const source = origin !== Origin.Datom && site.wanted.has(variable) && this.typeOf(variable).entitiesOf;
      return source ? { slot: site.slots.of(variable), source } : [];
    });
    if (named.length > 0) operators.push(new OneNameEach(named, site.slots.ofEach(site.wanted)));
    return { operators, yields: isStreamed || keepsLookAlikeAnswers || named.length > 0 ? 'any' : 'distinct' };
  }
}
