import { existsSync } from 'node:fs';
import { createClient } from '@varve/entry';
import type { ImportedAttribute, ImportOptions, ImportSummary } from '@varve/io';
import type { Grid } from '@varve/io/grid';
import { type Client, type Connection, invalidArgument, kw, toVarveError, VarveError } from '@varve/model';
import { type Command, InvalidArgumentError } from 'commander';
import {
  addCommand,
  type PrintOptions,
  parseCount,
  usingClient,
  withEncoding,
  withFormat,
  withFunctions,
} from '../common-options.js';
import { printResult } from '../output/print.js';
import { counted, ProgressLine, tell, write } from '../output/terminal.js';
import { untilStopped } from '../stopping.js';

type Pairs = Record<string, string>;

interface Flags extends PrintOptions, Omit<ImportOptions, 'format'> {
  readonly from?: ImportOptions['format'];
  readonly null?: string[];
  readonly type?: Pairs;
  readonly ref?: Pairs;
  readonly prefix?: Pairs;
  readonly cardinality?: ImportOptions['cardinalities'];
}

/** Unless they are being skipped, when each is named. */
const BAD_ROWS_SHOWN = 20;

const each = (text: string, earlier: string[] = []): string[] => [...earlier, text];

/** @param at Finds the sign that divides a pair. An IRI may have one of its own, and so may a column's name. */
function pairs(
  example: string,
  at: 'indexOf' | 'lastIndexOf' = 'lastIndexOf',
): (text: string, earlier?: Pairs) => Pairs {
  return (text, earlier) => {
    const sign = text[at]('=');
    if (sign < 1 || sign === text.length - 1) throw new InvalidArgumentError(`Write it as in ${example}.`);
    return { ...earlier, [text.slice(0, sign)]: text.slice(sign + 1) };
  };
}

function gridOf(attributes: readonly ImportedAttribute[]): Grid {
  const notesOn = ({ isKey, isComponent, isNew }: ImportedAttribute): string =>
    [isKey && 'key', isComponent && 'component', !isNew && 'exists'].filter(Boolean).join(', ');
  const rows = attributes.map((attribute) => [
    kw(attribute.name),
    attribute.type,
    attribute.cardinality,
    attribute.source,
    notesOn(attribute),
  ]);
  return { headings: ['attribute', 'type', 'cardinality', 'from', 'notes'], rows };
}

async function printSummary(name: string, summary: ImportSummary, { format, dryRun }: Flags): Promise<void> {
  const { attributes, rows, badRows, resumedRows, transactions, datoms, t } = summary;
  const counts = { rows, badRows, resumedRows, transactions, datoms, t };
  const bad = badRows > 0 ? `, leaving out ${counted(badRows, 'bad row')}` : '';
  if (dryRun || format !== 'table')
    await printResult(format, summary, () =>
      dryRun ? gridOf(attributes) : { headings: Object.keys(counts), rows: [Object.values(counts)] },
    );
  if (dryRun) return tell(`${counted(rows, 'row')} would be imported${bad}. Nothing was written.`);
  if (format !== 'table') return;
  const earlier = resumedRows > 0 ? `, after the ${resumedRows.toLocaleString('en-US')} of an earlier run` : '';
  const installed = transactions > 0 ? attributes.filter(({ isNew }) => isNew).length : 0;
  await write(
    `Imported ${counted(rows - resumedRows, 'row')}${earlier}${bad}: ${counted(datoms, 'datom')}, ${counted(installed, 'new attribute')}. ${name} is at t ${t}.\n`,
  );
}

/** A dry run on a database that is not there is made on an empty one in memory. */
async function connectOrCreate(client: Client, name: string, isDryRun: boolean): Promise<Connection> {
  return client.connect(name).catch(async (error: unknown) => {
    if (toVarveError(error).code !== 'db.error/db-not-found') throw error;
    const home = isDryRun ? await createClient('mem:') : client;
    if ((await home.createDatabase(name)) && !isDryRun) tell(`Created ${name}.`);
    return home.connect(name);
  });
}

