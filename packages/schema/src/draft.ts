// Turns documents into one transaction, against one database value. The transaction expects all that it rests on to be
// as it was read, so a write that commits is one that could have been made alone.
import { type CallOptions, checkNesting, type Db, importValue, printEdn, type Value } from '@varve/model';
import { fieldsOf, listOf, notFound, type Stored, valuesIn, without } from './documents.js';
import type { Field, Layout } from './layout.js';
import { Lookups } from './lookups.js';
import { type Fields, validate } from './validate.js';

/** An id or a tempid, and the forms that write its document and those within it. */
export interface Written {
  readonly id: number | string;
  readonly forms: unknown[];
}

const OWNERS = '[:find ?owner ?attribute ?part :in $ [?part ...] [?attribute ...] :where [?owner ?attribute ?part]]';

export class Draft {
  /** The stored documents that the write names, which must outlast it. */
  readonly named = new Map<number, Layout>();
  readonly expectations: unknown[] = [];
  private readonly lookups: Lookups;
  /** The tempid of each new document that has an identity, so that others can refer to it by that alone. */
  private readonly created = new Map<string, string>();
  private readonly unwritten = new Map<string, (() => Promise<Written>) | undefined>();
  /** Stored components that get a new owner, and those that lose theirs. */
  private readonly adopted = new Set<Value>();
  private readonly dropped = new Set<Value>();
  private tempids = 0;

  constructor(
    private readonly db: Db,
    private readonly options: CallOptions,
  ) {
    this.lookups = new Lookups(db, options);
  }

  async update(layout: Layout, key: unknown, changes: unknown, depth = 1): Promise<Written> {
    const fields = fieldsOf(layout, changes);
    const stored = await this.lookups.read(layout, key);
    if (!stored) throw notFound(layout, key);
    return this.write(layout, stored._id, stored, fields, depth);
  }

  async save(layout: Layout, document: unknown, depth = 1): Promise<Written> {
    checkNesting(depth, 'A document');
    const fields = fieldsOf(layout, document);
    const { _id } = document as Fields;
    if (_id !== undefined) return this.update(layout, _id, fields, depth);
    const { keys, stored } = await this.lookups.identify(layout, fields);
    if (stored) return this.write(layout, stored._id, stored, fields, depth);

    for (const [{ ident }, value] of keys) this.expectations.push([':varve/expect', [ident, value], ident, []]);
    const names = keys.map(([{ ident }, value]) => ident + printEdn(value));
    const id = names.map((name) => this.created.get(name)).find(Boolean) ?? `${layout.name} ${++this.tempids}`;
    for (const name of names) this.created.set(name, id);
    const write = (): Promise<Written> => this.write(layout, id, null, fields, depth);
    const isOnlyNamed = keys.length === 1 && Object.keys(fields).length === 1;
    if (!isOnlyNamed || !this.unwritten.has(id)) this.unwritten.set(id, isOnlyNamed ? write : undefined);
    return isOnlyNamed ? { id, forms: [] } : write();
  }

  /** The forms that can be known only once every document has been seen. */
  async rest(layouts: readonly Layout[]): Promise<unknown[]> {
    const { adopted, db, options } = this;
    // These are new documents that were named by their identity, and described nowhere.
    const written = await Promise.all([...this.unwritten.values()].map((write) => write?.()));
    const owning = layouts.flatMap(({ fields }) => fields.flatMap(({ component, ident }) => (component ? ident : [])));
    const owners =
      adopted.size > 0 ? await db.q<unknown[][]>({ query: OWNERS, args: [[...adopted], owning], ...options }) : [];
    return [
      ...written.flatMap((each) => each?.forms ?? []),
      ...owners.map((datom) => [':db/retract', ...datom]),
      ...[...this.dropped].filter((id) => !adopted.has(id)).map((id) => [':db/retractEntity', id]),
    ];
  }

  private async write(
    layout: Layout,
    id: number | string,
    stored: Stored | null,
    given: Fields,
    depth: number,
  ): Promise<Written> {
    if (stored) this.expect(layout, stored, Object.keys(given));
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
        return { own: await this.replace(id, field, valuesIn(stored, field), values), nested: nested ?? [] };
      }),
    );
    return {
      id,
      forms: [
        ...parts.flatMap(({ own }) => own),
        ...parts.flatMap(({ nested }) => nested.flatMap(({ forms }) => forms)),
      ],
    };
  }

  /** The fields that are given, all that a validator sees, and one that shows that the document is still there. */
  private expect(layout: Layout, stored: Stored, keys: readonly string[]): void {
    const held = layout.fields.filter((field) => valuesIn(stored, field).length > 0);
    const witness = held.find(({ unique }) => unique) ?? held.find(({ many }) => !many) ?? held[0];
    const isValidated = layout.validator !== undefined && keys.length > 0;
    for (const field of layout.fields) {
      if (isValidated || keys.includes(field.key) || (field === witness && !this.named.has(stored._id)))
        this.expectations.push([':varve/expect', stored._id, field.ident, valuesIn(stored, field)]);
    }
    this.named.set(stored._id, layout);
  }

  private async replace(id: number | string, field: Field, old: Value[], given: Value[]): Promise<unknown[]> {
    const { ident, many, component } = field;
    const values = old.length > 0 ? await this.asStored(field, given) : given;
    const [added, dropped] = [without(values, old), without(old, values)];
    if (component) {
      for (const part of added) if (typeof part === 'number') this.adopted.add(part);
      for (const part of dropped) this.dropped.add(part);
    }
    return [
      ...added.map((value) => [':db/add', id, ident, value]),
      ...(many || added.length === 0 ? dropped : []).map((value) => [':db/retract', id, ident, value]),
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
