import { useState } from 'preact/hooks';

interface Kept<T> {
  /** What the address held when it was written. */
  readonly over: string;
  readonly draft: T;
}

/** What is being typed over what the address holds. It outlasts a reload or a visit to another database, in this tab. */
export function useDraft<T>(name: string, inAddress: T): [T, (change: (last: T) => T) => void] {
  const [key, over] = [`varve.draft ${name}`, JSON.stringify(inAddress)];
  const [kept, setKept] = useState((): Kept<T> | null => JSON.parse(sessionStorage.getItem(key) ?? 'null'));
  const draftOf = (found: Kept<T> | null): T => (found?.over === over ? found.draft : inAddress);
  const keep = (next: Kept<T> | null): Kept<T> | null => {
    try {
      sessionStorage.setItem(key, JSON.stringify(next));
    } catch {
      sessionStorage.removeItem(key);
    }
    return next;
  };
  // One that has been run is in the address now, and Back should show what was there before.
  if (kept && kept.over !== over && JSON.stringify(kept.draft) === over) setKept(keep(null));
  return [draftOf(kept), (change) => setKept((last) => keep({ over, draft: change(draftOf(last)) }))];
}
