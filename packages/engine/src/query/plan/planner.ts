import { didYouMean, invalidQuery } from '@varve/model';
import type { Environment } from '../../runtime/execution-context.js';
import { callCandidate } from '../clauses/call.js';
import { notCandidate } from '../clauses/not.js';
import { collectionCandidate, type InputShape, inputCandidate } from '../clauses/tables.js';
import type { Clause, PatternClause, Query } from '../parse/ast.js';
import type { RuleSet } from '../parse/rules.js';
import { PatternCandidate } from '../patterns/candidate.js';
import { ruleCandidate } from '../rules/candidate.js';
import { RuleBook } from '../rules/rule-book.js';
import type { PlanContext, SourceShape, Surroundings } from './context.js';
import { bindAll, type Candidate, Origin, type Plan } from './plan.js';
import { type SortOf, Sorts } from './sorts.js';
import { requirePlan } from './steps.js';

/** All that a plan depends on, besides its query. */
export interface Situation {
  readonly environment: Environment;
  readonly sources: ReadonlyMap<string, SourceShape>;
  readonly rules: RuleSet | undefined;
  readonly scalars: readonly string[];
  readonly inputs: readonly InputShape[];
}

export interface Reliance {
  readonly source: string;
  readonly attribute: number;
  readonly datoms: number;
}

export class Planner implements PlanContext {
  readonly environment: Environment;
  readonly rules: RuleSet | undefined;
  readonly reliances: Reliance[] = [];
  private readonly book = new RuleBook(this);
  private readonly sorts = new Sorts(this, (clause) => this.book.find(clause));
  private blanks = 0;

  constructor(
    private readonly situation: Situation,
    private readonly counts: ReadonlyMap<PatternClause, number>,
  ) {
    this.environment = situation.environment;
    this.rules = situation.rules;
  }

  /** @param stored Variables that the plan starts with, besides the inputs, whose values are taken from datoms. */
  plan({ where, outputs }: Query, stored: readonly string[] = []): Plan {
    const { scalars, inputs } = this.situation;
    const sortOf = this.sortsIn(where);
    return requirePlan({
      candidates: [
        ...inputs.map((input, i) => inputCandidate(input, i, sortOf)),
        ...this.candidates(where, { within: undefined, isNegated: false }),
      ],
      bound: new Map([...bindAll(scalars, Origin.Input), ...bindAll(stored, Origin.Datom)]),
      outputs,
      dependencies: [...scalars, ...stored].map((to) => ({ from: [], to })),
    });
  }

  source(name: string, where: string): SourceShape {
    const { sources } = this.situation;
    const source = sources.get(name);
    if (source) return source;
    throw invalidQuery(
      `${where} reads the source ${name}, which :in does not list.${didYouMean(name, sources.keys())}`,
    );
  }

  countOf(pattern: PatternClause): number | undefined {
    return this.counts.get(pattern);
  }

  relyOn(source: string, attribute: number): void {
    const shape = this.situation.sources.get(source);
    if (shape?.kind === 'database')
      this.reliances.push({ source, attribute, datoms: shape.statistics.datomsOf(attribute) });
  }

  freshVariable(): string {
    return `_${this.blanks++}`;
  }

  sortsIn(clauses: readonly Clause[]): SortOf {
    return this.sorts.of(clauses);
  }

  candidates(clauses: readonly Clause[], surroundings: Surroundings): Candidate[] {
    const sortOf = this.sortsIn(clauses);
    return clauses.map((clause) => {
      if (clause.kind === 'call') return callCandidate(clause, sortOf, this);
      if (clause.kind === 'not') return notCandidate(clause, surroundings, this);
      if (clause.kind === 'pattern') return this.pattern(clause, clauses);
      const isPattern = !this.book.find(clause) && this.situation.sources.get(clause.source)?.kind === 'collection';
      return isPattern && clause.asPattern
        ? this.pattern(clause.asPattern, clauses)
        : ruleCandidate(clause, surroundings, sortOf, this.book, this);
    });
  }

  private pattern(clause: PatternClause, siblings: readonly Clause[]): Candidate {
    const source = this.source(clause.source, clause.text);
    return source.kind === 'database'
      ? new PatternCandidate(clause, source, siblings, this)
      : collectionCandidate(clause, source.size, this.sortsIn(siblings));
  }
}
