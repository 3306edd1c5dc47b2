import { didYouMean, invalidQuery } from '@varve/model';
import type { Environment } from '../../runtime/environment.js';
import type { Optimization } from '../../runtime/optimizations.js';
import { type EntityPlaces, TypeInference, type TypeOf } from '../bind/infer-types.js';
import type { InputShape } from '../bind/inputs.js';
import { Origin } from '../bind/origin.js';
import type { SourceShape } from '../bind/sources.js';
import { DATABASE_FUNCTIONS } from '../functions/database.js';
import { builtInName } from '../functions/find-function.js';
import type { Clause, PatternClause, Term } from '../parse/ast.js';
import type { RuleSet } from '../parse/rules.js';
import { CallCandidate } from './clauses/call.js';
import { notCandidate } from './clauses/not.js';
import { PatternCandidate } from './clauses/pattern.js';
import { RuleCandidate } from './clauses/rule.js';
import { collectionCandidate, inputCandidate } from './clauses/tables.js';
import type { PlanContext, Surroundings } from './context.js';
import { bindAll, type Candidate } from './plan.js';
import { RuleBook } from './rule-book.js';
import { Slots } from './slots.js';
import type { PlanRequest } from './steps.js';

/** All that a plan depends on, besides its query. */
export interface Situation {
  readonly environment: Environment;
  readonly sources: ReadonlyMap<string, SourceShape>;
  readonly rules: RuleSet | undefined;
  readonly scalars: readonly string[];
  readonly inputs: readonly InputShape[];
  /** How many datoms match each pattern that was counted, and whether the single inputs' values went into that. */
  readonly counts: ReadonlyMap<PatternClause, number>;
  readonly areScalarsCounted: boolean;
  readonly deferred: ReadonlySet<string>;
}

export interface Reliance {
  readonly source: string;
  readonly attribute: number;
  readonly datoms: number;
}

// A clause's step takes this much, and more for each variable that is bound before it.
export const STEP_BYTES = 4000;
const BINDING_BYTES = 64;

/** Plans one list of clauses, and the rules that they call. */
export class Planner implements PlanContext {
  readonly environment: Environment;
  readonly rules: RuleSet | undefined;
  readonly deferred: ReadonlySet<string>;
  readonly slots = new Slots();
  readonly reliances: Reliance[] = [];
  private readonly book = new RuleBook(this);
  private readonly types = new TypeInference(this, (clause) => this.book.find(clause));
  private blanks = 0;

  /** @param countBytes Is told of the memory that planning takes, which for a rule may be long after the query's own. */
  constructor(
    private readonly situation: Situation,
    private readonly countBytes: (bytes: number) => void,
  ) {
    this.environment = situation.environment;
    this.rules = situation.rules;
    this.deferred = situation.deferred;
  }

  /** What it takes to plan a query's clauses, which start from its inputs. */
  requestFor(where: readonly Clause[], outputs: readonly string[]): PlanRequest {
    const { scalars, inputs } = this.situation;
    const typeOf = this.typesIn(where);
    return {
      candidates: [
        ...inputs.map((input, i) => inputCandidate(input, i, typeOf)),
        ...this.candidates(where, { within: undefined, isNegated: false }),
      ],
      bound: bindAll(scalars, { origin: Origin.Input, domain: 1, isConstant: true }),
      outputs,
      typeOf,
      dependencies: scalars.map((to) => ({ from: [], to })),
    };
  }

  uses(optimization: Optimization): boolean {
    return !this.environment.tuning.disabled.has(optimization);
  }

  builtInName(name: string): string {
    return builtInName(name, this.environment);
  }

  entityPlacesOf(builtIn: string): EntityPlaces | undefined {
    return DATABASE_FUNCTIONS.get(builtIn)?.entities;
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
    return this.situation.counts.get(pattern);
  }

  isCounted(term: Term): boolean {
    const { areScalarsCounted, scalars } = this.situation;
    return term.kind === 'variable' ? areScalarsCounted && scalars.includes(term.name) : term.kind === 'constant';
  }

  relyOn(source: string, attribute: number): void {
    const shape = this.situation.sources.get(source);
    if (shape?.kind === 'database')
      this.reliances.push({ source, attribute, datoms: shape.statistics.datomsOf(attribute) });
  }

  freshVariable(): string {
    return `_${this.blanks++}`;
  }

  typesIn(clauses: readonly Clause[]): TypeOf {
    return this.types.of(clauses);
  }

  candidates(clauses: readonly Clause[], surroundings: Surroundings): Candidate[] {
    const typeOf = this.typesIn(clauses);
    const variables = new Set(clauses.flatMap((clause) => clause.variables));
    this.countBytes(clauses.length * (STEP_BYTES + BINDING_BYTES * variables.size));
    return clauses.map((clause) => {
      if (clause.kind === 'call') return new CallCandidate(clause, typeOf, this);
      if (clause.kind === 'not') return notCandidate(clause, surroundings, this);
      if (clause.kind === 'pattern') return this.pattern(clause, clauses);
      const isPattern = !this.book.find(clause) && this.situation.sources.get(clause.source)?.kind === 'collection';
      return isPattern && clause.asPattern
        ? this.pattern(clause.asPattern, clauses)
        : new RuleCandidate(clause, surroundings, typeOf, this.book, this);
    });
  }

  private pattern(clause: PatternClause, siblings: readonly Clause[]): Candidate {
    const source = this.source(clause.source, clause.text);
    return source.kind === 'database'
      ? new PatternCandidate(clause, source, siblings, this)
      : collectionCandidate(clause, source.size, this.typesIn(siblings));
  }
}