async function run(name: string, path: string, flags: Flags): Promise<void> {
  const { importFile } = await import('@varve/io');
  const [line, stop] = [new ProgressLine(), new AbortController()];
  const say = (text: string): void => {
    line.clear();
    tell(text);
  };
  let badRows = 0;
  const options: ImportOptions = {
    ...flags,
    ...{
      format: flags.from,
      nulls: flags.null,
      types: flags.type,
      refs: flags.ref,
      prefixes: flags.prefix,
      cardinalities: flags.cardinality,
    },
    signal: stop.signal,
    onProgress: ({ stage, fraction }) => line.update(`${stage}: ${Math.floor(100 * fraction)}%`),
    onWarning: (message) => say(`warning: ${message}`),
    onBadRow: ({ message }) => (flags.skipBadRows || ++badRows <= BAD_ROWS_SHOWN) && say(`bad row: ${message}`),
  };
  // Before a database is made for it.
  if (path !== '-' && !existsSync(path)) throw invalidArgument(`${path}: There is no such file.`);
  void untilStopped().then(() => stop.abort());
  await usingClient({ ...flags, mayCreate: !flags.dryRun }, async (client) => {
    const conn = await connectOrCreate(client, name, flags.dryRun === true);
    const summary = await importFile(conn, path === '-' ? process.stdin : path, options)
      .catch((thrown: unknown) => {
        const { category, code, message, data } = toVarveError(thrown);
        throw new VarveError(category, code, `${path === '-' ? 'standard input' : path}: ${message}`, data);
      })
      .finally(() => line.clear());
    await printSummary(name, summary, flags);
  });
}

export function addImportCommand(program: Command): void {
  const command = addCommand(
    program,
    'import <db> <file>',
    'load CSV, TSV, JSON, JSON Lines or RDF; - is standard input. The same command resumes it',
    [
      'import shop customers.csv --dry-run',
      'import shop customers.csv --as customer --key email',
      'import shop orders.jsonl --as order --key id --ref buyer=customer/email --type total=bigdec',
      'import onto wine.ttl --prefix wine=http://example.org/wine#',
    ],
  );
  withFunctions(withEncoding(withFormat(command)))
    .option('--dry-run', 'check the file and show its schema, and write nothing')
    .option('--as <namespace>', "the attributes' namespace (default: the file's name)")
    .option('--key <column>', 'identifies a row, so that a second import updates it', each)
    .option('--ref <column=key>', "a column that refers to another table's key", pairs('buyer=customer/email'))
    .option(
      '--type <column=type>',
      'string, long, double, bigdec, boolean, instant, uuid, keyword and so on',
      pairs('zip=string'),
    )
    .option('--null <text>', 'stands for no value', each)
    .option('--columns <names>', 'for a file with no header, separated by commas', (text) => text.split(','))
    .option('--header-line <n>', 'the line of the header', parseCount)
    .option('--delimiter <character>', 'between fields; tab is a tab', (text) =>
      /^(tab|\\t)$/.test(text) ? '\t' : text,
    )
    .option('--decimal <mark>', 'point or comma')
    .option('--date-order <order>', 'dmy, mdy or ymd')
    .option('--from <format>', 'csv, tsv, json, jsonl, turtle, ntriples or rdfxml (default: by name or content)')
    .option(
      '--prefix <name=iri>',
      'RDF: the namespace for IRIs that begin so',
      pairs('wine=http://example.org/wine#', 'indexOf'),
    )
    .option('--cardinality <attribute=n>', 'RDF: one or many', pairs('rdfs/label=many'))
    .option('--skip-bad-rows', 'import the rest, and list those')
    .option('--again', 'import a file that has been imported before, though it has no key')
    .action(run);
}
