// Reads what a pattern selects from some entities, together.

import type { PullPattern, Value } from '@varve/model';
import { keyOf, prefix } from '../index/order.js';
import { Hits } from '../index/read/hits.js';
import { keepValue } from '../index/read/large-values.js';
import { PointLookup } from '../index/read/point-lookup.js';
import { RangeReader } from '../index/read/range-reader.js';
import type { ExecutionContext } from '../runtime/execution-context.js';
import type { Task } from '../runtime/task.js';
import type { Attribute } from '../schema/attribute.js';
import type { Snapshot } from '../snapshot/snapshot.js';
import { sortedPositions } from '../sorting/sort.js';
import { ID_ROUTE, limitOf, type Route, type Routing, routeOf, routingOf } from './routes.js';

export interface Field {
  readonly route: Route;
  values: Value[];
}

const VALUE_BYTES = 64;
/** Never added to. A push to an empty array makes room for sixteen, where most fields have one value. */
const NO_VALUES: Value[] = [];

const MOST_LOOKED_UP = 256;
// Each use of these ends without a wait, so all readers can share them.
const soughtIds = new Float64Array(MOST_LOOKED_UP);
const hits = new Hits();

/** It keeps its place in each index, since the next entity is often near the last. */
export class FieldReader {
  private eavt: RangeReader | undefined;
  private vaet: RangeReader | undefined;

  constructor(
    private readonly db: Snapshot,
    private readonly execution: ExecutionContext,
  ) {}

  /** Each entity's fields: first those of the wildcard, then one for each selection. */
  *read(pattern: PullPattern, ids: readonly number[]): Task<Field[][]> {
    const routing = routingOf(this.db.schema, pattern);
    const { routes, forward, backward } = routing;
    this.execution.hold(ids.length * (2 + routes.length) * VALUE_BYTES);
    const order = sortedPositions(ids);
    const fields = ids.map((id) =>
      routes.map((route): Field => ({ route, values: route.selection.name === 'db/id' ? [id] : NO_VALUES })),
    );
    const unread = this.readCached(forward, ids, fields);
    if (unread.length > 0) yield* this.readSelected(false, unread, ids, order, fields);
    if (backward.length > 0) yield* this.readSelected(true, backward, ids, order, fields);
    if (pattern.wildcardLimit === undefined) return fields;
    const rest = yield* this.readRest(routing, ids, order, pattern.wildcardLimit);
    return routes.length === 0 ? rest : rest.map((own, i) => own.concat(fields[i]));
  }

  /**
   * EAVT has an entity's attributes side by side. For a few single values of each entity, AEVT is quicker, if queries have
   * cached it. Returns the slots that are still to be read.
   */
  private readCached(slots: readonly number[], ids: readonly number[], fields: Field[][]): readonly number[] {
    const { db, execution } = this;
    if (ids.length > MOST_LOOKED_UP || slots.length > 2 * ids.length) return slots;
    if (!db.obeysSchema || !execution.uses('point lookups') || slots.some((slot) => fields[0][slot].route.isList))
      return slots;
    for (let i = 0; i < ids.length; i++) soughtIds[i] = ids[i];
    return slots.filter((slot) => {
      const { id: a } = fields[0][slot].route.attribute as Attribute;
      const lookup = PointLookup.of(db.index('aevt', a), a);
      try {
        if (!lookup?.findAll(soughtIds, ids.length, keyOf(2, { a }), hits)) return true;
        execution.hold(hits.size * VALUE_BYTES);
        const values = hits.valuesByOwner(execution);
        for (let i = 0; i < hits.size; i++) fields[hits.owners[i]][slot].values = [values[hits.owners[i]]];
        return false;
      } finally {
        hits.reset();
      }
    });
  }

  private readerOf(index: 'eavt' | 'vaet'): RangeReader {
    this[index] ??= new RangeReader(this.db.index(index));
    return this[index];
  }

  private *readSelected(
    isReversed: boolean,
    slots: readonly number[],
    ids: readonly number[],
    order: ArrayLike<number> | undefined,
    fields: Field[][],
  ): Task<void> {
    const { execution } = this;
    const entityOf = (i: number): number => (order ? order[(i / slots.length) | 0] : (i / slots.length) | 0);
    const range = prefix(2);
    const reader = this.readerOf(isReversed ? 'vaet' : 'eavt').open(ids.length * slots.length, (i) => {
      range.low.e = range.low.v = ids[entityOf(i)];
      range.low.a = (fields[0][slots[i % slots.length]].route.attribute as Attribute).id;
      return range;
    });
    for (let state = reader.next(execution); state; state = reader.next(execution)) {
      if (state !== true) yield state;
      else this.addValues(fields[entityOf(reader.index)][slots[reader.index % slots.length]], reader);
    }
  }

  private addValues(field: Field, reader: RangeReader): void {
    const { block, from, to } = reader;
    const limit = limitOf(field.route);
    const end = Math.min(to, from + limit - field.values.length);
    this.execution.hold((end - from) * VALUE_BYTES);
    for (let at = from; at < end; at++) {
      const value = field.route.isReversed ? block.e[at] : keepValue(block, at, this.execution);
      if (field.values === NO_VALUES) field.values = [value];
      else field.values.push(value);
    }
    if (field.values.length >= limit) reader.skipRange();
  }

  private *readRest(
    { schema, routes }: Routing,
    ids: readonly number[],
    order: ArrayLike<number> | undefined,
    limit: number,
  ): Task<Field[][]> {
    const { execution } = this;
    const fields = ids.map((id): Field[] => [{ route: ID_ROUTE, values: [id] }]);
    // An attribute that the pattern also selects by name has none.
    const wildcardRoutes = new Map<number | undefined, Route | null>();
    for (const { attribute, isReversed } of routes) if (!isReversed) wildcardRoutes.set(attribute?.id, null);
    const reader = this.readerOf('eavt').open(ids.length, (i) => prefix(1, { e: ids[order?.[i] ?? i] }));
    for (let state = reader.next(execution); state; state = reader.next(execution)) {
      if (state !== true) {
        yield state;
        continue;
      }
      const { block, from, to, index } = reader;
      const own = fields[order?.[index] ?? index];
      for (let at = from; at < to; at++) {
        const a = block.a[at];
        if (!wildcardRoutes.has(a)) {
          const { text } = schema.attributeById(a).ident;
          wildcardRoutes.set(a, routeOf(schema, { name: text, key: text, limit }));
        }
        const route = wildcardRoutes.get(a);
        if (!route) continue;
        if (own[own.length - 1].route !== route) own.push({ route, values: [] });
        const { values } = own[own.length - 1];
        if (values.length >= limitOf(route)) continue;
        execution.hold(2 * VALUE_BYTES);
        values.push(keepValue(block, at, execution));
      }
    }
    return fields;
  }
}
