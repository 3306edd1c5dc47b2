import type { Parameters } from './parameters.js';
import type { Storage } from './storage-alias.js';

/** One request, as an operation sees it. */
export interface Call {
  readonly storage: Storage;
  /** The database's name and basis, where the path has them. */
  readonly name: string;
  readonly basis: string | undefined;
  readonly parameters: Parameters;
  /** For each read. The signal is aborted when the caller has gone. */
  readonly options: { readonly signal: AbortSignal; readonly exact: boolean };
}
