// A data pattern on a database: which index it reads, for each set of bound variables, and what it then gives.

import { Part } from '../../../index/read/hits.js';
import type { Attribute } from '../../../schema/attribute.js';
import { checkPattern, PARTS } from '../../bind/check-pattern.js';
import type { InferredType, TypeOf } from '../../bind/infer-types.js';
import { Origin } from '../../bind/origin.js';
import type { DatabaseShape } from '../../bind/sources.js';
import type { ScanOrder } from '../../operators/ordered-scan.js';
import type { Clause, PatternClause, Term } from '../../parse/ast.js';
import type { PlanContext } from '../context.js';
import { ENTITY_LOOKUP_COST } from '../costs.js';
import type { Dependency } from '../dependencies.js';
import {
  argumentOf,
  type BoundVariables,
  type Built,
  bindAll,
  type Candidate,
  isConstantTerm,
  type Known,
  type PhysicalOperator,
  type Yields,
} from '../plan.js';
import { limitsOn, usableBounds, usableEntityBounds, type ValueBounds } from '../value-bounds.js';
import { PatternEstimates } from './pattern-estimates.js';
import { type Access, buildPattern, isKeyed, type PatternPart } from './pattern-operators.js';

/** Types for which nothing that a caller writes is read as something else. */
const TAKEN_AS_GIVEN = new Set(['string', 'long', 'bigint', 'double', 'boolean', 'bytes', 'any']);
/** Types with values that differ but are equal to a query, such as 1.0M and 1.00M. */
const HAS_LOOK_ALIKES = new Set(['bigdec', 'double', 'float', 'tuple', 'any']);

/** A range with this share of an attribute is read by entity and filtered, so that the lookups after it come in order. */
const WIDE_SHARE = 0.08;
const LEAST_WIDE_DATOMS = 4096;
/** The share of an attribute that limits on its entities are taken to leave. */
const ENTITY_RANGE_SHARE = 0.5;
/** Of reading a datom that the filter then drops. */
const SKIPPED_DATOM_COST = 0.3;

/**
 * Whether it makes no difference if the attribute binds a variable before an input or a function does. Another clause may
 * read their text as another type, or as a name, where it would take the same text from a datom as it is.
 */
function bindsPlainly({ type }: Attribute, { entitiesOf, isTextRead }: InferredType): boolean {
  return TAKEN_AS_GIVEN.has(type) && !entitiesOf && !(isTextRead && (type === 'string' || type === 'any'));
}

export class PatternCandidate implements Candidate {
  readonly text: string;
  readonly variables: readonly string[];
  readonly resolves: readonly string[];
  /** The variable in each position. Blanks get one too, so that it is known when they can cause repeats. */
  private readonly names: readonly (string | undefined)[];
  private readonly attribute: Attribute | undefined;
  private readonly typeOf: TypeOf;
  private readonly isImpossible: boolean;
  private readonly estimates: PatternEstimates;
  /** The search for a join order asks for these many times. */
  private readonly limits: ValueBounds[] = [];

  constructor(
    private readonly clause: PatternClause,
    private readonly db: DatabaseShape,
    private readonly siblings: readonly Clause[],
    private readonly context: PlanContext,
  ) {
    const { terms, text, variables } = clause;
    const attribute = checkPattern(clause, db.schema, db.isOpen);
    this.typeOf = context.typesIn(siblings);
    this.text = text;
    this.variables = variables;
    this.attribute = attribute ?? undefined;
    this.isImpossible = attribute === null;
    this.names = PARTS.map((part) => {
      const term: Term | undefined = terms[part];
      return term?.kind === 'constant' ? undefined : term?.kind === 'variable' ? term.name : context.freshVariable();
    });
    const value = this.names[Part.V];
    const isValuePlain = attribute && value && bindsPlainly(attribute, this.typeOf(value));
    const resolved = isValuePlain ? [Part.E, Part.A, Part.Tx] : [Part.E, Part.A, Part.V, Part.Tx];
    this.resolves = resolved.flatMap((part) => this.names[part] ?? []);
    this.estimates = new PatternEstimates(clause, this.attribute, db, context);
  }

  originOf(variable: string): Origin {
    return variable === this.names[Part.V] && this.attribute?.type === 'keyword' ? Origin.Keyword : Origin.Datom;
  }

