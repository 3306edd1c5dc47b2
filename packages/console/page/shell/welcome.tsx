import { toVarveError, type VarveError } from '@varve/model';
import type { JSX } from 'preact';
import { useState } from 'preact/hooks';
import { call, type Result } from '../calls.js';
import { Empty, Failure } from '../parts/states.js';
import { go, hrefOf, type Route, readRoute } from '../route.js';

export function Welcome({
  route,
  overview: { databases, isReadOnly },
}: {
  route: Route;
  overview: Result<'overview'>;
}): JSX.Element {
  const [error, setError] = useState<VarveError>();
  const submit = async (event: Event): Promise<void> => {
    event.preventDefault();
    const fields = new FormData(event.currentTarget as HTMLFormElement);
    const db = String(fields.get('name')).trim();
    try {
      if (databases) await call('create', { db, isOpen: fields.has('open') });
      go({ ...readRoute(), db });
    } catch (thrown) {
      setError(toVarveError(thrown));
    }
  };
  return (
    <Empty
      title={!databases ? 'Name a database' : databases.length > 0 ? 'Choose a database' : 'There are no databases yet'}
    >
      {!databases && <p>These credentials may not list them.</p>}
      <ul class="choices">
        {databases?.map((db) => (
          <li key={db}>
            <a href={hrefOf({ ...route, db })}>{db}</a>
          </li>
        ))}
      </ul>
      {!(databases && isReadOnly) && (
        <form class="bar" onSubmit={submit}>
          <input name="name" aria-label="Name" placeholder={databases ? 'A new database' : 'Its name'} required />
          {databases && (
            <label title="An attribute is installed when it is first used">
              <input type="checkbox" name="open" /> Open schema
            </label>
          )}
          <button type="submit" class="primary">
            {databases ? 'Create' : 'Open'}
          </button>
        </form>
      )}
      {error && <Failure error={error} />}
    </Empty>
  );
}
