// What a query reads: database values, and collections of tuples.

import { invalidQuery, show, Tagged, type Value } from '@varve/model';
import type { Statistics } from '../../index/statistics.js';
import type { ExecutionContext } from '../../runtime/execution-context.js';
import type { Schema } from '../../schema/schema.js';
import { Snapshot } from '../../snapshot/snapshot.js';
import type { Query } from '../parse/ast.js';
import type { RuleSet } from '../parse/rules.js';

export type Source = Snapshot | readonly (readonly Value[])[];

/** What the planner knows of a database. It holds no database value, so a cached plan keeps no data alive. */
export interface DatabaseShape {
  readonly kind: 'database';
  readonly schema: Schema;
  readonly statistics: Statistics;
  readonly obeysSchema: boolean;
  readonly isHistory: boolean;
  readonly isOpen: boolean;
}

export type SourceShape = DatabaseShape | { readonly kind: 'collection'; readonly size: number };

/** What one run of a query gives to the functions that it calls. */
export interface QueryContext {
  readonly execution: ExecutionContext;
  readonly sources: ReadonlyMap<string, Source>;
  readonly rules: RuleSet | undefined;
  /** A nested query's result, as its `:find` shapes it. */
  subquery(query: Query, inputs: readonly unknown[]): Promise<Value>;
  /** The same, as a list for each element of `:find`. */
  subqueryColumns(query: Query, inputs: readonly unknown[]): Promise<readonly (readonly Value[])[]>;
}

/** Vectors hold only values, so a source is passed to a function by name. */
export const sourceHandle = (name: string): Value => new Tagged('source', name);

export function sourceNamed({ sources }: QueryContext, value: Value): Source | undefined {
  return value instanceof Tagged && value.tag === 'source' ? sources.get(value.value as string) : undefined;
}

export function databaseNamed(context: QueryContext, value: Value, where: string): Snapshot {
  const source = sourceNamed(context, value);
  if (source instanceof Snapshot) return source;
  throw invalidQuery(`${where} needs a database, such as $, but was given ${source ? 'a collection' : show(value)}.`);
}
