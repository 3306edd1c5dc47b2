// What a transaction's forms say, before every entity in them has an id.
import { show, type Value } from '@varve/model';
import type { Attribute } from '../schema/attribute.js';
import type { Schema } from '../schema/schema.js';

/** An entity that may be new. Tempids that turn out to be one entity share a root, which holds the id. */
export class Tempid {
  id: number | undefined;
  private parent: Tempid | undefined;

  /** @param name Its key in the report. A map with no `:db/id` has none. */
  constructor(
    readonly serial: number,
    readonly name: string | undefined,
  ) {}

  get root(): Tempid {
    if (!this.parent) return this;
    let root: Tempid = this;
    while (root.parent) root = root.parent;
    for (let step: Tempid = this; step.parent && step.parent !== root; ) [step.parent, step] = [root, step.parent];
    return root;
  }

  joinTo(root: Tempid): void {
    this.parent = root;
  }
}

/** An entity that is named by a unique value. All of a transaction's are looked up together. */
export class Lookup {
  id: number | undefined;

  constructor(
    readonly ref: Value,
    readonly form: Value,
    readonly isRequired: boolean,
  ) {}
}

export type EntityTerm = number | Tempid | Lookup;
export type StatementTerm = Value | Tempid | Lookup | StatementTerm[];

export interface Statement<E = EntityTerm, V = StatementTerm> {
  readonly e: E;
  readonly attribute: Attribute;
  readonly v: V;
  readonly added: boolean;
}

export type SettledStatement = Statement<number, Value>;

/** An operation that becomes statements once the database has been read. */
export type Operation =
  | { readonly kind: 'retractEntity'; readonly e: EntityTerm }
  | { readonly kind: 'retractAll'; readonly e: EntityTerm; readonly attribute: Attribute }
  /** With no entity, there is none of that name. */
  | {
      readonly kind: 'expect';
      readonly e: EntityTerm | undefined;
      readonly attribute: Attribute;
      readonly expected: readonly StatementTerm[];
    }
  | { readonly kind: 'cas'; readonly statement: Statement; readonly expected: StatementTerm };

/** The term as a value. An entity with no id yet is a negative number, the same one for all that are joined. */
export function settle(term: EntityTerm): number;
export function settle(term: StatementTerm): Value;
export function settle(term: StatementTerm): Value {
  if (typeof term !== 'object') return term;
  if (term instanceof Tempid) return term.root.id ?? -2 - term.root.serial;
  if (term instanceof Lookup) return term.id ?? -1;
  return Array.isArray(term) ? term.map((slot) => settle(slot)) : term;
}

export function tempidsIn(term: StatementTerm): Tempid[] {
  if (term instanceof Tempid) return [term];
  return Array.isArray(term) ? (term as StatementTerm[]).filter((slot) => slot instanceof Tempid) : [];
}

export function showEntity(schema: Schema, id: number): string {
  return show(schema.identOf(id) ?? id);
}
