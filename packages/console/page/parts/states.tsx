// What stands in for a result that is not there: yet, at all, or because something failed.
import type { VarveError } from '@varve/model';
import type { ComponentChildren, JSX } from 'preact';
import type { Loaded } from '../calls.js';

export function Empty({ title, children }: { title: string; children?: ComponentChildren }): JSX.Element {
  return (
    <div class="empty">
      <h2>{title}</h2>
      {children && <div>{children}</div>}
    </div>
  );
}

export function Loading(): JSX.Element {
  return (
    <div class="loading" role="status">
      Loading…
    </div>
  );
}

export function Failure({ error, retry }: { error: VarveError; retry?: () => void }): JSX.Element {
  const mayPass = ['unavailable', 'busy', 'interrupted', 'fault'].includes(error.category);
  return (
    <div class="failure" role="alert">
      <p>{error.message}</p>
      <code>{error.code}</code>
      {retry && mayPass && (
        <button type="button" onClick={retry}>
          Try again
        </button>
      )}
    </div>
  );
}

/** The last result stays, dimmed, while the next one loads. */
export function Await<T>({
  loaded,
  children,
}: {
  loaded: Loaded<T>;
  children: (data: T) => ComponentChildren;
}): JSX.Element {
  const { data, error, isLoading, retry } = loaded;
  if (error) return <Failure error={error} retry={retry} />;
  if (data === undefined) return <Loading />;
  return (
    <div class="result" aria-busy={isLoading}>
      {children(data)}
    </div>
  );
}
