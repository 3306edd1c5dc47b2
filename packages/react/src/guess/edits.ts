// What can be told of a transaction without a database: the values that it gives to entities that it names.
import { type AttributeInfo, importValue, mapEntries, nameOf, parseEdn, printEdn, Sym, type Value } from '@varve/model';

/** With no value, a retraction takes them all. */
export interface Edit {
  readonly attribute: AttributeInfo;
  readonly isAdded: boolean;
  readonly value: Value | undefined;
}

/** An id, or the text of a lookup ref. */
export type EntityKey = number | string;

export const lookupKey = (name: string, value: Value): EntityKey => `${name} ${printEdn(value)}`;

export function entityKey(form: unknown): EntityKey | undefined {
  if (typeof form === 'number') return form;
  const name = Array.isArray(form) && form.length === 2 ? nameOf(form[0]) : undefined;
  return name === undefined ? undefined : lookupKey(name, (form as Value[])[1]);
}

/** It passes over whatever it does not understand. The transaction itself says what is wrong with that. */
export class Edits {
  readonly byEntity = new Map<EntityKey | undefined, Edit[]>();
  readonly retracted = new Set<EntityKey | undefined>();
  hasUnknownAttribute = false;

  constructor(
    data: unknown,
    private readonly attributes: Readonly<Record<string, AttributeInfo>>,
  ) {
    const forms = typeof data === 'string' ? parseEdn(data) : importValue(data);
    for (const form of Array.isArray(forms) ? forms : []) {
      if (Array.isArray(form)) this.readList(form);
      else this.readMap(form);
    }
    this.byEntity.delete(undefined);
    this.retracted.delete(undefined);
  }

  attribute(name: string | undefined): AttributeInfo | undefined {
    return name !== undefined && Object.hasOwn(this.attributes, name) ? this.attributes[name] : undefined;
  }

  private readList([head, entity, name, value, replacement]: Value[]): void {
    const operation = (head instanceof Sym ? head.text : nameOf(head))?.replace('db.fn/', 'db/');
    const key = entityKey(entity);
    if (operation === 'db/retractEntity') this.retracted.add(key);
    else if (operation === 'db/retract') this.note(key, nameOf(name), false, value);
    else if (operation === 'db/add') this.note(key, nameOf(name), true, value);
    else if (operation === 'db/cas') this.note(key, nameOf(name), true, replacement);
  }

  private readMap(form: Value): void {
    const entries = (mapEntries(form) ?? []).map(([name, value]) => [nameOf(name), value as Value] as const);
    const id = entries.find(([name]) => name === 'db/id');
    const identity = entries.find(([name]) => this.attribute(name)?.unique?.text === 'db.unique/identity');
    const key = id && typeof id[1] !== 'string' ? entityKey(id[1]) : entityKey(identity);
    for (const [name, given] of entries) {
      const isSeveral = isMany(this.attribute(name)) && (Array.isArray(given) || given instanceof Set);
      for (const value of isSeveral ? given : [given]) {
        this.readMap(value);
        this.note(key, name, true, value);
      }
    }
  }

  private note(key: EntityKey | undefined, name: string | undefined, isAdded: boolean, value: Value | undefined): void {
    const attribute = this.attribute(name);
    this.hasUnknownAttribute ||= !attribute && name !== undefined && !/^db[./]|\/_/.test(name);
    if (!attribute || (value === undefined ? isAdded : !isAsRead(attribute, value))) return;
    this.byEntity.set(key, [...(this.byEntity.get(key) ?? []), { attribute, isAdded, value }]);
  }
}

export const isMany = (attribute: AttributeInfo | undefined): boolean =>
  attribute?.cardinality.text === 'db.cardinality/many';

/** Whether a read would give the value back as it is, unlike a tempid or the text of an instant. */
function isAsRead({ valueType }: AttributeInfo, value: Value): boolean {
  const type = valueType.text.slice('db.type/'.length);
  if (type === 'ref') return typeof value === 'number' && value >= 0;
  if (type === 'any') return value !== null;
  if (type === 'string' || type === 'boolean' || type === 'bigint') return typeof value === type;
  if (type === 'long' || type === 'double' || type === 'float') return typeof value === 'number';
  return type !== 'tuple' && typeof value === 'object' && value !== null && !Array.isArray(value);
}
