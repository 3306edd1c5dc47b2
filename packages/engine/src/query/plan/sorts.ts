// What a query's clauses say about each variable: that it is an entity, or a value of some attribute's type.
// An entity has many names, and a JS number or string does not show its type. Knowing the sort lets every clause treat
// them as a pattern does, whichever clause happened to bind the variable.
import { checkNesting } from '@varve/model';
import { libraryName } from '../../library/library.js';
import { type InferredType, inferredTypeOf, outranks } from '../coercion.js';
import { DATABASE_FUNCTIONS } from '../functions/database.js';
import type { Binding, CallClause, Clause, PatternClause, Query, Rule, RuleClause, Term } from '../parse/ast.js';
import { variablesIn } from '../parse/syntax.js';
import { Part } from '../patterns/access.js';
import { COMPARISONS } from '../patterns/limits.js';
import type { PlanContext, SourceShape } from './context.js';

export interface Sort {
  /** The source in which some clause takes it for an entity. */
  readonly entitiesOf: string | undefined;
  /** Whether nothing looks at how the entity is named, so that its id will do as well as its name. */
  readonly isOnlyEntity: boolean;
  /** Whether a comparison or a pattern may read its text as another type. */
  readonly isTextRead: boolean;
  readonly type: InferredType | undefined;
}

export type SortOf = (variable: string) => Sort;

export const EQUALITIES = new Set(['=', '==', '!=', 'not=']);
const COPIES = new Set(['identity', 'ground']);

/** Variables that pass their values to each other, through a rule's head or an equality. */
class Kin {
  entitiesOf: string | undefined;
  isAlsoValue = false;
  isTextRead = false;
  private parent: Kin | undefined;

  get root(): Kin {
    let root: Kin = this;
    while (root.parent) root = root.parent;
    if (root !== this) this.parent = root;
    return root;
  }

  noteEntity(source: string | undefined): void {
    const { root } = this;
    root.entitiesOf ??= source;
    // One name may stand for a different entity in each source.
    root.isAlsoValue ||= source !== undefined && source !== root.entitiesOf;
  }

  join(other: Kin): void {
    const [root, joined] = [this.root, other.root];
    if (root === joined) return;
    joined.parent = root;
    root.isAlsoValue ||= joined.isAlsoValue;
    root.isTextRead ||= joined.isTextRead;
    root.noteEntity(joined.entitiesOf);
  }
}

/** A variable of some scope. Undefined stands for a constant or a blank. */
type Place = readonly [Scope, string] | undefined;

/** The variables of one list of clauses. */
class Scope {
  readonly types = new Map<string, InferredType>();
  private readonly kin = new Map<string, Kin>();
  /** For each variable that is shared with the clauses around, or is in a rule's head, what each caller has in its place. */
  private readonly callers = new Map<string, Place[]>();
  private readonly inherited = new Map<string, InferredType | undefined>();

  kinOf(variable: string): Kin {
    const kin = this.kin.get(variable) ?? new Kin();
    this.kin.set(variable, kin);
    return kin.root;
  }

  noteType(variable: string, type: InferredType | undefined): void {
    if (type && outranks(type, this.types.get(variable))) this.types.set(variable, type);
  }

  noteCaller(variable: string, caller: Place): void {
    if (!this.callers.get(variable)?.push(caller)) this.callers.set(variable, [caller]);
  }

  /** The type that every caller's variable has, if they agree. A body is planned once for all of them. */
  private typeOfCallers(variable: string): InferredType | undefined {
    const places = new Set(this.callers.get(variable));
    let agreed: InferredType | undefined;
    for (const place of places) {
      if (!place) return undefined;
      const [{ types, callers }, name] = place;
      const [type, further] = [types.get(name), callers.get(name)];
      if (!type && further) for (const caller of further) places.add(caller);
      else if (!type || String(type) !== String(agreed ?? type)) return undefined;
      else agreed = type;
    }
    return agreed;
  }

  private typeOf(variable: string): InferredType | undefined {
    if (!this.inherited.has(variable)) this.inherited.set(variable, this.typeOfCallers(variable));
    return this.types.get(variable) ?? this.inherited.get(variable);
  }

  readonly sortOf: SortOf = (variable) => {
    const { entitiesOf, isAlsoValue, isTextRead } = this.kinOf(variable);
    const isOnlyEntity = entitiesOf !== undefined && !isAlsoValue;
    return { entitiesOf, isOnlyEntity, isTextRead, type: this.typeOf(variable) };
  };
}

const variableAt = (parts: readonly (Term | Binding)[], i: number): string[] =>
  parts[i]?.kind === 'variable' ? variablesIn([parts[i]]) : [];

/** The places of one result, where each of a collection's members counts as one. */
function slotsOf(binding: Binding | undefined): readonly Binding[] {
  const one = binding?.kind === 'collection' ? binding.item : binding;
  return one?.kind === 'tuple' ? one.items : one ? [one] : [];
}

export class Sorts {
  private readonly scopes = new Map<readonly Clause[], Scope>();

  constructor(
    private readonly context: Pick<PlanContext, 'environment' | 'source'>,
    private readonly findRule: (clause: RuleClause) => Rule | undefined,
  ) {}

