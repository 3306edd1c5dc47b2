// How much a data pattern gives, and through which index, for each set of bound variables.
import type { IndexName } from '@varve/model';
import type { AttributeCounts } from '../../index/statistics.js';
import type { Attribute } from '../../schema/attribute.js';
import { argumentOf } from '../coercion.js';
import type { Clause, PatternClause, Term } from '../parse/ast.js';
import type { DatabaseShape, PlanContext } from '../plan/context.js';
import { type Bound, bindAll, type Candidate, type Dependency, type Known, type Method, Origin } from '../plan/plan.js';
import type { Sort, SortOf } from '../plan/sorts.js';
import { emptyRelation } from '../run/relation.js';
import { type Access, checkPattern, PARTS, Part, type Slot } from './access.js';
import { boundsOn, type Limit, usableBounds, type ValueBounds } from './limits.js';
import { patternLoop } from './loop.js';
import { matchDatoms } from './match.js';

/** Finding a key in an index, as a multiple of making a row. */
const PROBE_COST = 6;
/** The share of an attribute that one side of a range is taken to leave, when the side is not a constant. */
const RANGE_SHARE = 0.25;
/** Statistics leave out a `with` value's own datoms, so an attribute that looks empty may not be. */
const UNCOUNTED: AttributeCounts = { datoms: 20, entities: 20, values: 10 };

/** Types for which nothing that a caller writes is read as something else. */
const TAKEN_AS_GIVEN = new Set(['string', 'long', 'bigint', 'double', 'boolean', 'bytes', 'any']);
/** Types with values that differ but are equal to a query, such as 1.0M and 1.00M. */
const HAS_LOOK_ALIKES = new Set(['bigdec', 'double', 'float', 'tuple', 'any']);

/**
 * Whether it makes no difference if the attribute binds a variable before an input or a function does. Another clause may
 * read their text as another type, or as a name, where it would take the same text from a datom as it is.
 */
function bindsPlainly({ type }: Attribute, { entitiesOf, isTextRead }: Sort): boolean {
  return TAKEN_AS_GIVEN.has(type) && !entitiesOf && !(isTextRead && (type === 'string' || type === 'any'));
}

export class PatternCandidate implements Candidate {
  readonly text: string;
  readonly variables: readonly string[];
  readonly resolves: readonly string[];
  /** The variable in each position. Blanks get one too, so that it is known when they can cause repeats. */
  private readonly names: readonly (string | undefined)[];
  private readonly attribute: Attribute | undefined;
  private readonly sortOf: SortOf;
  private readonly isImpossible: boolean;
  private readonly counts: AttributeCounts;
  private readonly bounds: ValueBounds | undefined;

  constructor(
    private readonly clause: PatternClause,
    private readonly db: DatabaseShape,
    siblings: readonly Clause[],
    private readonly context: PlanContext,
  ) {
    const { terms, text, variables, source } = clause;
    const attribute = checkPattern(clause, db.schema, db.isOpen);
    this.sortOf = context.sortsIn(siblings);
    this.text = text;
    this.variables = variables;
    this.attribute = attribute ?? undefined;
    this.isImpossible = attribute === null;
    this.names = PARTS.map((part) => {
      const term: Term | undefined = terms[part];
      return term?.kind === 'constant' ? undefined : term?.kind === 'variable' ? term.name : context.freshVariable();
    });
    const value = this.names[Part.V];
    const isValuePlain = attribute && value && bindsPlainly(attribute, this.sortOf(value));
    const resolved = isValuePlain ? [Part.E, Part.A, Part.Tx] : [Part.E, Part.A, Part.V, Part.Tx];
    this.resolves = resolved.flatMap((part) => this.names[part] ?? []);
    this.bounds =
      attribute && value
        ? boundsOn(
            value,
            siblings,
            (name) => context.environment.functions.has(name),
            this.sortOf(value).entitiesOf !== undefined,
          )
        : undefined;

    const total = Math.max(db.statistics.datoms, UNCOUNTED.datoms);
    const counts = attribute
      ? db.statistics.of(attribute.id)
      : { datoms: total, entities: total / 5, values: total / 2 };
    this.counts = counts.datoms > 0 ? counts : UNCOUNTED;
    if (attribute) context.relyOn(source, attribute.id);
  }

  originOf(variable: string): Origin {
    return variable === this.names[Part.V] && this.attribute?.type === 'keyword' ? Origin.Keyword : Origin.Datom;
  }

