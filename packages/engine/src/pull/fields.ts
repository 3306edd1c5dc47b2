// Reads what a pattern selects from some entities, together.

import { compareValues, type PullPattern, type Value } from '@varve/model';
import { prefix } from '../index/order.js';
import { visitIfCached } from '../index/read/few-keys.js';
import { keepValue } from '../index/read/large-values.js';
import { RangeReader } from '../index/read/range-reader.js';
import type { ExecutionContext } from '../runtime/execution-context.js';
import type { Task } from '../runtime/task.js';
import type { Attribute } from '../schema/attribute.js';
import type { Block } from '../segment/block.js';
import type { Snapshot } from '../snapshot/snapshot.js';
import { sortedPositions } from '../sorting/sort.js';
import { ID_ROUTE, limitOf, type Route, type Routing, routeOf, routingOf } from './routes.js';

export interface Field {
  readonly route: Route;
  values: Value[];
}

const VALUE_BYTES = 64;
/** Of one entity. EAVT has more than this sooner, since it has them side by side. */
const MOST_LOOKED_UP = 8;
/** Never added to. A push to an empty array makes room for sixteen, where most fields have one value. */
const NO_VALUES: Value[] = [];

/** It keeps its place in each index, since the next entity is often near the last. */
export class FieldReader {
  private eavt: RangeReader | undefined;
  private avet: RangeReader | undefined;

  constructor(
    private readonly db: Snapshot,
    private readonly execution: ExecutionContext,
  ) {}

  /** Each entity's fields: first those of the wildcard, then one for each selection. */
  *read(pattern: PullPattern, ids: readonly number[]): Task<Field[][]> {
    const routing = routingOf(this.db.schema, pattern);
    const { routes, forward, backward } = routing;
    this.execution.hold(ids.length * (2 + routes.length) * VALUE_BYTES);
    const fields = ids.map((id) =>
      routes.map((route): Field => ({ route, values: route.selection.name === 'db/id' ? [id] : NO_VALUES })),
    );
    const isUnread = (slot: number): boolean => !this.readCached(routes[slot], slot, ids, fields);
    // AEVT is used for as long as queries have cached it. Once EAVT must be read, it may as well give all the rest.
    const firstUnread = forward.length > MOST_LOOKED_UP * ids.length ? 0 : forward.findIndex(isUnread);
    if (firstUnread >= 0) yield* this.readSelected(false, forward.slice(firstUnread), ids, fields);
    const referring = backward.filter(isUnread);
    if (referring.length > 0) yield* this.readSelected(true, referring, ids, fields);
    if (pattern.wildcardLimit === undefined) return fields;
    const rest = yield* this.readRest(routing, ids, pattern.wildcardLimit);
    return routes.length === 0 ? rest : rest.map((own, i) => own.concat(fields[i]));
  }

  /** False if it must be read as ranges. */
  private readCached(route: Route, slot: number, ids: readonly number[], fields: Field[][]): boolean {
    const { db, execution } = this;
    const { id: a } = route.attribute as Attribute;
    // Otherwise which values come within the limit would depend on their order.
    const isSingle = !route.isList && !route.isReversed && db.obeysSchema;
    const mostFacts = isSingle ? ids.length : limitOf(route);
    let isOrdered = true;
    const view = db.index(route.isReversed ? 'avet' : 'aevt', a);
    const isRead = visitIfCached({ view, a, keys: ids, mostFacts }, execution, (place, leaf, at) => {
      const field = fields[place][slot];
      execution.hold(VALUE_BYTES);
      const count = this.addValue(field, leaf, at);
      isOrdered &&= count === 1 || compareValues(field.values[count - 2], field.values[count - 1]) < 0;
    });
    if (!isOrdered) for (const own of fields) own[slot].values.sort(compareValues);
    return isRead;
  }

  /** Returns how many the field then has. */
  private addValue(field: Field, leaf: Block, at: number): number {
    const value = field.route.isReversed ? leaf.e[at] : keepValue(leaf, at, this.execution);
    if (field.values !== NO_VALUES) return field.values.push(value);
    field.values = [value];
    return 1;
  }

  private readerOf(index: 'eavt' | 'avet'): RangeReader {
    this[index] ??= new RangeReader(this.db.index(index));
    return this[index];
  }

  private *readSelected(
    isReversed: boolean,
    slots: readonly number[],
    ids: readonly number[],
    fields: Field[][],
  ): Task<void> {
    const { execution } = this;
    const order = sortedPositions(ids);
    // The ranges are in the index's order: EAVT has each entity's together, and AVET each attribute's.
    const slotOf = (i: number): number => slots[isReversed ? (i / ids.length) | 0 : i % slots.length];
    const entityOf = (i: number): number => {
      const rank = isReversed ? i % ids.length : (i / slots.length) | 0;
      return order ? order[rank] : rank;
    };
    const range = prefix(2);
    const reader = this.readerOf(isReversed ? 'avet' : 'eavt').open(ids.length * slots.length, (i) => {
      range.low.e = range.low.v = ids[entityOf(i)];
      range.low.a = (fields[0][slotOf(i)].route.attribute as Attribute).id;
      return range;
    });
    for (let state = reader.next(execution); state; state = reader.next(execution)) {
      if (state !== true) yield state;
      else this.addValues(fields[entityOf(reader.index)][slotOf(reader.index)], reader);
    }
  }

  private addValues(field: Field, reader: RangeReader): void {
    const { block, from, to } = reader;
    const limit = limitOf(field.route);
    const end = Math.min(to, from + limit - field.values.length);
    this.execution.hold((end - from) * VALUE_BYTES);
    for (let at = from; at < end; at++) this.addValue(field, block, at);
    if (field.values.length >= limit) reader.skipRange();
  }

  private *readRest({ schema, routes }: Routing, ids: readonly number[], limit: number): Task<Field[][]> {
    const { execution } = this;
    const order = sortedPositions(ids);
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
