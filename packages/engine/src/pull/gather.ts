// Reads what a pattern selects from many entities at once.
import { incorrect, type PullPattern, type Selection, type Value } from '@varve/model';
import { prefix } from '../index/order.js';
import { keepValue } from '../index/read/large-values.js';
import { probe } from '../index/read/ranges.js';
import type { ExecutionContext } from '../runtime/execution-context.js';
import type { Attribute } from '../schema/attribute.js';
import type { Schema } from '../schema/schema.js';
import type { Snapshot } from '../snapshot/snapshot.js';
import { sortedPositions } from '../sorting/sort.js';

/** A selection, as one schema understands it. Like Datomic, pull passes over an attribute that does not exist. */
export interface Route {
  readonly selection: Selection;
  readonly attribute: Attribute | undefined;
  readonly isReversed: boolean;
  readonly isList: boolean;
}

export interface Field {
  readonly route: Route;
  values: Value[];
}

const VALUE_BYTES = 64;
/** Never added to. A push to an empty array makes room for sixteen, where most fields have one value. */
const NO_VALUES: Value[] = [];

function routeOf(schema: Schema, selection: Selection): Route {
  const forward = schema.findAttribute(selection.name);
  const attribute = forward ?? schema.findReversed(selection.name);
  const isReversed = attribute !== forward;
  if (attribute && !attribute.isRef && (isReversed || selection.nested !== undefined)) {
    const message = `${attribute.ident} is not a ref, so a pull cannot ${isReversed ? 'follow it backward' : 'go into it'}.`;
    throw incorrect('varve/invalid-pattern', message, { attribute: attribute.ident });
  }
  return {
    selection,
    attribute,
    isReversed,
    isList: isReversed ? !attribute?.isComponent : attribute?.isMany === true,
  };
}

const limitOf = ({ isList, selection }: Route): number => (isList ? selection.limit : 1);

const ID: Route = {
  selection: { name: 'db/id', key: 'db/id', limit: 1 },
  attribute: undefined,
  isReversed: false,
  isList: false,
};

/** A pattern's routes under one schema, and the places among them of those to read each way, in the index's order. */
interface Routing {
  readonly schema: Schema;
  readonly routes: readonly Route[];
  readonly forward: readonly number[];
  readonly backward: readonly number[];
}

const routings = new WeakMap<PullPattern, Routing>();

export function routingOf(schema: Schema, pattern: PullPattern): Routing {
  let routing = routings.get(pattern);
  if (routing?.schema !== schema) {
    const routes = pattern.selections.map((selection) => routeOf(schema, selection));
    const idAt = (slot: number): number => (routes[slot].attribute as Attribute).id;
    const [forward, backward] = [false, true].map((isReversed) =>
      routes
        .flatMap((route, slot) => (route.attribute && route.isReversed === isReversed ? slot : []))
        .sort((x, y) => idAt(x) - idAt(y)),
    );
    routing = { schema, routes, forward, backward };
    routings.set(pattern, routing);
  }
  return routing;
}

export class Gatherer {
  private readonly routing: Routing;
  private wildcardRoutes: Map<number, Route | undefined> | undefined;

  constructor(
    private readonly db: Snapshot,
    private readonly pattern: PullPattern,
    private readonly execution: ExecutionContext,
  ) {
    this.routing = routingOf(db.schema, pattern);
  }

  /** Each entity's fields: first those of the wildcard, then one for each selection. */
  async gather(ids: readonly number[]): Promise<Field[][]> {
    const { pattern } = this;
    const { routes, forward, backward } = this.routing;
    this.execution.hold(ids.length * (2 + routes.length) * VALUE_BYTES);
    const order = sortedPositions(ids) ?? ids.map((_, i) => i);
    const fields = ids.map((id) =>
      routes.map((route): Field => ({ route, values: route.selection.name === 'db/id' ? [id] : NO_VALUES })),
    );
    if (forward.length > 0) await this.readSelected(false, forward, ids, order, fields);
    if (backward.length > 0) await this.readSelected(true, backward, ids, order, fields);
    if (pattern.wildcardLimit === undefined) return fields;
    const rest = await this.readRest(ids, order, pattern.wildcardLimit);
    return routes.length === 0 ? rest : rest.map((own, i) => own.concat(fields[i]));
  }

  private readSelected(
    isReversed: boolean,
    slots: readonly number[],
    ids: readonly number[],
    order: ArrayLike<number>,
    fields: Field[][],
  ): Promise<void> {
    const { routes } = this.routing;
    const entityOf = (i: number): number => order[Math.floor(i / slots.length)];
    const range = prefix(2);
    return probe(
      this.db.index(isReversed ? 'vaet' : 'eavt'),
      this.execution,
      ids.length * slots.length,
      (i) => {
        range.low.e = range.low.v = ids[entityOf(i)];
        range.low.a = (routes[slots[i % slots.length]].attribute as Attribute).id;
        return range;
      },
      (i, block, from, to) => {
        const field = fields[entityOf(i)][slots[i % slots.length]];
        const limit = limitOf(field.route);
        const end = Math.min(to, from + limit - field.values.length);
        this.execution.hold((end - from) * VALUE_BYTES);
        for (let at = from; at < end; at++) {
          const value = isReversed ? block.e[at] : keepValue(block, at, this.execution);
          if (field.values === NO_VALUES) field.values = [value];
          else field.values.push(value);
        }
        return field.values.length < limit;
      },
    );
  }

  private async readRest(ids: readonly number[], order: ArrayLike<number>, limit: number): Promise<Field[][]> {
    const fields = ids.map((id): Field[] => [{ route: ID, values: [id] }]);
    await probe(
      this.db.index('eavt'),
      this.execution,
      ids.length,
      (i) => prefix(1, { e: ids[order[i]] }),
      (i, block, from, to) => {
        const own = fields[order[i]];
        for (let at = from; at < to; at++) {
          const route = this.wildcardRoute(block.a[at], limit);
          if (!route) continue;
          if (own[own.length - 1].route !== route) own.push({ route, values: [] });
          const { values } = own[own.length - 1];
          if (values.length >= limitOf(route)) continue;
          this.execution.hold(2 * VALUE_BYTES);
          values.push(keepValue(block, at, this.execution));
        }
      },
    );
    return fields;
  }

  /** Undefined for an attribute that the pattern also selects by name. */
  private wildcardRoute(a: number, limit: number): Route | undefined {
    this.wildcardRoutes ??= new Map();
    if (!this.wildcardRoutes.has(a)) {
      const { schema } = this.db;
      const { text } = schema.attributeById(a).ident;
      const isSelected = this.routing.routes.some(({ attribute, isReversed }) => attribute?.id === a && !isReversed);
      this.wildcardRoutes.set(a, isSelected ? undefined : routeOf(schema, { name: text, key: text, limit }));
    }
    return this.wildcardRoutes.get(a);
  }
}
