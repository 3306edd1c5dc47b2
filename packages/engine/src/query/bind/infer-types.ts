// What a query's clauses say about each variable: that it is an entity, or a value of some attribute's type.
// An entity has many names, and a JS number or string does not show its type. Knowing the type lets every clause treat
// them as a pattern does, whichever clause happened to bind the variable.

import { checkNesting } from '@varve/model';
import { Part } from '../../index/read/hits.js';
import type { Binding, CallClause, Clause, PatternClause, Query, Rule, RuleClause, Term } from '../parse/ast.js';
import { variablesIn } from '../parse/syntax.js';
import { COMPARISONS, EQUALITIES, outranks, type StoredType, storedTypeOf } from './coercion.js';
import type { SourceShape } from './sources.js';

export interface InferredType {
  /** The source in which some clause takes it for an entity. */
  readonly entitiesOf: string | undefined;
  /** Whether nothing looks at how the entity is named, so that its id will do as well as its name. */
  readonly isOnlyEntity: boolean;
  /** Whether a comparison or a pattern may read its text as another type. */
  readonly isTextRead: boolean;
  readonly type: StoredType | undefined;
}

export type TypeOf = (variable: string) => InferredType;

const COPIES = new Set(['identity', 'ground']);

/** Variables that pass their values to each other, through a rule's head or an equality. */
class EquivalenceClass {
  entitiesOf: string | undefined;
  isAlsoValue = false;
  isTextRead = false;
  private parent: EquivalenceClass | undefined;

  get root(): EquivalenceClass {
    let root: EquivalenceClass = this;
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

  join(other: EquivalenceClass): void {
    const [root, joined] = [this.root, other.root];
    if (root === joined) return;
    joined.parent = root;
    root.isAlsoValue ||= joined.isAlsoValue;
    root.isTextRead ||= joined.isTextRead;
    root.noteEntity(joined.entitiesOf);
  }
}

/** A variable of some scope. Undefined stands for a constant or a blank. */
type Place = readonly [VariableScope, string] | undefined;

/** The variables of one list of clauses. */
class VariableScope {
  readonly types = new Map<string, StoredType>();
  private readonly classes = new Map<string, EquivalenceClass>();
  /** For each variable that is shared with the clauses around, or is in a rule's head, what each caller has in its place. */
  private readonly callers = new Map<string, Place[]>();
  private readonly inherited = new Map<string, StoredType | undefined>();

  classOf(variable: string): EquivalenceClass {
    const own = this.classes.get(variable) ?? new EquivalenceClass();
    this.classes.set(variable, own);
    return own.root;
  }

  noteType(variable: string, type: StoredType | undefined): void {
    if (type && outranks(type, this.types.get(variable))) this.types.set(variable, type);
  }

  noteCaller(variable: string, caller: Place): void {
    if (!this.callers.get(variable)?.push(caller)) this.callers.set(variable, [caller]);
  }

  /** The type that every caller's variable has, if they agree. A body is planned once for all of them. */
  private typeOfCallers(variable: string): StoredType | undefined {
    const places = new Set(this.callers.get(variable));
    let agreed: StoredType | undefined;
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

  private storedTypeIn(variable: string): StoredType | undefined {
    if (!this.inherited.has(variable)) this.inherited.set(variable, this.typeOfCallers(variable));
    return this.types.get(variable) ?? this.inherited.get(variable);
  }

  readonly inferredTypeOf: TypeOf = (variable) => {
    const { entitiesOf, isAlsoValue, isTextRead } = this.classOf(variable);
    const isOnlyEntity = entitiesOf !== undefined && !isAlsoValue;
    return { entitiesOf, isOnlyEntity, isTextRead, type: this.storedTypeIn(variable) };
  };
}

const variableAt = (parts: readonly (Term | Binding)[], i: number): string[] =>
  parts[i]?.kind === 'variable' ? variablesIn([parts[i]]) : [];

/** The places of one result, where each of a collection's members counts as one. */
function slotsOf(binding: Binding | undefined): readonly Binding[] {
  const one = binding?.kind === 'collection' ? binding.item : binding;
  return one?.kind === 'tuple' ? one.items : one ? [one] : [];
}

/** Which argument of a function is an entity of the database that comes first, and which slots of each result are. */
export interface EntityPlaces {
  readonly argument?: number;
  readonly results?: readonly number[];
}

export interface InferenceContext {
  /** The name of a function as the engine knows it, or '' if the user's own has taken it. */
  builtInName(name: string): string;
  entityPlacesOf(builtIn: string): EntityPlaces | undefined;
  source(name: string, where: string): SourceShape;
}

export class TypeInference {
  private readonly scopes = new Map<readonly Clause[], VariableScope>();

  constructor(
    private readonly context: InferenceContext,
    private readonly findRule: (clause: RuleClause) => Rule | undefined,
  ) {}

