import type { JSX } from 'preact';
import { useEffect } from 'preact/hooks';
import { useCall } from '../calls.js';
import { Failure, Loading } from '../parts/states.js';
import { go, useRoute } from '../route.js';
import { Header } from './header.js';
import { Welcome } from './welcome.js';
import { Workspace } from './workspace.js';

export function App(): JSX.Element {
  const route = useRoute();
  const { db, view } = route;
  // Asked again for each name, which may be one that has just been created.
  const { data, error, retry } = useCall('overview', { db });
  const only = data?.databases?.length === 1 && !location.hash ? data.databases[0] : undefined;
  useEffect(() => {
    if (only) go({ ...route, db: only }, 'replace');
  }, [only]);
  useEffect(() => {
    document.title = db ? `${db} · ${view} · Varve` : 'Varve';
  }, [db, view]);

  if (data && db) return <Workspace key={db} route={{ ...route, db }} overview={data} />;
  return (
    <>
      <Header route={route} overview={data} />
      <main>
        {error ? (
          <Failure error={error} retry={retry} />
        ) : data && !only ? (
          <Welcome route={route} overview={data} />
        ) : (
          <Loading />
        )}
      </main>
    </>
  );
}
