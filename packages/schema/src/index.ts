export type { TypedReport } from './types/connection.js';
export type { Pattern, PullResult, WithKnownKeys } from './types/pull.js';
export type { EntityName, KnownAttributes, TxData } from './types/transaction.js';
