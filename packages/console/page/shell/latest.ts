import { toVarveError, type VarveError } from '@varve/model';
import { useEffect, useState } from 'preact/hooks';
import type { Moment } from '../../src/transactions.js';
import { call } from '../calls.js';

/** A busy database then redraws the page only a few times a second. */
const PAUSE_MS = 250;
const PAUSE_AFTER_FAILURE_MS = 2000;

export interface Latest {
  readonly t?: number;
  /** How many times the name has passed to another database. */
  readonly generation: number;
  readonly error?: VarveError;
}

interface State extends Latest {
  readonly known?: Moment;
}

async function follow(
  db: string,
  state: { current: State },
  signal: AbortSignal,
  report: (state: State) => void,
): Promise<void> {
  for (let isPatient = false; !signal.aborted; isPatient = !state.current.error) {
    const last = state.current;
    const outcome = await call('latest', { db, known: last.known, isPatient }, signal).catch(toVarveError);
    if (signal.aborted) return;
    state.current =
      outcome instanceof Error
        ? { ...last, error: outcome }
        : { t: outcome.t, known: outcome, generation: last.generation + Number(outcome.isReplaced) };
    report(state.current);
    // A hidden page asks no more, since a browser has only six connections for all its tabs.
    if (document.hidden) return;
    await new Promise((resume) => setTimeout(resume, state.current.error ? PAUSE_AFTER_FAILURE_MS : PAUSE_MS));
  }
}

/** The database's latest t, kept up to date for as long as the page can be seen. */
export function useLatest(db: string): Latest {
  const [latest, setLatest] = useState<Latest>({ generation: 0 });
  useEffect(() => {
    const state = { current: latest };
    let following: AbortController | undefined;
    const restart = (): void => {
      following?.abort();
      following = new AbortController();
      void follow(db, state, following.signal, setLatest);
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
