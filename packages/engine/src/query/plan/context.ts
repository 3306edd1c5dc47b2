// What the planner knows. It holds no database value, so a cached plan keeps no data alive.
import type { Statistics } from '../../index/statistics.js';
import type { Environment } from '../../runtime/execution-context.js';
import type { Schema } from '../../schema/schema.js';
import type { Clause, PatternClause, Rule } from '../parse/ast.js';
import type { RuleSet } from '../parse/rules.js';
import type { Candidate } from './plan.js';
import type { SortOf } from './sorts.js';

export interface DatabaseShape {
  readonly kind: 'database';
  readonly schema: Schema;
  readonly statistics: Statistics;
  readonly obeysSchema: boolean;
  readonly isHistory: boolean;
  readonly isOpen: boolean;
}

export type SourceShape = DatabaseShape | { readonly kind: 'collection'; readonly size: number };

/** Where some clauses stand. */
export interface Surroundings {
  /** The rule whose body they are in. */
  readonly within: Rule | undefined;
  readonly isNegated: boolean;
}

export interface PlanContext {
  readonly environment: Environment;
  readonly rules: RuleSet | undefined;
  source(name: string, where: string): SourceShape;
  /** About how many datoms match a pattern's constants, where the index was asked. */
  countOf(pattern: PatternClause): number | undefined;
  /** Notes that the plan rests on this attribute's size, and should be made again if that changes much. */
  relyOn(source: string, attribute: number): void;
  /** A name for a blank, that no query can use. */
  freshVariable(): string;
  sortsIn(clauses: readonly Clause[]): SortOf;
  candidates(clauses: readonly Clause[], surroundings: Surroundings): Candidate[];
}
