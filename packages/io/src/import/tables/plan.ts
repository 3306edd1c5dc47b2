import type { Format } from '../check-options.js';
import { type Form, type Job, type Plan, type Row, toRow } from '../plan.js';
import { RowFault } from '../report.js';
import type { ImportProgress } from '../types.js';
import { Converter, type Tables } from './convert.js';
import { csvRecords, distinctNames } from './csv.js';
import { findLayout } from './csv-layout.js';
import { jsonLineRecords, jsonRecords, NotTables } from './json.js';
import { Mapper, type Mapping } from './mapping.js';
import { Placeholders } from './placeholders.js';
import { Profile, type Table } from './profile.js';
import type { RawRecord } from './record.js';
import { replacer } from './replace.js';

interface Reader {
  readonly delimiter?: string;
  readonly names?: readonly string[];
  records(stage: ImportProgress['stage']): AsyncIterable<RawRecord[]>;
}

async function readerFor(job: Job, format: Format, mayHoldTables: boolean): Promise<Reader> {
  const { source, report } = job;
  if (format === 'json') return { records: (stage) => jsonRecords(source.text(stage), mayHoldTables) };
  if (format === 'jsonl') return { records: (stage) => jsonLineRecords(source.text(stage)) };
  const found = findLayout(await source.head(), format === 'tsv' ? '\t' : ',', job);
  const layout = { ...found, names: distinctNames(found.names, report) };
  return { ...layout, records: (stage) => csvRecords(source.text(stage), layout, report) };
}

function transactionMaker({ job, mappings, keys }: Tables): Plan['toTransaction'] {
  const mappingsIn = (table: Table | undefined): Mapping[] =>
    [...(table?.columns.values() ?? [])].flatMap((column) => mappings.get(column) ?? []);
  const nested = new Map(
    [...mappings].map(([column, mapping]) => [mapping, column.isJson ? [] : mappingsIn(column.nested)]),
  );
  const replacers = [...keys].flatMap(([table, { attribute: key }]) => {
    const replace = replacer(job, key, mappingsIn(table), (mapping) => nested.get(mapping) ?? []);
    return replace ? [{ key, replace }] : [];
  });
  return async (forms) => {
    const replacerOf = (form: Form): unknown => replacers.find(({ key }) => key in form);
    const replaced = await Promise.all(
      replacers.map((each) => each.replace(forms.filter((form) => replacerOf(form) === each))),
    );
    return [...forms.filter((form) => !replacerOf(form)), ...replaced.flat()];
  };
}

async function profileOf(job: Job, format: Format, mayHoldTables: boolean): Promise<[Reader, Profile]> {
  const reader = await readerFor(job, format, mayHoldTables);
  const profile = new Profile(job, format.startsWith('json'));
  for (const name of reader.names ?? []) profile.columnNamed(profile.tableNamed(undefined), name);
  for await (const records of reader.records('reading'))
    for (const { table, content, line } of records)
      if (!(content instanceof RowFault)) profile.add(profile.tableNamed(table), content, line);
  return [reader, profile];
}

export async function planTables(job: Job, format: Format): Promise<Plan> {
  const [reader, profile] = await profileOf(job, format, true).catch((error: unknown) =>
    error instanceof NotTables ? profileOf(job, format, false) : Promise.reject(error),
  );
  const mapper = new Mapper(job, profile, reader.delimiter);
  const tables: Tables = { job, profile, mappings: mapper.mappings(), keys: mapper.keys };
  const placeholders = new Placeholders();
  return {
    attributes: [...tables.mappings.values()].map(({ attribute }) => attribute),
    isRepeatable: job.options.key !== undefined && mapper.keys.size === profile.tables.size,
    async *rows(stage) {
      const converter = new Converter(tables, stage === 'loading' ? placeholders.note : undefined);
      const rowOf = ({ table, line, weight, content }: RawRecord): Row =>
        content instanceof RowFault
          ? { line, weight, fault: content.at(line) }
          : toRow(line, weight, () => converter.row(profile.tableNamed(table), content, line));
      for await (const records of reader.records(stage)) yield records.map(rowOf);
    },
    toTransaction: transactionMaker(tables),
    review: (db) => placeholders.review(db, job.report),
  };
}
