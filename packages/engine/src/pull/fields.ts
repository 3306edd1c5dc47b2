// Reads what a pattern selects from some entities, together.

import { compareValues, type PullPattern, type Value } from '@varve/model';
import { type Index, prefix } from '../index/order.js';
import { useIfCached } from '../index/read/few-keys.js';
import { Part } from '../index/read/hits.js';
import { keepValue } from '../index/read/large-values.js';
import { RangeReader } from '../index/read/range-reader.js';
import type { ExecutionContext } from '../runtime/execution-context.js';
import type { Task } from '../runtime/task.js';
import type { Attribute } from '../schema/attribute.js';
import { type Allocator, BATCH_ROWS, EVERY_ROW, newColumn, VectorBuffer } from '../segment/vector.js';
import { prefersEavt } from '../snapshot/entity-index.js';
import type { Snapshot } from '../snapshot/snapshot.js';
import { sortedPositions } from '../sorting/sort.js';
import { ID_ROUTE, limitOf, type Route, type Routing, routeOf, routingOf } from './routes.js';

export interface Field {
  readonly route: Route;
  values: Value[];
}

const VALUE_BYTES = 64;
/** For more attributes of one entity, EAVT is the quicker, since it has them side by side. */
const MOST_LOOKED_UP = 8;
/** Never added to. A push to an empty array makes room for sixteen, where most fields have one value. */
const NO_VALUES: Value[] = [];

const buffer = new VectorBuffer();
/** Each use of it ends without a wait. */
const SHARED_BUFFER: Allocator = { take: () => buffer };

function emptyFields(routes: readonly Route[], id: number): Field[] {
  const fields = newColumn<Field>(routes.length);
  for (let slot = 0; slot < routes.length; slot++) {
    const route = routes[slot];
    fields[slot] = { route, values: !route.attribute && route.selection.name === 'db/id' ? [id] : NO_VALUES };
  }
  return fields;
}

function addValue(field: Field, value: Value): Value[] {
  if (field.values === NO_VALUES) field.values = [value];
  else field.values.push(value);
  return field.values;
}

/** It keeps its place in EAVT, since the next entity is often near the last. */
export class FieldReader {
  private eavt: RangeReader | undefined;

  constructor(
    private readonly db: Snapshot,
    private readonly execution: ExecutionContext,
  ) {}

  /** Each entity's fields: first those of the wildcard, then one for each selection. */
  *read(pattern: PullPattern, ids: readonly number[]): Task<Field[][]> {
    const routing = routingOf(this.db.schema, pattern);
    const { routes, forward, backward } = routing;
    this.execution.hold(ids.length * (2 + routes.length) * VALUE_BYTES);
    const fields = ids.map((id) => emptyFields(routes, id));
    const some = { rows: EVERY_ROW, size: Math.min(ids.length, BATCH_ROWS) };
    const index = prefersEavt(this.db, forward.length, ids, some, this.execution) ? 'eavt' : 'aevt';
    // Point lookups are used for as long as their leaves are at hand. Once EAVT must be fetched, it may as well give all the rest.
    let done = 0;
    if (forward.length <= MOST_LOOKED_UP * ids.length)
      while (done < forward.length && this.readCached(index, forward[done], ids, fields)) done++;
    if (done < forward.length) yield* this.readSelected(false, forward.slice(done), ids, fields);
    const referring: number[] = [];
    for (const slot of backward) if (!this.readCached('avet', slot, ids, fields)) referring.push(slot);
    if (referring.length > 0) yield* this.readSelected(true, referring, ids, fields);
    if (pattern.wildcardLimit === undefined) return fields;
    const rest = yield* this.readRest(routing, ids, pattern.wildcardLimit);
    return routes.length === 0 ? rest : rest.map((own, i) => own.concat(fields[i]));
  }

  /** False if it must be read as ranges. */
  private readCached(index: Index, slot: number, ids: readonly number[], fields: Field[][]): boolean {
    const { db, execution } = this;
    const { route } = fields[0][slot];
    const { id: a } = route.attribute as Attribute;
    const isSingle = !route.isList && !route.isReversed && db.obeysSchema;
    // A limit keeps the first values, and only a read of ranges knows which those are.
    const mostFacts = isSingle ? ids.length : limitOf(route);
    const view = db.index(index, a);
    return useIfCached({ view, a, keys: ids, mostFacts }, execution, (hits) => {
      execution.hold(hits.size * VALUE_BYTES);
      const found = hits.vectorOf(route.isReversed ? Part.E : Part.V, EVERY_ROW, SHARED_BUFFER, execution);
      let isOrdered = true;
      for (let i = 0; i < hits.size; i++) {
        const values = addValue(fields[hits.owners[i]][slot], found.at(i));
        isOrdered &&= values.length === 1 || compareValues(values[values.length - 2], values[values.length - 1]) < 0;
      }
      if (!isOrdered) for (const own of fields) own[slot].values.sort(compareValues);
    });
  }

  private get entityReader(): RangeReader {
    this.eavt ??= new RangeReader(this.db.index('eavt'));
    return this.eavt;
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
    const only = slots.length === 1 ? fields[0][slots[0]].route.attribute?.id : undefined;
    const reader = isReversed ? new RangeReader(this.db.index('avet', only)) : this.entityReader;
    reader.open(ids.length * slots.length, (i) => {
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
    for (let at = from; at < end; at++)
      addValue(field, field.route.isReversed ? block.e[at] : keepValue(block, at, this.execution));
    if (field.values.length >= limit) reader.skipRange();
  }

  private *readRest({ schema, routes }: Routing, ids: readonly number[], limit: number): Task<Field[][]> {
    const { execution } = this;
    const order = sortedPositions(ids);
    const fields = ids.map((id): Field[] => [{ route: ID_ROUTE, values: [id] }]);
    // An attribute that the pattern also selects by name has none.
    const wildcardRoutes = new Map<number | undefined, Route | null>();
    for (const { attribute, isReversed } of routes) if (!isReversed) wildcardRoutes.set(attribute?.id, null);
    const reader = this.entityReader.open(ids.length, (i) => prefix(1, { e: ids[order?.[i] ?? i] }));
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
