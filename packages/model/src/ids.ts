/** Entity ids are dense integers below this. */
export const ENTITY_ID_LIMIT = 2 ** 42;

/** The id of the transaction with t = 0. Ids from here on are transactions'. */
export const FIRST_TX_ID = 3 * 2 ** 42;

export function txId(t: number): number {
  return FIRST_TX_ID + t;
}

/** The t of a number that is either a t or a transaction's id. */
export function toT(tOrTxId: number): number {
  return tOrTxId >= FIRST_TX_ID ? tOrTxId - FIRST_TX_ID : tOrTxId;
}

/** Ids below this are kept for Varve's own entities. */
export const FIRST_USER_ID = 1024;

/** The ids of the entities that every database begins with. */
export const System = {
  partDb: 0,
  ident: 10,
  installPartition: 11,
  installValueType: 12,
  installAttribute: 13,
  alterAttribute: 19,
  one: 35,
  many: 36,
  uniqueValue: 37,
  uniqueIdentity: 38,
  valueType: 40,
  cardinality: 41,
  unique: 42,
  isComponent: 43,
  index: 44,
  noHistory: 45,
  txInstant: 50,
  fulltext: 51,
  doc: 62,
  tupleType: 65,
  tupleTypes: 66,
  tupleAttrs: 67,
  ensure: 68,
  entityAttrs: 69,
  entityPreds: 70,
  attrPreds: 71,
} as const;

/** The attributes that make their entity an attribute. */
export const DEFINING_ATTRIBUTES: ReadonlySet<number> = new Set([
  System.valueType,
  System.cardinality,
  System.unique,
  System.isComponent,
  System.index,
  System.noHistory,
  System.fulltext,
  System.tupleType,
  System.tupleTypes,
  System.tupleAttrs,
  System.attrPreds,
]);
