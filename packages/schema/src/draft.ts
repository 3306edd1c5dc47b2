// Turns documents into transaction data, against one database value.
import {
  type CallOptions,
  checkNesting,
  type Db,
  hashValue,
  importValue,
  isPlainObject,
  printEdn,
  sameValue,
  show,
  type Value,
  VarveError,
} from '@varve/model';
import type { Field, Layout } from './layout.js';
import { getQuery } from './queries.js';
import { type Fields, invalidDocument, validate } from './validate.js';

export type Stored = Fields & { readonly _id: number };

/** An id or a tempid, and the forms that write its document and those within it. */
export interface Written {
  readonly id: number | string;
  readonly forms: unknown[];
}

function notFound({ name }: Layout, key: unknown): VarveError {
  const message = `There is no ${name} with the key ${show(key)}.`;
  return new VarveError('not-found', 'varve/document-not-found', message, { collection: name });
}

function fieldsOf(layout: Layout, document: unknown): Fields {
  if (!isPlainObject(document))
    throw invalidDocument(layout, [{ path: [], message: `Expected an object, not ${show(document)}` }]);
  const entries = Object.entries(document).filter(([key, value]) => key !== '_id' && value !== undefined);
  for (const [key, value] of entries) {
    if (layout.field(key).many && value !== null && !Array.isArray(value))
      throw invalidDocument(layout, [{ path: [key], message: `Expected an array, not ${show(value)}` }]);
  }
  return Object.fromEntries(entries);
}

const listOf = ({ many }: Field, value: unknown): unknown[] =>
  value === null || value === undefined ? [] : many ? (value as unknown[]) : [value];

function valuesIn(stored: Stored | null, field: Field): Value[] {
  const values = listOf(field, stored && Object.hasOwn(stored, field.key) ? stored[field.key] : undefined);
  return (field.target ? values.map((value) => (value as Stored)._id) : values) as Value[];
}

export class Draft {
  private readonly reads = new Map<string, Promise<Stored | null>>();
  /** The tempid of each new document that has an identity, so that others can refer to it by that alone. */
  private readonly created = new Map<string, string>();
  private readonly unwritten = new Map<string, (() => Promise<Written>) | undefined>();
  private tempids = 0;

  constructor(
    private readonly db: Db,
    private readonly options: CallOptions,
  ) {}

  read(layout: Layout, key: unknown): Promise<Stored | null> {
    const request = getQuery(layout, key, this.options);
    const name = printEdn([request.query, importValue(request.args)] as Value);
    const reading = this.reads.get(name) ?? this.db.q<Stored | null>(request);
    this.reads.set(name, reading);
    return reading;
  }

  async update(layout: Layout, key: unknown, changes: unknown, depth = 1): Promise<Written> {
    const fields = fieldsOf(layout, changes);
    const stored = await this.read(layout, key);
    if (!stored) throw notFound(layout, isPlainObject(key) && '_id' in key ? key._id : key);
    return this.write(layout, stored._id, stored, fields, depth);
  }

  async save(layout: Layout, document: unknown, depth = 1): Promise<Written> {
    checkNesting(depth, 'A document');
    const fields = fieldsOf(layout, document);
    const { _id } = document as Fields;
    if (_id !== undefined) return this.update(layout, _id, fields, depth);
    const keys = layout.fields
      .filter(({ key, unique }) => unique === 'identity' && Object.hasOwn(fields, key) && fields[key] !== null)
      .filter(({ key, target }) => !target || !isPlainObject(fields[key]) || '_id' in fields[key])
      .map(({ key }) => ({ [key]: fields[key] }));
    const stored = (await Promise.all(keys.map((key) => this.read(layout, key)))).find(Boolean);
    if (stored) return this.write(layout, stored._id, stored, fields, depth);

    const names = keys.map((key) => layout.name + printEdn(importValue(key)));
    const id = names.map((name) => this.created.get(name)).find(Boolean) ?? `${layout.name} ${++this.tempids}`;
    for (const name of names) this.created.set(name, id);
    const write = (): Promise<Written> => this.write(layout, id, null, fields, depth);
    const isOnlyNamed = keys.length === 1 && Object.keys(fields).length === 1;
    if (!isOnlyNamed || !this.unwritten.has(id)) this.unwritten.set(id, isOnlyNamed ? write : undefined);
    return isOnlyNamed ? { id, forms: [] } : write();
  }

