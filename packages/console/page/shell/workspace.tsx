// One database: the tabs, the time bar and the views.
import type { JSX } from 'preact';
import { useEffect, useRef } from 'preact/hooks';
import { type Loaded, type Result, useCall } from '../calls.js';
import { Failure, Loading } from '../parts/states.js';
import { go, hrefOf, type Place, PlaceContext, type Route, toParams, VIEWS, type View } from '../route.js';
import { EntityView } from '../views/entity.js';
import { QueryView } from '../views/query.js';
import { SchemaView } from '../views/schema.js';
import { TimelineView } from '../views/timeline.js';
import { TransactView } from '../views/transact.js';
import { Header } from './header.js';
import { useLatest } from './latest.js';
import { step, TimeBar } from './time-bar.js';

const COMPONENTS: Record<View, (props: { schema: Loaded<Result<'schema'>> }) => JSX.Element> = {
  query: QueryView,
  entity: EntityView,
  schema: SchemaView,
  timeline: TimelineView,
  transact: TransactView,
};

function useShortcuts(act: (key: string) => void): void {
  const latest = useRef(act);
  latest.current = act;
  useEffect(() => {
    const listen = ({ key, target, ctrlKey, metaKey, altKey }: KeyboardEvent): void => {
      const isTyping = (target as Element).closest?.('input:not([type=range], [type=checkbox]), select, .editor');
      // Some keyboards need Alt, or AltGr which counts as both, for a bracket.
      if (!isTyping && !metaKey && ('[]'.includes(key) ? !ctrlKey || altKey : !ctrlKey && !altKey)) latest.current(key);
    };
    addEventListener('keydown', listen);
    return () => removeEventListener('keydown', listen);
  }, []);
}

export function Workspace({
  route,
  overview,
}: {
  route: Route & { db: string };
  overview: Result<'overview'>;
}): JSX.Element {
  const { db, asOf } = route;
  const { t: latestT, generation, error } = useLatest(db);
  const place: Place | undefined =
    latestT === undefined
      ? undefined
      : { ...route, t: Math.min(asOf ?? latestT, latestT), latestT, isReadOnly: overview.isReadOnly };
  const schema = useCall('schema', place && { db, t: place.t, generation }, asOf === undefined);
  // A view that is left stays as it was, hidden, so that its text and its result are there on return.
  const visited = useRef<Partial<Record<View, Place>>>({}).current;
  if (place) visited[route.view] = place;
  for (const view of VIEWS)
    if (place && (visited[view]?.latestT ?? 0) > place.latestT)
      visited[view] = { ...place, view, params: toParams({}) };
  const routeTo = (view: View): Route => ({ view, db, asOf, params: visited[view]?.params ?? toParams({}) });
  useShortcuts((key) => {
    const view = VIEWS[Number(key) - 1];
    if (view) go(routeTo(view));
    else if (place && (key === '[' || key === ']')) step(place, key === '[' ? -1 : 1);
  });
  const main = useRef<HTMLElement>(null);
  useEffect(() => {
    if (!document.activeElement?.checkVisibility() || document.activeElement === document.body) main.current?.focus();
  }, [route.view]);

  return (
    <>
      <Header route={route} overview={overview}>
        <nav aria-label="Views">
          {VIEWS.map((view, i) => (
            <a
              key={view}
              href={hrefOf(routeTo(view))}
              aria-current={view === route.view ? 'page' : undefined}
              title={`Press ${i + 1}`}
            >
              {view[0].toUpperCase() + view.slice(1)}
            </a>
          ))}
        </nav>
      </Header>
      {place && <TimeBar key={generation} place={place} isLive={!error} />}
      <main ref={main} tabIndex={-1}>
        {error && <Failure error={error} />}
        {!place && !error && <Loading />}
        {VIEWS.filter((view) => visited[view]).map((view) => {
          const Component = COMPONENTS[view];
          return (
            <div key={`${view} ${generation}`} class={`view ${view}-view`} hidden={view !== route.view}>
              <PlaceContext.Provider value={visited[view]}>
                <Component schema={schema} />
              </PlaceContext.Provider>
            </div>
          );
        })}
      </main>
    </>
  );
}
