// Records as maps for a transaction.
import { asKeyword, printEdn, show, type Value } from '@varve/model';
import type { Form, Job } from '../plan.js';
import { RowFault } from '../report.js';
import { Seen } from '../seen.js';
import { looksLikeCode } from '../values/numbers.js';
import { checkText, readAs } from '../values/read.js';
import type { Mapping } from './mapping.js';
import type { Column, Profile, Table } from './profile.js';
import { asJson, Fields, Literal, type Raw } from './record.js';

export interface Tables {
  readonly job: Job;
  readonly profile: Profile;
  readonly mappings: ReadonlyMap<Column, Mapping>;
  readonly keys: ReadonlyMap<Table, Column>;
}

/** For one reading of the file, since it remembers the keys that it has met. */
export class Converter {
  private readonly seen = new Seen();
  private line = 0;
  private serial = 0;

  /** @param onRef Is shown each value that refers to a key. */
  constructor(
    private readonly tables: Tables,
    private readonly onRef?: (mapping: Mapping, key: Value, line: number) => void,
  ) {}

  row(table: Table, fields: Fields, line: number): Form {
    this.line = line;
    const form = this.formOf(table, fields);
    if (Object.keys(form).length === 0) throw new RowFault('the row has no values.');
    const key = this.tables.keys.get(table);
    if (!key) return form;
    const value = form[key.attribute];
    if (value === undefined && this.tables.job.options.key !== undefined)
      throw new RowFault('the key is empty.', key.name);
    const earlier = value === undefined ? undefined : this.seen.note(`${key.attribute} ${printEdn(value)}`, line);
    if (earlier !== undefined) throw new RowFault(`the key ${show(value)} is also that of line ${earlier}.`, key.name);
    return form;
  }

  private formOf(table: Table, { names, values }: Fields): Form {
    const { profile, mappings } = this.tables;
    const form: Form = {};
    for (let i = 0; i < names.length; i++) {
      const column = profile.columnNamed(table, names[i]);
      const [mapping, raw] = [mappings.get(column), values[i]];
      if (!mapping || profile.isAbsent(raw)) continue;
      const value = column.isJson ? checkText(asJson(raw), column.name) : this.valueOf(column, mapping, raw);
      if (value === undefined) continue;
      if (column.attribute in form) throw new RowFault('the name occurs twice in one object.', column.name);
      form[column.attribute] = value;
    }
    return form;
  }

  private valueOf(column: Column, mapping: Mapping, raw: Raw): unknown {
    const { name, cardinality } = mapping.attribute;
    if (cardinality === 'one' && !Array.isArray(raw)) return this.itemOf(column, mapping, raw);
    const items = [raw]
      .flat()
      .flatMap((item) => (this.tables.profile.isAbsent(item) ? [] : [this.itemOf(column, mapping, item)]))
      .filter((item) => item !== undefined);
    if (cardinality === 'one' && items.length > 1)
      throw new RowFault(`there are ${items.length} values, but :${name} takes one.`, column.name);
    if (cardinality === 'one') return items[0];
    if (!column.nested && new Set(items.map(printEdn)).size < items.length)
      this.warn(column, 'an array repeats a value, and an attribute keeps each value once');
    return new Set(items);
  }

  private itemOf(column: Column, mapping: Mapping, raw: Raw): unknown {
    if (raw instanceof Fields) {
      const form = this.formOf(column.nested as Table, raw);
      if (Object.keys(form).length === 0) return undefined;
      return mapping.attribute.isComponent ? form : { ...form, 'db/id': `nested ${this.serial++}` };
    }
    const { reads, target, style } = mapping;
    const text = raw instanceof Literal ? raw.text : (raw as string);
    if (text.trim() === '' && (reads !== 'string' || target)) return undefined;
    if (reads === 'ref') return this.identOf(column, text);
    const value = readAs(
      reads,
      text,
      raw instanceof Literal ? { ...style, mark: 'point' } : style,
      column.name,
      (caveat) => this.warn(column, caveat),
    );
    if ((target || mapping.attribute.isKey) && typeof value === 'number' && looksLikeCode(text))
      throw new RowFault(`${show(text)} would be taken for the key ${value}, since that is a ${reads}.`, column.name);
    if (!target) return value;
    this.onRef?.(mapping, value, this.line);
    return target.isIdentity ? { [target.name]: value } : [`:${target.name}`, value];
  }

  private identOf({ name, attribute }: Column, text: string): Value {
    const ident = text.startsWith(':') && asKeyword(text);
    if (ident) return ident;
    throw new RowFault(
      `:${attribute} is a ref, and ${show(text)} is not an ident. Say which key it refers to, with --ref ${show(`${name}=table/key`)}.`,
      name,
    );
  }

  private warn({ name, attribute }: Column, caveat: string): void {
    this.tables.job.report.warn(
      `In the column ${show(name)}, first at line ${this.line}, ${caveat}.`,
      `${attribute} ${caveat}`,
    );
  }
}