  physical(bound: BoundVariables): PhysicalOperator {
    if (this.isImpossible) {
      const binds = bindAll(this.variables, { origin: Origin.Datom, domain: 1 });
      const build = (): Built => ({ operators: [{ run: () => [] }] });
      return { name: 'none', fanout: 0, setupCost: 0, rowCost: 0, binds, yields: 'one', mayFail: false, build };
    }
    const parts = this.partsGiven(bound);
    const [hasE, hasA, hasV] = parts.map(({ role }) => role === 'given');
    if (hasE || hasV) return this.reading(parts, hasE ? (hasA || hasV ? 'aevt' : 'eavt') : 'avet', bound);
    const bounds = this.boundsOn(Part.V, parts, bound);
    const found = this.estimates.datomsFound(parts, bounds, bound);
    const isWide = found >= Math.max(LEAST_WIDE_DATOMS, WIDE_SHARE * this.estimates.counts.datoms);
    const isRange = bounds && !(isWide && this.isCounted(bounds));
    return this.reading(parts, isRange ? 'avet' : hasA ? 'aevt' : 'eavt', bound);
  }

  ordered(variable: string, bound: BoundVariables, order: Omit<ScanOrder, 'keyLength'>): PhysicalOperator | undefined {
    const { attribute, names } = this;
    const parts = this.partsGiven(bound);
    const [e, a, v] = parts;
    if (e.role !== 'free' || isKeyed(parts)) return undefined;
    if (!attribute) {
      const isEveryDatom = a.role === 'free' && v.role === 'free' && variable === names[Part.E];
      return isEveryDatom ? this.reading(parts, 'eavt', bound, { ...order, keyLength: 1 }) : undefined;
    }
    if (variable === names[Part.E]) {
      if (v.role === 'free') return this.reading(parts, 'aevt', bound, { ...order, keyLength: 2 });
      // Under one value, AVET is in the order of entities.
      const isOneRun = !HAS_LOOK_ALIKES.has(attribute.type) && !this.identsOf(v);
      return isOneRun ? this.reading(parts, 'avet', bound, { ...order, keyLength: 3 }) : undefined;
    }
    // A keyword that another clause takes for an entity may come back as its id, which sorts elsewhere.
    const keepsItsPlace = attribute.isRef || !this.typeOf(variable).entitiesOf;
    const isValue = variable === names[Part.V] && v.role === 'free' && keepsItsPlace;
    return isValue ? this.reading(parts, 'avet', bound, { ...order, keyLength: 2 }) : undefined;
  }

  private partsGiven(bound: BoundVariables): PatternPart[] {
    return this.names.map((name, part): PatternPart => {
      const term = this.clause.terms[part];
      if (name === undefined) return { role: 'given', term, origin: Origin.Computed, varies: false };
      const known = bound.get(name);
      return known ? { role: 'given', term, origin: known.origin, varies: !known.isConstant } : { role: 'free', name };
    });
  }

  private identsOf(value: PatternPart): string | undefined {
    const isKeywordVariable =
      this.attribute?.type === 'keyword' && value.role === 'given' && value.term.kind === 'variable';
    return isKeywordVariable ? this.typeOf(this.names[Part.V] as string).entitiesOf : undefined;
  }

  /** The limits that comparisons put on a free entity or value. With `isConstant`, only those that hold for every row. */
  private boundsOn(
    part: Part.E | Part.V,
    parts: readonly PatternPart[],
    bound: BoundVariables,
    isConstant = false,
  ): Access['bounds'] {
    const { attribute, typeOf, context } = this;
    const [own, tx] = [parts[part], parts[Part.Tx]];
    if (!attribute || own.role !== 'free' || !context.uses('range scans')) return undefined;
    const mustHoldForAll = isConstant || tx.role === 'given';
    const isUsable = (term: Term): boolean =>
      isConstantTerm(term, bound) || (!mustHoldForAll && term.kind === 'variable' && bound.has(term.name));
    this.limits[part] ??= limitsOn(own.name, this.siblings, context, typeOf(own.name).entitiesOf !== undefined);
    const limits = this.limits[part];
    if (limits.low.length + limits.high.length === 0) return undefined;
    return part === Part.E
      ? usableEntityBounds(limits, isUsable)
      : usableBounds(limits, attribute, isUsable, (term) => argumentOf(term, bound, typeOf));
  }

  private isCounted({ low, high }: ValueBounds): boolean {
    const { context } = this;
    return context.countOf(this.clause) !== undefined && [...low, ...high].every(({ term }) => context.isCounted(term));
  }

