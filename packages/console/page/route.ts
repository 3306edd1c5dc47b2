// The view, as the URL holds it: #/entity?db=films&t=3&e=1030. It is in the fragment, so a query's length is no matter.
import { createContext } from 'preact';
import { useContext, useEffect, useState } from 'preact/hooks';

export const VIEWS = ['query', 'entity', 'schema', 'timeline', 'transact'] as const;
export type View = (typeof VIEWS)[number];

export type Settings = Record<string, string | number | readonly string[] | undefined>;

export interface Route {
  readonly view: View;
  readonly db?: string;
  /** Absent for the present. */
  readonly asOf?: number;
  /** The view's own. */
  readonly params: URLSearchParams;
}

export function readRoute(): Route {
  const [, name, search] = /^#\/(\w*)\??(.*)$/s.exec(location.hash) ?? [];
  const params = new URLSearchParams(search);
  const [db, t] = [params.get('db') || undefined, params.get('t') ?? ''];
  params.delete('db');
  params.delete('t');
  return {
    view: VIEWS.find((view) => view === name) ?? 'query',
    db,
    asOf: /^\d{1,15}$/.test(t) ? Number(t) : undefined,
    params,
  };
}

export function hrefOf({ view, db, asOf, params }: Route): string {
  const search = new URLSearchParams([...toParams({ db, t: asOf }), ...params]).toString();
  return `#/${view}${search && `?${search}`}`;
}

export function toParams(settings: Settings): URLSearchParams {
  return new URLSearchParams(
    Object.entries(settings).flatMap(([name, value]) => [value ?? []].flat().map((each) => [name, String(each)])),
  );
}

/** @param how With `replace`, Back passes over the place that is left. */
export function go(route: Route, how: 'assign' | 'replace' = 'assign'): void {
  location[how](hrefOf(route));
}

export function useRoute(): Route {
  const [route, setRoute] = useState(readRoute);
  useEffect(() => {
    const update = (): void => setRoute(readRoute());
    addEventListener('hashchange', update);
    update();
    return () => removeEventListener('hashchange', update);
  }, []);
  return route;
}

/** What every view is shown: its route, and the moment that the route stands for. */
export interface Place extends Route {
  readonly db: string;
  readonly t: number;
  readonly latestT: number;
  readonly isReadOnly: boolean;
}

export const PlaceContext = createContext<Place | undefined>(undefined);

export const usePlace = (): Place => useContext(PlaceContext) as Place;

/** Another view of the same database and time. */
export const toward = (place: Route, view: View, settings: Settings): Route => ({
  ...place,
  view,
  params: toParams(settings),
});
