// Everything here is public for good. Add a name only on purpose.
export type { ReadState } from './live.js';
export { useClient, VarveProvider, type VarveProviderProps } from './provider.js';
export { useEntity, useQuery, useSuspenseEntity, useSuspenseQuery } from './reads.js';
export type { Register } from './register.js';
export type { WriteOptions } from './store.js';
export { useTransact } from './writes.js';
