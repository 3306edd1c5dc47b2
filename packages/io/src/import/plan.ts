// The contract between a format and the loader.
import type { AttributeInfo, Db } from '@varve/model';
import type { Source } from './input-file.js';
import { type Report, RowFault } from './report.js';
import type { BadRow, ImportedAttribute, ImportOptions, ImportProgress } from './types.js';

export type Form = Record<string, unknown>;

/** What a format is given. */
export interface Job {
  readonly source: Source;
  readonly options: ImportOptions;
  readonly report: Report;
  /** As it was when the import began. */
  readonly db: Db;
  readonly schema: Readonly<Record<string, AttributeInfo>>;
}

/** A row or a triple, as a map for a transaction or as what is wrong with it. */
export interface Row {
  readonly line: number;
  /** About how many characters it has in the file. */
  readonly weight: number;
  readonly form?: Form;
  readonly fault?: BadRow;
}

/** What a first reading has learned. */
export interface Plan {
  readonly attributes: ImportedAttribute[];
  /** Whether a second import of the same rows would change nothing. */
  readonly isRepeatable: boolean;
  /** To be committed once the attributes are installed. */
  readonly preamble?: readonly Form[];
  /** The same rows each time, a few at a time. */
  rows(stage: ImportProgress['stage']): AsyncIterable<Row[]>;
  /** The transaction for some good rows, if that is more than their maps. */
  toTransaction?(forms: readonly Form[]): Promise<unknown[]>;
  /** Looks at the result, and may warn. */
  review?(db: Db): Promise<void>;
}

export function toRow(line: number, weight: number, convert: () => Form): Row {
  try {
    return { line, weight, form: convert() };
  } catch (error) {
    if (error instanceof RowFault) return { line, weight, fault: error.at(line) };
    throw error;
  }
}

export function existing({ schema }: Job, name: string): AttributeInfo | undefined {
  return Object.hasOwn(schema, name) ? schema[name] : undefined;
}

/** What must be said to bring the schema in line. An attribute that exists is only ever made a key, or given many values. */
export function definitionsFor(attributes: readonly ImportedAttribute[], job: Job): Form[] {
  return attributes.flatMap(({ name, type, cardinality, isKey, isComponent }) => {
    const known = existing(job, name);
    const wanted: Form = {
      ...(!known && { 'db/valueType': `:db.type/${type}`, ...(isComponent && { 'db/isComponent': true }) }),
      ...(known?.cardinality.name !== cardinality && { 'db/cardinality': `:db.cardinality/${cardinality}` }),
      ...(isKey && !known?.unique && { 'db/unique': ':db.unique/identity' }),
    };
    return Object.keys(wanted).length > 0 ? { 'db/ident': `:${name}`, ...wanted } : [];
  });
}

/** One that the import needs for itself. */
export function ownAttribute(job: Job, name: string, type: string, isKey = false): ImportedAttribute {
  return { name, source: '', type, cardinality: 'one', isKey, isComponent: false, isNew: !existing(job, name) };
}
