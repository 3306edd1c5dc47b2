// What both `varve` and `varve/client` export. Everything here is public for good, so add a name only on purpose.
export { type ConnectionOf, type DocumentOf, defineSchema, type Schema } from './define.js';
export type { Collection } from './types/collection.js';
export type { TypedConnection, TypedDb } from './types/connection.js';
export type { TxData } from './types/transaction.js';
