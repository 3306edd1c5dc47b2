import { type Keyword, type Sym, System, type Value } from '@varve/model';
import type { Fact } from '../segment/fact.js';
import { TYPES_BY_ID, type ValueType } from './system.js';

export interface Attribute {
  readonly id: number;
  readonly ident: Keyword;
  readonly type: ValueType;
  readonly isRef: boolean;
  readonly isMany: boolean;
  readonly unique: 'identity' | 'value' | undefined;
  readonly isComponent: boolean;
  readonly noHistory: boolean;
  readonly fulltext: boolean;
  readonly tupleType: Keyword | undefined;
  readonly tupleTypes: readonly Keyword[] | undefined;
  readonly tupleAttrs: readonly Keyword[] | undefined;
  readonly preds: readonly Sym[];
}

/** The value of one defining attribute among an entity's current facts. */
export function definedValue(definition: readonly Fact[], a: number): Value | undefined {
  return definition.find((fact) => fact.a === a)?.v;
}

/** Undefined unless the definition has a type, which the transaction that installs an attribute checks. */
export function toAttribute(id: number, ident: Keyword, definition: readonly Fact[]): Attribute | undefined {
  const value = (a: number): Value | undefined => definedValue(definition, a);
  const type = TYPES_BY_ID.get(value(System.valueType) ?? null);
  if (!type) return undefined;
  const unique = value(System.unique);
  return {
    id,
    ident,
    type,
    isRef: type === 'ref',
    isMany: value(System.cardinality) === System.many,
    unique: unique === undefined ? undefined : unique === System.uniqueIdentity ? 'identity' : 'value',
    isComponent: value(System.isComponent) === true,
    noHistory: value(System.noHistory) === true,
    fulltext: value(System.fulltext) === true,
    tupleType: value(System.tupleType) as Keyword | undefined,
    tupleTypes: value(System.tupleTypes) as Keyword[] | undefined,
    tupleAttrs: value(System.tupleAttrs) as Keyword[] | undefined,
    preds: definition.filter(({ a }) => a === System.attrPreds).map(({ v }) => v as Sym),
  };
}
