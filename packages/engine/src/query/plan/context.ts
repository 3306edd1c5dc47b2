// What the planner knows. It holds no database value, so a cached plan keeps no data alive.

import type { Environment } from '../../runtime/environment.js';
import type { Optimization } from '../../runtime/optimizations.js';
import type { TypeOf } from '../bind/infer-types.js';
import type { SourceShape } from '../bind/sources.js';
import type { Clause, PatternClause, Rule, Term } from '../parse/ast.js';
import type { RuleSet } from '../parse/rules.js';
import type { Candidate } from './plan.js';
import type { Slots } from './slots.js';

/** Where some clauses stand. */
export interface Surroundings {
  /** The rule whose body they are in. */
  readonly within: Rule | undefined;
  readonly isNegated: boolean;
}

export interface PlanContext {
  readonly environment: Environment;
  readonly rules: RuleSet | undefined;
  readonly slots: Slots;
  /** Clauses, by their text, that run as late as they can, since a function within them failed. */
  readonly deferred: ReadonlySet<string>;
  uses(optimization: Optimization): boolean;
  /** The name of a function as the library knows it, or '' if the user's own has taken it. */
  builtInName(name: string): string;
  source(name: string, where: string): SourceShape;
  /** About how many datoms match a pattern's value or its limits, where the index was asked. */
  countOf(pattern: PatternClause): number | undefined;
  /** Whether `countOf` allowed for the term's value. */
  isCounted(term: Term): boolean;
  /** Notes that the plan rests on this attribute's size, and should be made again if that changes much. */
  relyOn(source: string, attribute: number): void;
  /** A name for a blank, that no query can use. */
  freshVariable(): string;
  typesIn(clauses: readonly Clause[]): TypeOf;
  candidates(clauses: readonly Clause[], surroundings: Surroundings): Candidate[];
}
