// Plans each rule once for each way in which it is called.

import { checkNesting, didYouMean, incorrect, invalidQuery, limitExceeded } from '@varve/model';
import { Origin } from '../bind/origin.js';
import { columnAt } from '../operators/batches.js';
import { EqualityFilter } from '../operators/filter.js';
import type { Stage } from '../operators/pipeline.js';
import type { Section, TabledBody, TabledGoal } from '../operators/tabling.js';
import type { Clause, Rule, RuleBody, RuleClause } from '../parse/ast.js';
import { ClauseTally } from '../parse/clauses.js';
import { distinct } from '../parse/syntax.js';
import type { PlanContext } from './context.js';
import { type Candidate, type Known, type Plan, type Step, UnboundVariables } from './plan.js';
import { OWNER } from './slots.js';
import { innerStart, makePlan } from './steps.js';

/** Over all rules, branches of `or`, and ways of calling them. Planning does not pause, and this many take about a second. */
const MAX_PLAN_STEPS = 20_000;
/** Every way of calling a rule that has up to four arguments. */
const WAYS_ESTIMATED = 16;

export interface GoalBody extends TabledBody {
  readonly plan: Plan;
}

/** A rule, planned for one choice of which arguments are bound. */
export interface Goal extends TabledGoal {
  /** Undefined for an argument that is not bound. */
  readonly origins: readonly (Origin | undefined)[];
  readonly bodies: readonly GoalBody[];
}

function cutIntoSections(start: Stage, steps: readonly Step[]): Section[] {
  const sections: Section[] = [];
  let stages = [start];
  for (const step of steps) {
    if (step.call) {
      sections.push({ stages, call: step.call });
      stages = [];
    }
    stages.push(step);
  }
  return [...sections, { stages, call: undefined }];
}

export class RuleBook {
  private readonly numbers = new Map<Rule, number>();
  private readonly candidates = new Map<RuleBody, Candidate[]>();
  private readonly reachable = new Map<Rule, Set<Rule>>();
  /** Undefined while the goal is being planned. */
  private readonly goals = new Map<string, Goal | UnboundVariables | undefined>();
  /** For each rule, the ways of calling it that have been tried. */
  private readonly tried = new Map<Rule, Goal['origins'][]>();
  /** By source and name. */
  private readonly onOtherSources = new Map<string, Rule | undefined>();
  private readonly tally = new ClauseTally();
  private planSteps = 0;
  private depth = 0;

  constructor(private readonly context: PlanContext) {}

  find({ rule, name, source }: RuleClause): Rule | undefined {
    const { rules } = this.context;
    if (rule || source === '$') return rule ?? rules?.find(name);
    const key = `${source} ${name}`;
    if (!this.onOtherSources.has(key)) this.onOtherSources.set(key, rules?.parseOn(source, name, this.tally));
    return this.onOtherSources.get(key);
  }

  require(clause: RuleClause): Rule {
    const { name, text, args } = clause;
    const rule = this.find(clause);
    if (!rule) {
      const { rules } = this.context;
      const mend = rules ? didYouMean(name, rules.names) : ' Pass the rules as an input, and list it in :in as %.';
      const other = ` If ${name} is a function, put the call in brackets; if it is a variable, write ?${name}.`;
      throw incorrect(
        'varve/unknown-rule',
        `There is no rule named ${name}, for ${text}.${mend}${rules && mend ? '' : other}`,
        { name },
      );
    }
    const { length } = rule.bodies[0].head;
    if (args.length !== length)
      throw invalidQuery(`The rule ${name} takes ${length} arguments, but has ${args.length} in ${text}.`);
    return rule;
  }

  /** Whether running `from` can call `to`, or is it. */
  reaches(from: Rule, to: Rule): boolean {
    return from === to || this.calledBy(from).has(to);
  }

  callsItself(rule: Rule): boolean {
    return this.calledBy(rule).has(rule);
  }

  /** Directly or not. */
  private calledBy(rule: Rule): Set<Rule> {
    const called = this.reachable.get(rule);
    if (called) return called;
    const rules = new Set<Rule>();
    const visit = (clause: Clause): void => {
      const found = clause.kind === 'rule' ? this.find(clause) : undefined;
      if (found) rules.add(found);
      if (clause.kind === 'not') clause.clauses.forEach(visit);
    };
    for (const { clauses } of rule.bodies) clauses.forEach(visit);
    for (const { bodies } of rules) for (const { clauses } of bodies) clauses.forEach(visit);
    this.reachable.set(rule, rules);
    return rules;
  }

