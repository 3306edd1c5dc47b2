import { invalidQuery, show, Tagged, type Value } from '@varve/model';
import type { ExecutionContext } from '../../runtime/execution-context.js';
import { Snapshot } from '../../snapshot/snapshot.js';
import type { Query, Term } from '../parse/ast.js';
import type { RuleSet } from '../parse/rules.js';
import type { Step } from '../plan/plan.js';
import { type Column, columnOf, type Relation, repeat } from './relation.js';

/** A database value, or a collection of tuples. */
export type Source = Snapshot | readonly Column[];

export interface Tally {
  rows: number;
  segmentsRead: number;
}

/** What one evaluation of a plan works on. The plan itself holds no data, so that it can be used again. */
export interface Run {
  readonly execution: ExecutionContext;
  readonly sources: ReadonlyMap<string, Source>;
  readonly rules: RuleSet | undefined;
  /** The rows of each input that is not a single value. */
  readonly inputs: readonly Relation[];
  /** Present when the query is being explained. */
  readonly tallies: Map<Step, Tally> | undefined;
  /** False once nested loops have given up, and for `explain`, since they count nothing. */
  mayLoop: boolean;
  subquery(query: Query, inputs: readonly unknown[]): Promise<Value>;
}

/** Columns hold only values, so a source is passed to a function by name. */
export const sourceHandle = (name: string): Value => new Tagged('source', name);

export function sourceNamed(run: Run, value: Value): Source | undefined {
  return value instanceof Tagged && value.tag === 'source' ? run.sources.get(value.value as string) : undefined;
}

export function databaseNamed(run: Run, value: Value, where: string): Snapshot {
  const source = sourceNamed(run, value);
  if (source instanceof Snapshot) return source;
  throw invalidQuery(`${where} needs a database, such as $, but was given ${source ? 'a collection' : show(value)}.`);
}

/** The term's value in each row. */
export function valuesOf(term: Term, input: Relation): Column {
  if (term.kind === 'variable') return columnOf(input, term.name);
  return repeat(
    term.kind === 'constant' ? term.value : term.kind === 'source' ? sourceHandle(term.name) : null,
    input.size,
  );
}
