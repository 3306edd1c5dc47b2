// The contract between clauses and the planner.

import type { IndexName } from '@varve/model';
import type { Argument } from '../bind/coercion.js';
import { Origin } from '../bind/origin.js';
import type { OtherClauses } from '../operators/failures.js';
import type { Operator } from '../operators/operator.js';
import type { ScanOrder } from '../operators/ordered-scan.js';
import type { Stage } from '../operators/pipeline.js';
import type { KeyColumns } from '../operators/tables/key-set.js';
import type { RecursiveCall } from '../operators/tabling.js';
import type { Term } from '../parse/ast.js';
import type { Dependency } from './dependencies.js';
import type { Slots } from './slots.js';

/** What is known of a variable that is bound. */
export interface Known {
  readonly origin: Origin;
  /** About how many values it was drawn from, or 1 if that is not known. */
  readonly domain: number;
  /** Whether it has the same value in every row, as a single input does. */
  readonly isConstant?: boolean;
  /** Whether its values come about in order, which makes them much cheaper to look up. */
  readonly isOrdered?: boolean;
  /** Whether its values that are equal are also identical, which 1.0M and 1.00M are not. */
  readonly hasNoLookAlikes?: boolean;
  /** Whether the estimates already allow for its comparisons with constants. */
  readonly isLimited?: boolean;
}

/** The variables that are bound at some point in a plan. */
export type BoundVariables = ReadonlyMap<string, Known>;

/** The matches of one input row: one at most, all different, or perhaps with repeats. */
export type Yields = 'one' | 'distinct' | 'any';

/** One way to run a clause, given what is bound before it. */
export interface PhysicalOperator {
  readonly name: string;
  readonly index?: IndexName;
  /** Rows out for each row in. */
  readonly fanout: number;
  /** The cost of starting, and for each row in, where making one row costs 1. */
  readonly setupCost: number;
  readonly rowCost: number;
  readonly binds: BoundVariables;
  readonly yields: Yields;
  readonly dependencies?: readonly Dependency[];
  /** Whether it calls a function that could fail for some row, or a rule that could. */
  readonly mayFail: boolean;
  /** Whether it calls the rule that it is part of. */
  readonly isRecursive?: boolean;
  /** Set if it looks up one attribute of an entity. */
  readonly lookup?: { readonly source: string; readonly entity: string; readonly attribute: number };
  /** Is called only once it has a place in a plan. */
  build(site: Site): Built;
  /** The plans that it runs in turn. */
  nested?(): readonly Plan[];
}

/** A clause's place in a plan. */
export interface Site {
  readonly slots: Slots;
  /** The variables that its input has, and those that are needed after it. */
  readonly before: BoundVariables;
  readonly wanted: ReadonlySet<string>;
  readonly isSingleRow: boolean;
  readonly earlier: readonly PhysicalOperator[];
  readonly later: readonly PhysicalOperator[];
  readonly others: OtherClauses;
  /** Undefined if no two input rows agree on the variables. Otherwise the fewest columns that decide them exactly. */
  repeatingKeys(variables: readonly string[]): KeyColumns | undefined;
  /** Whether the variable may have look-alikes that a later function could tell apart, so that they must all be kept. */
  needsLookAlikes(variable: string): boolean;
  /** For an operator that runs inner plans. */
  deferrable(operator: Operator): Operator;
}

export interface Built {
  readonly operators: readonly Operator[];
  /** Where that differs from what was planned, as when only the existence of a match is wanted. */
  readonly yields?: Yields;
  /** A recursive call is made by the rule's tabling, and the operators run on what it gives. */
  readonly call?: RecursiveCall;
}

/** Why a clause cannot run yet. */
export class UnboundVariables {
  constructor(
    readonly variables: readonly string[],
    readonly clause: string,
    readonly mend = '',
  ) {}
}

/** A clause that is ready to be placed in a plan. */
export interface Candidate {
  readonly text: string;
  readonly variables: readonly string[];
  /** @param visited Stops the question from going round a recursive rule. */
  originOf(variable: string, visited: Set<string>): Origin;
  /** The variables whose values it reads as names. */
  readonly resolves: readonly string[];
  physical(bound: BoundVariables): PhysicalOperator | UnboundVariables;
  /** A way to begin a plan so that rows come in the order of the variable, if it has one. */
  ordered?(variable: string, bound: BoundVariables, order: Omit<ScanOrder, 'keyLength'>): PhysicalOperator | undefined;
}

export interface Step extends Stage {
  readonly clause: string;
  readonly physical: PhysicalOperator;
  readonly estimatedRows: number;
  readonly call: RecursiveCall | undefined;
}

export interface Plan {
  readonly steps: readonly Step[];
  /** What holds among the rows that it gives. */
  readonly dependencies: readonly Dependency[];
  /** For one row of input. */
  readonly rows: number;
  readonly cost: number;
  readonly mayFail: boolean;
}

export function unbound(variables: readonly string[], bound: BoundVariables): string[] {
  return variables.filter((variable) => !bound.has(variable));
}

export function bindAll(variables: readonly string[], known: Known): BoundVariables {
  return new Map(variables.map((variable) => [variable, known]));
}

export function isConstantTerm(term: Term, bound: BoundVariables): boolean {
  return term.kind !== 'variable' || bound.get(term.name)?.isConstant === true;
}

/** A variable that is not bound yet is taken to come from a datom. */
export function argumentOf(
  term: Term,
  bound: BoundVariables,
  typeOf: (variable: string) => Pick<Argument, 'type'>,
): Argument {
  return term.kind === 'variable'
    ? { origin: bound.get(term.name)?.origin ?? Origin.Datom, type: typeOf(term.name).type }
    : { origin: Origin.Input, type: undefined };
}
