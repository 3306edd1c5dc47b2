// A pull pattern, as one schema understands it.
import { incorrect, type PullPattern, type Selection } from '@varve/model';
import type { Attribute } from '../schema/attribute.js';
import type { Schema } from '../schema/schema.js';

/** A selection, as one schema understands it. Like Datomic, pull passes over an attribute that does not exist. */
export interface Route {
  readonly selection: Selection;
  readonly attribute: Attribute | undefined;
  readonly isReversed: boolean;
  readonly isList: boolean;
}

export function routeOf(schema: Schema, selection: Selection): Route {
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

export const limitOf = ({ isList, selection }: Route): number => (isList ? selection.limit : 1);

export const ID_ROUTE: Route = {
  selection: { name: 'db/id', key: 'db/id', limit: 1 },
  attribute: undefined,
  isReversed: false,
  isList: false,
};

/** A pattern's routes under one schema, and the places among them of those to read each way, in the index's order. */
export interface Routing {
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