  /** The forms for new documents that were named by their identity, and described nowhere. */
  async rest(): Promise<unknown[]> {
    const written = await Promise.all([...this.unwritten.values()].map((write) => write?.()));
    return written.flatMap((each) => each?.forms ?? []);
  }

  private async write(
    layout: Layout,
    id: number | string,
    stored: Stored | null,
    given: Fields,
    depth: number,
  ): Promise<Written> {
    if (stored && Object.keys(given).length === 0) return { id, forms: [] };
    const changes = await validate(layout, stored, given);
    const parts = await Promise.all(
      Object.entries(changes).map(async ([key, value]) => {
        const field = layout.field(key);
        const { target } = field;
        const items = listOf(field, value);
        const nested =
          target &&
          (await Promise.all(
            items.map((item) => this.save(target, typeof item === 'number' ? { _id: item } : item, depth + 1)),
          ));
        const values = (nested?.map((each) => each.id) ?? items.map((item) => importValue(item))) as Value[];
        const own = await this.replace(id, field, valuesIn(stored, field), values);
        return { field, values, own, nested: nested?.flatMap(({ forms }) => forms) ?? [] };
      }),
    );
    const changed = new Map(parts.filter(({ own }) => own.length > 0).map(({ field, values }) => [field, values]));
    const guards = stored && changed.size > 0 ? guardsFor(layout, stored, changed) : [];
    return { id, forms: [...guards, ...parts.flatMap(({ own }) => own), ...parts.flatMap(({ nested }) => nested)] };
  }

  private async replace(id: number | string, field: Field, old: Value[], given: Value[]): Promise<unknown[]> {
    const { ident, many, component } = field;
    const values = old.length > 0 ? await this.asStored(field, given) : given;
    const [added, dropped] = [without(values, old), without(old, values)];
    const retractions = many || component || added.length === 0 ? dropped : [];
    return [
      ...added.map((value) => [':db/add', id, ident, value]),
      ...retractions.map((value) => (component ? [':db/retractEntity', value] : [':db/retract', id, ident, value])),
    ];
  }

  /** A value may be given in another form than it is read in, such as a UUID as text. The database knows which. */
  private async asStored({ type, ident, many }: Field, values: Value[]): Promise<Value[]> {
    const isPlain = (value: Value): boolean =>
      type !== 'float' && type !== 'tuple' && (typeof value !== 'string' || type === 'string' || type === 'ref');
    if (!many || values.every(isPlain)) return values;
    const { txData, tempids } = await this.db.with([{ 'db/id': 'trial', [ident]: new Set(values) }], this.options);
    return txData.filter(({ e }) => e === tempids.trial).map(({ v }) => v);
  }
}

function without(values: readonly Value[], others: readonly Value[]): Value[] {
  const byHash = new Map<number, Value[]>();
  for (const other of others) byHash.set(hashValue(other), [...(byHash.get(hashValue(other)) ?? []), other]);
  return values.filter((value) => !byHash.get(hashValue(value))?.some((other) => sameValue(value, other)));
}

/**
 * Makes the transaction fail if the document has been deleted since it was read or, where a validator has seen them, if
 * its other single values have changed.
 */
function guardsFor(layout: Layout, stored: Stored, changed: ReadonlyMap<Field, Value[]>): unknown[] {
  const held = layout.fields.filter((field) => !field.many && valuesIn(stored, field).length > 0);
  const kept = held.filter((field) => !changed.has(field));
  const replaced = held.filter((field) => changed.get(field)?.length === 1);
  const guarded = layout.validator && kept.length > 0 ? kept : [...kept, ...replaced].slice(0, 1);
  return guarded.map((field) => {
    const [old] = valuesIn(stored, field);
    return [':db/cas', stored._id, field.ident, old, changed.get(field)?.[0] ?? old];
  });
}
