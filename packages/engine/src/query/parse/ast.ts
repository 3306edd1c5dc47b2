import type { PullPattern, ResultShape, Value } from '@varve/model';

export type Term =
  | { readonly kind: 'variable'; readonly name: string }
  | { readonly kind: 'constant'; readonly value: Value }
  | { readonly kind: 'source'; readonly name: string }
  | { readonly kind: 'blank' };

export type Binding =
  | { readonly kind: 'variable'; readonly name: string }
  | { readonly kind: 'blank' }
  | { readonly kind: 'tuple'; readonly items: readonly Binding[] }
  | { readonly kind: 'collection'; readonly item: Binding };

interface ClauseBase {
  /** As messages and plans show it. */
  readonly text: string;
  /** Those that it shares with the clauses around it. */
  readonly variables: readonly string[];
}

export interface PatternClause extends ClauseBase {
  readonly kind: 'pattern';
  readonly source: string;
  readonly terms: readonly Term[];
}

/** A function call, or without a binding a predicate. */
export interface CallClause extends ClauseBase {
  readonly kind: 'call';
  readonly name: string;
  readonly args: readonly Term[];
  readonly binding: Binding | undefined;
  /** The first argument of a nested `q`, where it is written in place. */
  readonly query?: Query;
}

export interface NotClause extends ClauseBase {
  readonly kind: 'not';
  readonly clauses: readonly Clause[];
}

export interface RuleClause extends ClauseBase {
  readonly kind: 'rule';
  readonly source: string;
  readonly name: string;
  readonly args: readonly Term[];
  /** An `or` is a call of a rule that is defined in place. */
  readonly rule?: Rule;
  /** JS data cannot tell a rule's name from text that begins a pattern. This is the other reading. */
  readonly asPattern?: PatternClause;
}

export type Clause = PatternClause | CallClause | NotClause | RuleClause;

export interface RuleBody {
  readonly head: readonly string[];
  /** How many of the head's first variables the caller must bind. */
  readonly required: number;
  readonly clauses: readonly Clause[];
}

export interface Rule {
  readonly name: string;
  readonly bodies: readonly RuleBody[];
}

export type FindElement = { readonly variable: string; readonly text: string } & (
  | { readonly kind: 'variable' }
  /** The pattern is written in place, or is the name of an input. */
  | { readonly kind: 'pull'; readonly source: string; readonly pattern: PullPattern | string }
  /** `options` are the arguments before the variable. */
  | { readonly kind: 'aggregate'; readonly name: string; readonly options: readonly Term[] }
);

export type Input =
  | { readonly kind: 'source' | 'rules' | 'pattern'; readonly text: string }
  | { readonly kind: 'binding'; readonly text: string; readonly binding: Binding };

export interface Ordering {
  /** A position in `find`, or past its end in `sortOnly`. */
  readonly column: number;
  readonly isDescending: boolean;
}

export interface Query {
  readonly shape: ResultShape;
  readonly find: readonly FindElement[];
  readonly keys: readonly string[] | undefined;
  readonly with: readonly string[];
  readonly inputs: readonly Input[];
  readonly where: readonly Clause[];
  readonly orderBy: readonly Ordering[];
  /** Variables that the rows are sorted by, but that are not returned. */
  readonly sortOnly: readonly string[];
  readonly offset: number;
  readonly limit: number;
  /** Every variable that the clauses must give to the later stages. */
  readonly outputs: readonly string[];
}