  method(bound: Bound): Method {
    if (this.isImpossible) {
      const none = { ...emptyRelation(this.variables), rows: [] };
      const binds = bindAll(this.variables, Origin.Datom);
      return { operator: 'none', fanout: 0, setupCost: 0, rowCost: 0, binds, yields: 'one', run: async () => none };
    }
    const slots = PARTS.map((part) => this.slotAt(part, bound));
    const [hasE, hasA, hasV] = slots.map(({ role }) => role !== 'free');
    const isKeyed = slots.slice(0, Part.Tx).some(({ role }) => role === 'bound');
    const bounds = hasE || hasV ? undefined : this.usableBounds(bound);
    const access: Access = { source: this.clause.source, slots, attribute: this.attribute, bounds };
    const found = this.datomsFound(slots, bounds, bound);
    const probes = hasV && !hasA ? this.db.schema.attributes().length : 1;
    const index: IndexName = hasE ? (hasA || hasV ? 'aevt' : 'eavt') : hasV || bounds ? 'avet' : hasA ? 'aevt' : 'eavt';
    return {
      operator: hasE || hasV ? 'lookup' : bounds ? 'range' : 'scan',
      index,
      fanout: found * (slots[Part.Tx].role === 'free' ? 1 : 0.01),
      setupCost: isKeyed ? PROBE_COST : PROBE_COST * probes + found,
      rowCost: isKeyed ? PROBE_COST * probes : 0,
      binds: this.binds(bound, found, isKeyed),
      yields: this.yields(slots),
      dependencies: this.dependencies(slots),
      access,
      run: (input, wanted, run) => matchDatoms(access, input, wanted, run),
      asLoop: (step, layout, next) => patternLoop(access, step, layout, next),
    };
  }

  private slotAt(part: Part, bound: Bound): Slot {
    const name = this.names[part];
    if (name === undefined)
      return { role: 'constant', value: (this.clause.terms[part] as Term & { kind: 'constant' }).value };
    const known = bound.get(name);
    return known
      ? { role: 'bound', name, origin: known.origin, entitiesOf: this.sortOf(name).entitiesOf }
      : { role: 'free', name };
  }

  private usableBounds(bound: Bound): Access['bounds'] {
    const { bounds, attribute, sortOf } = this;
    const isBound = (variable: string): boolean => bound.has(variable);
    return bounds && attribute && usableBounds(bounds, attribute, isBound, (term) => argumentOf(term, bound, sortOf));
  }

  /** For one row of input. A bound variable picks one of its own values or of the attribute's, whichever are more. */
  private datomsFound(slots: readonly Slot[], bounds: ValueBounds | undefined, bound: Bound): number {
    const { datoms, entities, values } = this.counts;
    const among = (slot: Slot, own: number): number =>
      slot.role === 'free' ? 1 : Math.max(own, slot.role === 'bound' ? (bound.get(slot.name)?.domain ?? 1) : 1);
    const [e, a, v] = slots;
    const counted = v.role === 'constant' || bounds ? this.context.countOf(this.clause) : undefined;
    const isCounted = (limits: readonly Limit[]): boolean =>
      counted !== undefined && limits.some(({ term }) => term.kind === 'constant');
    const sides = [bounds?.low ?? [], bounds?.high ?? []].filter((side) => side.length > 0 && !isCounted(side));
    const matching =
      (counted === undefined ? datoms / among(v, values) : Math.max(counted, 0.5)) * RANGE_SHARE ** sides.length;
    const attributes = a.role === 'bound' ? Math.max(1, this.db.schema.attributes().length / 4) : 1;
    return matching / among(e, entities) / attributes;
  }

  private binds(bound: Bound, found: number, isKeyed: boolean): Bound {
    const binds = new Map<string, Known>();
    this.names.forEach((name, part) => {
      if (name === undefined) return;
      const own = part === Part.E ? this.counts.entities : part === Part.V ? this.counts.values : 1;
      // A constant picks a sample of the attribute's entities, which says nothing of where else they occur.
      const domain = isKeyed || part !== Part.V ? own : Math.min(own, found);
      const known = bound.get(name);
      binds.set(name, {
        origin: known?.origin ?? this.originOf(name),
        domain: known ? Math.min(known.domain, domain) : domain,
      });
    });
    return binds;
  }

  private yields(slots: readonly Slot[]): Method['yields'] {
    const { attribute, db } = this;
    const isSingle = attribute && !attribute.isMany && db.obeysSchema;
    if (isSingle && slots[Part.E].role !== 'free') return 'one';
    return isSingle || (attribute && !HAS_LOOK_ALIKES.has(attribute.type)) ? 'distinct' : 'any';
  }

  private dependencies(slots: readonly Slot[]): Dependency[] {
    const { attribute, db, names } = this;
    const dependencies: Dependency[] = [];
    const add = (from: Part[], to: Part): void => {
      const target = slots[to];
      // Two names can stand for one thing, so nothing determines a variable that may hold names.
      const isNamed = target.role === 'bound' && target.origin !== Origin.Datom && this.resolves.includes(target.name);
      if (target.role !== 'constant' && !isNamed)
        dependencies.push({ from: from.flatMap((part) => names[part] ?? []), to: target.name });
    };
    if (!attribute) return dependencies;
    const isExact = !HAS_LOOK_ALIKES.has(attribute.type);
    const isSingle = db.obeysSchema && !attribute.isMany;
    if (isSingle) add([Part.E], Part.V);
    if (isExact && db.obeysSchema && attribute.unique) add([Part.V], Part.E);
    if (isSingle || (isExact && !db.isHistory)) add([Part.E, Part.V], Part.Tx);
    if (isExact || !db.isHistory) add([Part.E, Part.V, Part.Tx], Part.Added);
    return dependencies;
  }
}
