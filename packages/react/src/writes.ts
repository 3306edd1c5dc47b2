import { type Form, type TxReport, toVarveError, type VarveError } from '@varve/model';
import type { KnownAttributes, TxData, TypedReport } from '@varve/schema';
import { useCallback, useEffect, useState } from 'react';
import { useScope } from './provider.js';
import type { Registered } from './register.js';
import type { WriteOptions } from './store.js';

type Data = [Registered] extends [never] ? Form : TxData<Registered> | string;
type Checked<T> = [Registered] extends [never] ? unknown : KnownAttributes<Registered, T>;
type Report = [Registered] extends [never] ? TxReport : TypedReport<Registered>;

interface Transacting {
  /** It stays the same from render to render. A failure is also put in `error`, so the promise may be ignored. */
  transact<T extends Data>(data: T & Checked<T>, options?: WriteOptions): Promise<Report>;
  /** Whether any of this hook's transactions is under way. */
  readonly isPending: boolean;
  /** The latest failure. The next call clears it. */
  readonly error: VarveError | undefined;
}

/** @example const { transact, error } = useTransact(); transact([{ 'db/id': id, 'todo/done': true }], { optimistic: true }) */
export function useTransact(): Transacting {
  const { store } = useScope();
  const [{ pending, error }, setState] = useState<{ pending: number; error?: VarveError }>({ pending: 0 });
  useEffect(() => store.learnAttributes(), [store]);
  const transact = useCallback(
    (data: Data, options?: WriteOptions): Promise<Report> => {
      setState((state) => ({ pending: state.pending + 1 }));
      const outcome = store.transact(data, options);
      outcome.then(
        () => setState((state) => ({ ...state, pending: state.pending - 1 })),
        (thrown: unknown) => setState((state) => ({ pending: state.pending - 1, error: toVarveError(thrown) })),
      );
      return outcome as Promise<Report>;
    },
    [store],
  );
  return { transact, isPending: pending > 0, error };
}
