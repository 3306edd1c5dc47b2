// Documents as callers give them, and as they are stored.
import { hashValue, isPlainObject, sameValue, show, type Value, VarveError } from '@varve/model';
import type { Field, Layout } from './layout.js';
import { type Fields, invalidDocument } from './validate.js';

export type Stored = Fields & { readonly _id: number };

export function notFound({ name }: Layout, key: unknown): VarveError {
  const message = `There is no ${name} with the key ${show(isPlainObject(key) && '_id' in key ? key._id : key)}.`;
  return new VarveError('not-found', 'varve/document-not-found', message, { collection: name });
}

export function fieldsOf(layout: Layout, document: unknown): Fields {
  if (!isPlainObject(document))
    throw invalidDocument(layout, [{ path: [], message: `Expected an object, not ${show(document)}` }]);
  const entries = Object.entries(document).filter(([key, value]) => key !== '_id' && value !== undefined);
  for (const [key, value] of entries) {
    if (layout.field(key).many && value !== null && !Array.isArray(value))
      throw invalidDocument(layout, [{ path: [key], message: `Expected an array, not ${show(value)}` }]);
  }
  return Object.fromEntries(entries);
}

export const listOf = ({ many }: Field, value: unknown): unknown[] =>
  value === null || value === undefined ? [] : many ? (value as unknown[]) : [value];

export function valuesIn(stored: Stored | null, field: Field): Value[] {
  const values = listOf(field, stored && Object.hasOwn(stored, field.key) ? stored[field.key] : undefined);
  return (field.target ? values.map((value) => (value as Stored)._id) : values) as Value[];
}

export function without(values: readonly Value[], others: readonly Value[]): Value[] {
  const byHash = new Map<number, Value[]>();
  for (const other of others) byHash.set(hashValue(other), [...(byHash.get(hashValue(other)) ?? []), other]);
  return values.filter((value) => !byHash.get(hashValue(value))?.some((other) => sameValue(value, other)));
}