  private reading(
    parts: readonly PatternPart[],
    index: Access['index'],
    bound: BoundVariables,
    order?: ScanOrder,
  ): PhysicalOperator {
    const { attribute, estimates, names } = this;
    const { source } = this.clause;
    const [e, , v, tx] = parts;
    const isLookup = e.role === 'given' || v.role === 'given';
    const isByValue = index === 'avet' && v.role === 'free';
    const bounds = isLookup && !order ? undefined : this.boundsOn(isByValue ? Part.V : Part.E, parts, bound);
    // The comparisons with constants are allowed for here, where the attribute's counts are known, whichever index is read.
    const valueBounds = isByValue && bounds ? bounds : this.boundsOn(Part.V, parts, bound, true);
    const share = bounds && !isByValue ? ENTITY_RANGE_SHARE : 1;
    const found = share * estimates.datomsFound(parts, valueBounds, bound);
    const skipped =
      index === 'avet' ? 0 : SKIPPED_DATOM_COST * (share * estimates.datomsFound(parts, undefined, bound) - found);
    const cost = estimates.lookupCost(parts, bound) + Math.max(0, skipped);
    const limits = bounds ? [...bounds.low, ...bounds.high] : [];
    const isPerRow = isKeyed(parts) || limits.some(({ term }) => !isConstantTerm(term, bound));
    const yields = this.yields(parts);
    const access = {
      source,
      parts,
      attribute,
      index,
      bounds,
      identsOf: this.identsOf(v),
      yieldsOne: yields === 'one',
      order,
    };
    const entity = e.role === 'given' ? names[Part.E] : undefined;
    return {
      name: order ? 'ordered scan' : isLookup ? 'lookup' : bounds ? 'range' : 'scan',
      index,
      fanout: found * (tx.role === 'free' ? 1 : 0.01),
      setupCost: isPerRow ? ENTITY_LOOKUP_COST : cost + (tx.role === 'free' ? 0 : found),
      rowCost: isPerRow ? cost : 0,
      binds: this.binds(access, bound, found, valueBounds !== undefined),
      yields,
      dependencies: this.dependencies(parts),
      mayFail: false,
      lookup: attribute && entity ? { source, entity, attribute: attribute.id } : undefined,
      build: (site) => buildPattern(access, site),
    };
  }

  private binds(
    { parts, index, bounds }: Access,
    bound: BoundVariables,
    found: number,
    isLimited: boolean,
  ): BoundVariables {
    const { entities, values } = this.estimates.counts;
    const binds = new Map<string, Known>();
    const isConstant = !parts.some((part) => part.role === 'given' && part.varies) && this.yields(parts) === 'one';
    const hasOrderedEntities = index !== 'avet' || (parts[Part.V].role === 'given' && !isKeyed(parts));
    this.names.forEach((name, part) => {
      if (name === undefined) return;
      const own = part === Part.E ? entities : part === Part.V ? values : 1;
      // A constant picks a sample of the attribute's entities, which says nothing of where else they occur.
      const domain = isKeyed(parts) || part !== Part.V ? own : Math.min(own, found);
      const known = bound.get(name);
      const isOrdered = part === Part.E && hasOrderedEntities;
      if (known) binds.set(name, { ...known, domain: Math.min(known.domain, domain) });
      else
        binds.set(name, {
          origin: this.originOf(name),
          domain,
          isConstant,
          isOrdered,
          hasNoLookAlikes:
            part !== Part.V || (this.attribute !== undefined && !HAS_LOOK_ALIKES.has(this.attribute.type)),
          isLimited: part === Part.V ? isLimited : isOrdered && bounds !== undefined,
        });
    });
    return binds;
  }

  private yields(parts: readonly PatternPart[]): Yields {
    const { attribute, db } = this;
    const isSingle = attribute && !attribute.isMany && db.obeysSchema;
    const isByUniqueValue =
      attribute?.unique && db.obeysSchema && !HAS_LOOK_ALIKES.has(attribute.type) && parts[Part.V].role === 'given';
    if (isByUniqueValue || (isSingle && parts[Part.E].role === 'given')) return 'one';
    return isSingle || (attribute && !HAS_LOOK_ALIKES.has(attribute.type)) ? 'distinct' : 'any';
  }

  private dependencies(parts: readonly PatternPart[]): Dependency[] {
    const { attribute, db, names } = this;
    const dependencies: Dependency[] = [];
    const add = (from: Part[], to: Part): void => {
      const [target, name] = [parts[to], names[to]];
      if (name === undefined) return;
      // Two names can stand for one thing, so nothing determines a variable that may hold names.
      const isNamed = target.role === 'given' && target.origin !== Origin.Datom && this.resolves.includes(name);
      if (!isNamed) dependencies.push({ from: from.flatMap((part) => names[part] ?? []), to: name });
    };
    if (!attribute) return dependencies;
    const isExact = !HAS_LOOK_ALIKES.has(attribute.type);
    const isSingle = db.obeysSchema && !attribute.isMany;
    // A value that is given need only be equal to the entity's, so it may be any of its look-alikes.
    if (isSingle && (isExact || parts[Part.V].role === 'free')) add([Part.E], Part.V);
    if (isExact && db.obeysSchema && attribute.unique) add([Part.V], Part.E);
    if (isSingle || (isExact && !db.isHistory)) add([Part.E, Part.V], Part.Tx);
    if (isExact || !db.isHistory) add([Part.E, Part.V, Part.Tx], Part.Added);
    return dependencies;
  }
}
