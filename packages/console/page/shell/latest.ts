import { toVarveError, type VarveError } from '@varve/model';
import { useEffect, useState } from 'preact/hooks';
import { call } from '../calls.js';

/** A busy database then redraws the page only a few times a second. */
const PAUSE_MS = 250;
const PAUSE_AFTER_FAILURE_MS = 2000;

export interface Latest {
  readonly t?: number;
  readonly error?: VarveError;
}

async function follow(
  db: string,
  signal: AbortSignal,
  report: (change: (last: Latest) => Latest) => void,
): Promise<void> {
  for (let known: number | undefined; !signal.aborted; ) {
    const outcome = await call('nextT', { db, known }, signal).catch(toVarveError);
    if (signal.aborted) return;
    known = typeof outcome === 'number' ? outcome : undefined;
    report(({ t }) => (typeof outcome === 'number' ? { t: outcome } : { t, error: outcome }));
    // A hidden page asks no more, since a browser has only six connections for all its tabs.
    if (document.hidden) return;
    await new Promise((resume) => setTimeout(resume, known === undefined ? PAUSE_AFTER_FAILURE_MS : PAUSE_MS));
  }
}

/** The database's latest t, kept up to date for as long as the page can be seen. */
export function useLatest(db: string): Latest {
  const [latest, setLatest] = useState<Latest>({});
  useEffect(() => {
    let following: AbortController | undefined;
    const restart = (): void => {
      following?.abort();
      following = new AbortController();
      void follow(db, following.signal, setLatest);
    };
    restart();
    document.addEventListener('visibilitychange', restart);
    return () => {
      document.removeEventListener('visibilitychange', restart);
      following?.abort();
    };
  }, [db]);
  return latest;
}
