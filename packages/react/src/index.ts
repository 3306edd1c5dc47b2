// Everything here is public for good. Add a name only on purpose.
export type { ReadState } from './live.js';
export { useClient, VarveProvider, type VarveProviderProps } from './provider.js';
export { useEntity, useQuery, useSuspenseEntity, useSuspenseQuery } from './reads.js';
export type { WriteOptions } from './store.js';
export { useTransact } from './writes.js';

/**
 * Gives the hooks an app's types.
 *
 * @example declare module 'varve/react' { interface Register { schema: typeof schema } }
 */
// biome-ignore lint/suspicious/noEmptyInterface: apps add to it
export interface Register {}