  /** The loosest origin that any body gives the argument. */
  originOf(rule: Rule, position: number, visited: Set<string>): Origin {
    const key = this.keyOf(rule, [position]);
    if (visited.has(key)) return Origin.Datom;
    visited.add(key);
    return this.deeper(() => {
      const origins = rule.bodies.flatMap((body) =>
        this.candidatesOf(rule, body).map((candidate) => candidate.originOf(body.head[position], visited)),
      );
      return origins.reduce((x, y) => Math.max(x, y), Origin.Datom);
    });
  }

  /**
   * Whether a goal can go unplanned until it is run. The search considers exponentially many ways of calling a rule, and
   * one that binds more than a way that works will work too. A recursive call's plan would not improve its estimate.
   */
  canWait(rule: Rule, origins: Goal['origins'], isRecursive: boolean): boolean {
    const tried = this.tried.get(rule) ?? [];
    if (!isRecursive && (tried.length < WAYS_ESTIMATED || this.goals.has(this.keyOf(rule, origins)))) return false;
    return tried.some((fewer) => {
      const key = this.keyOf(rule, fewer);
      const isPossible = this.goals.has(key) && !(this.goals.get(key) instanceof UnboundVariables);
      return isPossible && fewer.every((origin, i) => origin === undefined || origins[i] !== undefined);
    });
  }

  /** Undefined for a goal that is being planned further up. It is taken to be possible until that is known. */
  goal(rule: Rule, origins: Goal['origins']): Goal | UnboundVariables | undefined {
    const key = this.keyOf(rule, origins);
    if (this.goals.has(key)) return this.goals.get(key);
    const earlier = this.goals.size;
    this.goals.set(key, undefined);
    if (!this.tried.get(rule)?.push(origins)) this.tried.set(rule, [origins]);
    const bodies = this.deeper(() => rule.bodies.map((body) => this.planBody(rule, body, origins)));
    const stuck = bodies.find((body) => body instanceof UnboundVariables);
    // What was planned meanwhile may have counted on this goal.
    if (stuck)
      for (const later of [...this.goals.keys()].slice(earlier))
        if (!(this.goals.get(later) instanceof UnboundVariables)) this.goals.delete(later);
    this.goals.set(key, stuck ?? { name: rule.name, origins, bodies: bodies as GoalBody[] });
    return this.goals.get(key);
  }

  private planBody(rule: Rule, body: RuleBody, origins: Goal['origins']): GoalBody | UnboundVariables {
    this.planSteps += body.clauses.length * Math.min(body.clauses.length, 8) + 1;
    if (this.planSteps > MAX_PLAN_STEPS)
      throw limitExceeded(
        'planSteps',
        MAX_PLAN_STEPS,
        'The rules and ors are too many to plan. For a long list of alternatives, pass a collection',
      );
    const given = body.head.filter((_, i) => origins[i] !== undefined);
    const sought = body.head.filter((_, i) => origins[i] === undefined);
    const { context } = this;
    const bound = new Map<string, Known>();
    for (const [i, origin] of origins.entries())
      if (origin !== undefined) bound.set(body.head[i], { origin, domain: 1 });
    const request = {
      ...innerStart(bound),
      candidates: this.candidatesOf(rule, body),
      outputs: distinct([OWNER, ...sought]),
      typeOf: context.typesIn(body.clauses),
    };
    // A call in last place gives its answers to its caller's caller, so one owner can have many arguments.
    const plan = makePlan(this.callsItself(rule) ? { ...request, dependencies: [] } : request, context);
    if (plan instanceof UnboundVariables) return plan;

    const { slots } = context;
    const parameters = given.map((variable, i) => (given.indexOf(variable) === i ? slots.of(variable) : slots.fresh()));
    const operators = given.flatMap((variable, i) =>
      parameters[i] === slots.of(variable)
        ? []
        : new EqualityFilter(columnAt(slots.of(variable)), columnAt(parameters[i])),
    );
    const sections = cutIntoSections({ operators }, plan.steps);
    return {
      plan,
      sections,
      stages: sections[0].stages,
      parameters,
      results: slots.ofEach(sought),
      mayFail: plan.mayFail,
    };
  }

  private candidatesOf(within: Rule, body: RuleBody): Candidate[] {
    const candidates = this.candidates.get(body) ?? this.context.candidates(body.clauses, { within, isNegated: false });
    this.candidates.set(body, candidates);
    return candidates;
  }

  private deeper<T>(look: () => T): T {
    checkNesting(++this.depth, 'A chain of rules');
    const result = look();
    this.depth--;
    return result;
  }

  private keyOf(rule: Rule, details: readonly unknown[]): string {
    if (!this.numbers.has(rule)) this.numbers.set(rule, this.numbers.size);
    return `${this.numbers.get(rule)}:${details.join()}`;
  }
}
