// How many datoms a data pattern finds, and what that costs.
import type { AttributeCounts } from '../../../index/statistics.js';
import type { Attribute } from '../../../schema/attribute.js';
import type { DatabaseShape } from '../../bind/sources.js';
import type { PatternClause, Term } from '../../parse/ast.js';
import type { PlanContext } from '../context.js';
import { ENTITY_LOOKUP_COST, ORDERED_LOOKUP_COST, REF_LOOKUP_COST, SEEK_COST, VALUE_LOOKUP_COST } from '../costs.js';
import type { BoundVariables } from '../plan.js';
import type { ValueBounds } from '../value-bounds.js';
import type { PatternPart } from './pattern-operators.js';

/** The share of an attribute that one side of a range is taken to leave, if it was not counted. */
const RANGE_SHARE = 0.25;
/** Statistics leave out a `with` value's own datoms, so an attribute that looks empty may not be. */
const UNCOUNTED: AttributeCounts = { datoms: 20, entities: 20, values: 10 };

export class PatternEstimates {
  readonly counts: AttributeCounts;

  constructor(
    private readonly clause: PatternClause,
    private readonly attribute: Attribute | undefined,
    private readonly db: DatabaseShape,
    private readonly context: PlanContext,
  ) {
    const total = Math.max(db.statistics.datoms, UNCOUNTED.datoms);
    const counts = attribute
      ? db.statistics.of(attribute.id)
      : { datoms: total, entities: total / 5, values: total / 2 };
    const { datoms, entities, values } = counts.datoms > 0 ? counts : UNCOUNTED;
    // The schema knows better than a sketch.
    this.counts = {
      datoms,
      entities: attribute?.isMany === false ? datoms : entities,
      values: attribute?.unique ? datoms : values,
    };
    if (attribute) context.relyOn(clause.source, attribute.id);
  }

  /** For one row of input. A bound variable picks one of its own values or of the attribute's, whichever are more. */
  datomsFound([e, a, v]: readonly PatternPart[], bounds: ValueBounds | undefined, bound: BoundVariables): number {
    const { datoms, entities, values } = this.counts;
    const among = (part: PatternPart, own: number): number => {
      if (part.role === 'free') return 1;
      return Math.max(own, (part.term.kind === 'variable' && bound.get(part.term.name)?.domain) || 1);
    };
    const count = this.context.countOf(this.clause);
    const isCounted = ({ term }: { term: Term }): boolean => count !== undefined && this.context.isCounted(term);
    const sides = [bounds?.low ?? [], bounds?.high ?? []].filter((side) => side.length > 0);
    const hasCount = v.role === 'given' ? isCounted(v) : sides.flat().some(isCounted);
    const uncounted = sides.filter((side) => !side.some(isCounted));
    const isEquality =
      uncounted.length === 2 && uncounted[0].some(({ term }) => uncounted[1].some((limit) => limit.term === term));
    const matching = hasCount ? Math.max(count as number, 0.5) : datoms / among(v, values);
    const attributes = a.role === 'given' && !this.attribute ? Math.max(1, this.db.schema.attributes().length / 4) : 1;
    return (matching * (isEquality ? 1 / values : RANGE_SHARE ** uncounted.length)) / among(e, entities) / attributes;
  }

  /** Of finding where one row's datoms begin. */
  lookupCost([e, a, v]: readonly PatternPart[], bound: BoundVariables): number {
    const { attribute } = this;
    if (!attribute || this.db.isHistory) {
      const readsEveryAttribute = v.role === 'given' && a.role === 'free';
      return SEEK_COST * (readsEveryAttribute ? this.db.schema.attributes().length : 1);
    }
    if (e.role === 'free') return v.role === 'free' ? SEEK_COST : attribute.isRef ? REF_LOOKUP_COST : VALUE_LOOKUP_COST;
    const isOrdered = e.term.kind === 'variable' && bound.get(e.term.name)?.isOrdered;
    return isOrdered ? ORDERED_LOOKUP_COST : ENTITY_LOOKUP_COST;
  }
}