  /** The first to be asked for must be the query's own clauses, from which all the others are reached. */
  of(clauses: readonly Clause[]): TypeOf {
    return this.visit(clauses, 1).inferredTypeOf;
  }

  /** @param outer The scope that the clauses stand in, and the variables that they share with it. */
  private visit(clauses: readonly Clause[], depth: number, outer?: [VariableScope, readonly string[]]): VariableScope {
    const known = this.scopes.get(clauses);
    if (known) return known;
    checkNesting(depth, 'A chain of rules');
    const scope = new VariableScope();
    this.scopes.set(clauses, scope);
    for (const variable of outer?.[1] ?? []) scope.noteType(variable, outer?.[0].types.get(variable));
    for (const clause of clauses) if (clause.kind === 'pattern') this.readPattern(clause, scope);
    for (const clause of clauses) {
      if (clause.kind === 'call') this.readCall(clause, scope);
      else if (clause.kind === 'rule') this.readRuleCall(clause, scope, depth);
      else if (clause.kind === 'not') {
        const inner = this.visit(clause.clauses, depth + 1, [scope, clause.variables]);
        for (const variable of clause.variables) {
          scope.classOf(variable).join(inner.classOf(variable));
          inner.noteCaller(variable, [scope, variable]);
        }
      }
    }
    return scope;
  }

  private readPattern({ source, terms, text }: PatternClause, scope: VariableScope): void {
    const db = this.context.source(source, text);
    if (db.kind !== 'database') return;
    const name: Term | undefined = terms[Part.A];
    const attribute = name?.kind === 'constant' ? db.schema.findAttribute(name.value) : undefined;
    for (const part of [Part.E, Part.A, Part.V, Part.Tx]) {
      for (const variable of variableAt(terms, part)) {
        if (part !== Part.V || attribute?.isRef) scope.classOf(variable).noteEntity(source);
        else {
          scope.classOf(variable).isAlsoValue = true;
          const type = attribute && storedTypeOf(db.schema, attribute);
          scope.classOf(variable).isTextRead ||= !attribute || type !== undefined;
          scope.noteType(variable, type);
        }
      }
    }
  }

  private readCall({ name, args, binding, text, query }: CallClause, scope: VariableScope): void {
    const builtIn = this.context.builtInName(name);
    if (EQUALITIES.has(builtIn) || COMPARISONS.has(builtIn))
      for (const variable of variablesIn(args)) scope.classOf(variable).isTextRead = true;
    const isCopy = COPIES.has(builtIn) && binding?.kind === 'variable';
    if (isCopy || EQUALITIES.has(builtIn)) {
      const [first, ...rest] = variablesIn(isCopy ? [...args, binding] : args);
      for (const variable of rest) scope.classOf(first).join(scope.classOf(variable));
      return;
    }
    const [first] = args;
    const isOnDatabase = first?.kind === 'source' && this.context.source(first.name, text).kind === 'database';
    const { argument, results = [] } = (isOnDatabase && this.context.entityPlacesOf(builtIn)) || {};
    const slots = slotsOf(binding);
    const entities = [...variableAt(args, argument ?? -1), ...results.flatMap((i) => variableAt(slots, i))];
    for (const variable of entities) scope.classOf(variable).noteEntity(isOnDatabase ? first.name : undefined);
    for (const [i, source] of query ? this.sourcesOfResults(query, args, text).entries() : [])
      for (const variable of variableAt(slots, i)) scope.classOf(variable).noteEntity(source);
    for (const variable of variablesIn(args.filter((_, i) => i !== argument)))
      scope.classOf(variable).isAlsoValue = true;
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
    const inner: InferenceContext = {
      builtInName: (name) => this.context.builtInName(name),
      entityPlacesOf: (builtIn) => this.context.entityPlacesOf(builtIn),
      source,
    };
    const inferredTypeOf = new TypeInference(inner, ({ rule }) => rule).of(where);
    return find.map(({ kind, variable }) =>
      kind === 'variable' ? outerName(inferredTypeOf(variable).entitiesOf) : undefined,
    );
  }

  private readRuleCall(clause: RuleClause, scope: VariableScope, depth: number): void {
    const isOr = clause.name === 'or' || clause.name === 'or-join';
    const passed = clause.args.map((term) =>
      term.kind === 'variable' ? scope.classOf(term.name) : new EquivalenceClass(),
    );
    for (const { head, clauses } of this.findRule(clause)?.bodies ?? []) {
      const inner = this.visit(clauses, depth + 1, isOr ? [scope, head] : undefined);
      for (const [i, parameter] of head.entries()) {
        const [variable] = variableAt(clause.args, i);
        passed[i]?.join(inner.classOf(parameter));
        inner.noteCaller(parameter, variable === undefined ? undefined : [scope, variable]);
      }
    }
  }
}