  /** The first to be asked for must be the query's own clauses, from which all the others are reached. */
  of(clauses: readonly Clause[]): SortOf {
    return this.visit(clauses, 1).sortOf;
  }

  /** @param outer The scope that the clauses stand in, and the variables that they share with it. */
  private visit(clauses: readonly Clause[], depth: number, outer?: [Scope, readonly string[]]): Scope {
    const known = this.scopes.get(clauses);
    if (known) return known;
    checkNesting(depth, 'A chain of rules');
    const scope = new Scope();
    this.scopes.set(clauses, scope);
    for (const variable of outer?.[1] ?? []) scope.noteType(variable, outer?.[0].types.get(variable));
    for (const clause of clauses) if (clause.kind === 'pattern') this.readPattern(clause, scope);
    for (const clause of clauses) {
      if (clause.kind === 'call') this.readCall(clause, scope);
      else if (clause.kind === 'rule') this.readRuleCall(clause, scope, depth);
      else if (clause.kind === 'not') {
        const inner = this.visit(clause.clauses, depth + 1, [scope, clause.variables]);
        for (const variable of clause.variables) {
          scope.kinOf(variable).join(inner.kinOf(variable));
          inner.noteCaller(variable, [scope, variable]);
        }
      }
    }
    return scope;
  }

  private readPattern({ source, terms, text }: PatternClause, scope: Scope): void {
    const db = this.context.source(source, text);
    if (db.kind !== 'database') return;
    const name: Term | undefined = terms[Part.A];
    const attribute = name?.kind === 'constant' ? db.schema.findAttribute(name.value) : undefined;
    for (const part of [Part.E, Part.A, Part.V, Part.Tx]) {
      for (const variable of variableAt(terms, part)) {
        if (part !== Part.V || attribute?.isRef) scope.kinOf(variable).noteEntity(source);
        else {
          scope.kinOf(variable).isAlsoValue = true;
          const type = attribute && inferredTypeOf(db.schema, attribute);
          scope.kinOf(variable).isTextRead ||= !attribute || type !== undefined;
          scope.noteType(variable, type);
        }
      }
    }
  }

  private readCall({ name, args, binding, text, query }: CallClause, scope: Scope): void {
    const builtIn = this.context.environment.functions.has(name) ? '' : libraryName(name);
    if (EQUALITIES.has(builtIn) || COMPARISONS.has(builtIn))
      for (const variable of variablesIn(args)) scope.kinOf(variable).isTextRead = true;
    const isCopy = COPIES.has(builtIn) && binding?.kind === 'variable';
    if (isCopy || EQUALITIES.has(builtIn)) {
      const [first, ...rest] = variablesIn(isCopy ? [...args, binding] : args);
      for (const variable of rest) scope.kinOf(first).join(scope.kinOf(variable));
      return;
    }
    const [first] = args;
    const isOnDatabase = first?.kind === 'source' && this.context.source(first.name, text).kind === 'database';
    const { argument, results = [] } = (isOnDatabase && DATABASE_FUNCTIONS.get(builtIn)?.entities) || {};
    const slots = slotsOf(binding);
    const entities = [...variableAt(args, argument ?? -1), ...results.flatMap((i) => variableAt(slots, i))];
    for (const variable of entities) scope.kinOf(variable).noteEntity(isOnDatabase ? first.name : undefined);
    for (const [i, source] of query ? this.sourcesOfResults(query, args, text).entries() : [])
      for (const variable of variableAt(slots, i)) scope.kinOf(variable).noteEntity(source);
    for (const variable of variablesIn(args.filter((_, i) => i !== argument))) scope.kinOf(variable).isAlsoValue = true;
  }

  /** For each element of a nested query's `:find`, the outer source in which it is an entity. */
  private sourcesOfResults(
    { inputs, where, find }: Query,
    args: readonly Term[],
    text: string,
  ): (string | undefined)[] {
    const outerName = (name: string | undefined): string | undefined => {
      const term: Term | undefined = args[inputs.findIndex((input) => input.text === name)];
      return term?.kind === 'source' ? term.name : undefined;
    };
    const source = (name: string): SourceShape => {
      const outer = outerName(name);
      return outer ? this.context.source(outer, text) : { kind: 'collection', size: 0 };
    };
    const sortOf = new Sorts({ environment: this.context.environment, source }, ({ rule }) => rule).of(where);
    return find.map(({ kind, variable }) => (kind === 'variable' ? outerName(sortOf(variable).entitiesOf) : undefined));
  }

  private readRuleCall(clause: RuleClause, scope: Scope, depth: number): void {
    const isOr = clause.name === 'or' || clause.name === 'or-join';
    const passed = clause.args.map((term) => (term.kind === 'variable' ? scope.kinOf(term.name) : new Kin()));
    for (const { head, clauses } of this.findRule(clause)?.bodies ?? []) {
      const inner = this.visit(clauses, depth + 1, isOr ? [scope, head] : undefined);
      for (const [i, parameter] of head.entries()) {
        const [variable] = variableAt(clause.args, i);
        passed[i]?.join(inner.kinOf(parameter));
        inner.noteCaller(parameter, variable === undefined ? undefined : [scope, variable]);
      }
    }
  }
}
