// Which stored document a key, or a document's identity, stands for.
import { type CallOptions, type Db, importValue, isPlainObject, printEdn, type Value } from '@varve/model';
import { fieldsOf, type Stored } from './documents.js';
import type { Field, Layout } from './layout.js';
import { getQuery } from './queries.js';
import { type Fields, passValidator } from './validate.js';

export interface Identity {
  /** Those of its identities that it gives a value, with those values. */
  readonly keys: readonly (readonly [Field, Value])[];
  readonly stored: Stored | undefined;
}

export class Lookups {
  private readonly reads = new Map<string, Promise<Stored | null>>();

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

  /** A validator may change an identity, as by putting it in lower case, and it is then that value which is stored. */
  async identify(layout: Layout, fields: Fields): Promise<Identity> {
    const asGiven = await this.byKeys(layout, fields);
    if (asGiven.stored || asGiven.keys.length === 0 || !layout.validator) return asGiven;
    // If it is not valid as a new document, writing it will say so.
    return this.byKeys(layout, await passValidator(layout, null, fields).catch(() => fields));
  }

  private async byKeys(layout: Layout, fields: Fields): Promise<Identity> {
    const keys: [Field, Value][] = [];
    for (const field of layout.attributes.filter(({ unique }) => unique === 'identity')) {
      const members = field.members?.map((ident) => layout.attributes.find((each) => each.ident === ident) as Field);
      const values = await Promise.all((members ?? [field]).map((each) => this.valueOf(each, fields)));
      if (!values.includes(null)) keys.push([field, members ? values : values[0]]);
    }
    const found = await Promise.all(keys.map(([{ key }, value]) => this.read(layout, { [key]: value })));
    return { keys, stored: found.find((each) => each !== null) };
  }

  /** Null if there is none, or it is a ref to a document that is yet to be. */
  private async valueOf({ key, target }: Field, fields: Fields): Promise<Value> {
    const value = Object.hasOwn(fields, key) ? fields[key] : null;
    if (!target || !isPlainObject(value)) return importValue(value);
    return importValue(value._id ?? (await this.identify(target, fieldsOf(target, value))).stored?._id);
  }
}
