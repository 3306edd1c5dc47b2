import { type Client, invalidArgument, type TimePoint } from '@varve/model';
import { createContext, createElement, type ReactElement, type ReactNode, useContext, useMemo } from 'react';
import { Store } from './store.js';

interface Scope {
  readonly store: Store;
  readonly asOf: TimePoint | undefined;
}

const ScopeContext = createContext<Scope | undefined>(undefined);

/** What is left out is taken from the provider above. */
export interface VarveProviderProps {
  client?: Client;
  database?: string;
  /** Reads within see the database as it was then, and with `null` as it is now. Writes always go to the present. */
  asOf?: TimePoint | null;
  children?: ReactNode;
}

/**
 * Gives the hooks within it their database.
 *
 * @example
 * <VarveProvider client={client} database="todos">
 *   <VarveProvider asOf={yesterday}><List /></VarveProvider>
 * </VarveProvider>
 */
export function VarveProvider({
  client: given,
  database: named,
  asOf: point,
  children,
}: VarveProviderProps): ReactElement {
  const outer = useContext(ScopeContext);
  const [client, database] = [given ?? outer?.store.client, named ?? outer?.store.database];
  if (typeof client?.connect !== 'function' || database === undefined)
    throw invalidArgument('The outermost VarveProvider needs a client, as createClient resolves to, and a database.');
  const store = Store.of(client, database);
  // A t means nothing in another database.
  const asOf = point === undefined && store === outer?.store ? outer.asOf : (point ?? undefined);
  const [t, ms] = asOf instanceof Date ? [undefined, asOf.getTime()] : [asOf, undefined];
  const value = useMemo(() => ({ store, asOf: ms === undefined ? t : new Date(ms) }), [store, t, ms]);
  return createElement(ScopeContext.Provider, { value }, children);
}

export function useScope(): Scope {
  const scope = useContext(ScopeContext);
  if (scope) return scope;
  throw invalidArgument('Varve\'s hooks need a <VarveProvider client={…} database="…"> above them.');
}

export function useClient(): Client {
  return useScope().store.client;
}
