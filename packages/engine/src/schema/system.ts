// The entities that every database begins with. Their ids are stored, and are Datomic's wherever it has one.
import { type Keyword, kw, System, txId, type Value } from '@varve/model';
import { type Fact, stampOf } from '../segment/fact.js';

/** `any` is the type of an attribute that an open schema installed: it takes every scalar. */
export const TYPE_IDS = {
  ref: 20,
  keyword: 21,
  long: 22,
  string: 23,
  boolean: 24,
  instant: 25,
  bytes: 27,
  uuid: 56,
  double: 57,
  float: 58,
  uri: 59,
  bigint: 60,
  bigdec: 61,
  tuple: 63,
  symbol: 64,
  any: 128,
} as const;

export type ValueType = keyof typeof TYPE_IDS;

export const TYPES_BY_ID: ReadonlyMap<Value, ValueType> = new Map(
  Object.entries(TYPE_IDS).map(([type, id]) => [id, type as ValueType]),
);

const NAMES: [id: number, ident: string][] = [
  [System.partDb, 'db.part/db'],
  [1, 'db/add'],
  [2, 'db/retract'],
  [3, 'db.part/tx'],
  [4, 'db.part/user'],
  [System.one, 'db.cardinality/one'],
  [System.many, 'db.cardinality/many'],
  [System.uniqueValue, 'db.unique/value'],
  [System.uniqueIdentity, 'db.unique/identity'],
  [54, 'db/retractEntity'],
  [55, 'db/cas'],
];

const ATTRIBUTES: [id: number, ident: string, type: ValueType, cardinality: number][] = [
  [System.ident, 'db/ident', 'keyword', System.one],
  [System.installPartition, 'db.install/partition', 'ref', System.many],
  [System.installValueType, 'db.install/valueType', 'ref', System.many],
  [System.installAttribute, 'db.install/attribute', 'ref', System.many],
  [System.alterAttribute, 'db.alter/attribute', 'ref', System.many],
  [System.valueType, 'db/valueType', 'ref', System.one],
  [System.cardinality, 'db/cardinality', 'ref', System.one],
  [System.unique, 'db/unique', 'ref', System.one],
  [System.isComponent, 'db/isComponent', 'boolean', System.one],
  [System.index, 'db/index', 'boolean', System.one],
  [System.noHistory, 'db/noHistory', 'boolean', System.one],
  [System.txInstant, 'db/txInstant', 'instant', System.one],
  [System.fulltext, 'db/fulltext', 'boolean', System.one],
  [System.doc, 'db/doc', 'string', System.one],
  [System.tupleType, 'db/tupleType', 'keyword', System.one],
  [System.tupleTypes, 'db/tupleTypes', 'tuple', System.one],
  [System.tupleAttrs, 'db/tupleAttrs', 'tuple', System.one],
  [System.ensure, 'db/ensure', 'ref', System.many],
  [System.entityAttrs, 'db.entity/attrs', 'keyword', System.many],
  [System.entityPreds, 'db.entity/preds', 'symbol', System.many],
  [System.attrPreds, 'db.attr/preds', 'symbol', System.many],
];

/** The datoms of transaction 0. */
export function systemFacts(): Fact[] {
  const facts: Fact[] = [];
  const add = (e: number, a: number, v: Value): number => facts.push({ e, a, v, stamp: stampOf(0, true) });
  add(txId(0), System.txInstant, new Date(0));
  for (const [id, ident] of NAMES) {
    add(id, System.ident, kw(ident));
    if (ident.startsWith('db.part/')) add(System.partDb, System.installPartition, id);
  }
  for (const [type, id] of Object.entries(TYPE_IDS)) {
    add(id, System.ident, kw(`db.type/${type}`));
    add(System.partDb, System.installValueType, id);
  }
  for (const [id, ident, type, cardinality] of ATTRIBUTES) {
    add(id, System.ident, kw(ident));
    add(id, System.valueType, TYPE_IDS[type]);
    add(id, System.cardinality, cardinality);
    if (type === 'tuple') add(id, System.tupleType, kw('db.type/keyword'));
    add(System.partDb, System.installAttribute, id);
  }
  add(System.ident, System.unique, System.uniqueIdentity);
  return facts;
}

export const TUPLE_SLOTS = { min: 2, max: 8 } as const;

/** Names that Varve may give a meaning to later. People do name their partitions `:db.part/…`, so those are free. */
export function isReserved({ namespace }: Keyword): boolean {
  return namespace === 'db' || (namespace !== 'db.part' && namespace?.startsWith('db.') === true);
}
