// The first reading: which tables and columns there are, and what their values look like.
import { invalidArgument, limitExceeded } from '@varve/model';
import type { Job } from '../plan.js';
import { Evidence } from '../values/evidence.js';
import { Fields, Literal, type Raw } from './record.js';

const MAX_COLUMNS = 2000;

/** A column's or a table's name as part of a keyword. A leading underscore would make it a reverse attribute. */
function toName(text: string): string {
  const name = text.normalize('NFC').replace(/[\s,;"()[\]{}\\^@~`/:\p{C}]+/gu, '-');
  return name.replace(/^[-_]+|-+$/g, '') || 'unnamed';
}

export class Column {
  isMany = false;
  /** The table of the objects in it. */
  nested: Table | undefined;
  hasArrayInArray = false;

  constructor(
    readonly name: string,
    readonly attribute: string,
    readonly evidence: Evidence,
  ) {}

  /** Values of so many shapes fit no attribute, and are kept as JSON text. */
  get isJson(): boolean {
    return this.hasArrayInArray || (this.nested !== undefined && this.evidence.count > 0);
  }
}

export class Table {
  readonly columns = new Map<string, Column>();

  constructor(readonly namespace: string) {}
}

export class Profile {
  readonly tables = new Map<string | undefined, Table>();
  private readonly attributes = new Set<string>();
  private readonly known: ReadonlyMap<string, string>;

  constructor(
    private readonly job: Job,
    readonly isJson: boolean,
  ) {
    this.known = new Map(Object.keys(job.schema).map((name) => [name.toLowerCase(), name]));
  }

  tableNamed(name: string | undefined): Table {
    const { options, source } = this.job;
    let table = this.tables.get(name);
    if (!table) {
      const parts = name === undefined ? [options.as ?? source.stem] : [options.as, name];
      const namespace = parts.flatMap((part) => (part === undefined ? [] : toName(part))).join('.');
      if (!namespace) throw invalidArgument('A stream has no name to give its attributes. Choose one with --as.');
      if (/^db($|\.)/.test(namespace))
        throw invalidArgument(`The namespace ${namespace} is reserved. Choose another with --as.`);
      table = new Table(namespace);
      this.tables.set(name, table);
    }
    return table;
  }

  /** Whether it stands for no value. Only JSON can tell an empty string from none. */
  isAbsent(raw: Raw): boolean {
    if (raw === null || (raw === '' && !this.isJson)) return true;
    return this.job.options.nulls?.includes(raw instanceof Literal ? raw.text : (raw as string)) === true;
  }

  add(table: Table, { names, values }: Fields, line: number): void {
    for (let i = 0; i < names.length; i++) {
      const column = this.columnNamed(table, names[i]);
      const raw = values[i];
      column.isMany ||= Array.isArray(raw);
      for (const item of Array.isArray(raw) ? raw : [raw]) this.addValue(column, item, line);
    }
  }

  columnNamed(table: Table, given: string): Column {
    const name = given.trim();
    let column = table.columns.get(name);
    if (!column) {
      const { decimal, dateOrder } = this.job.options;
      const evidence = new Evidence(
        decimal ? [decimal] : this.isJson ? ['point'] : ['point', 'comma'],
        dateOrder ? [dateOrder] : ['dmy', 'mdy', 'ymd'],
      );
      column = new Column(name, this.attributeFor(table, name), evidence);
      table.columns.set(name, column);
    }
    return column;
  }

  private addValue(column: Column, raw: Raw, line: number): void {
    if (this.isAbsent(raw)) return;
    if (Array.isArray(raw)) column.hasArrayInArray = true;
    else if (raw instanceof Fields) {
      column.nested ??= new Table(column.attribute.replace('/', '.'));
      this.add(column.nested, raw, line);
    } else if (raw instanceof Literal) column.evidence.add(raw.text, line, 'literal');
    else if (raw !== null && raw.trim() !== '')
      column.evidence.add(raw.trim(), line, this.isJson ? 'string' : undefined);
  }

  /** One that exists is taken even if its letters are of another case, or if the column has its whole name. */
  private attributeFor({ namespace }: Table, column: string): string {
    const { schema, report } = this.job;
    if (this.attributes.size >= MAX_COLUMNS)
      throw limitExceeded(
        'columns',
        MAX_COLUMNS,
        'The file has too many columns. Are an object’s names really its data?',
      );
    const plain = `${namespace}/${toName(column)}`;
    const exact = [plain, column.replace(/^:/, '')].find((name) => name.includes('/') && Object.hasOwn(schema, name));
    const wanted = exact ?? this.known.get(plain.toLowerCase()) ?? plain;
    let name = this.attributes.has(wanted) ? plain : wanted;
    for (let n = 2; this.attributes.has(name); n++) name = `${plain}-${n}`;
    if (name !== wanted && name !== plain)
      report.warn(`Two columns would be :${plain}, so ${JSON.stringify(column)} is :${name}.`);
    this.attributes.add(name);
    return name;
  }
}
