import { checkOptions, didYouMean, invalidArgument, isPlainObject, show, wholeNumber } from '@varve/model';
import type { ImportOptions } from './types.js';

export type Format = NonNullable<ImportOptions['format']>;

const FORMATS: readonly Format[] = ['csv', 'tsv', 'json', 'jsonl', 'turtle', 'ntriples', 'rdfxml'];
const TYPES = 'string long double float bigint bigdec boolean instant uuid keyword symbol uri bytes any ref'.split(' ');

const FOR_TEXT = { columns: '--columns', headerLine: '--header-line', delimiter: '--delimiter' };
const FOR_TABLES = {
  as: '--as',
  key: '--key',
  nulls: '--null',
  refs: '--ref',
  decimal: '--decimal',
  dateOrder: '--date-order',
};
const FOR_RDF = { prefixes: '--prefix', cardinalities: '--cardinality' };

export const isRdf = (format: Format): boolean => ['turtle', 'ntriples', 'rdfxml'].includes(format);

function checkChoice(name: string, value: unknown, choices: readonly string[]): void {
  if (value === undefined || choices.includes(value as string)) return;
  throw invalidArgument(
    `${name} is one of ${choices.join(', ')}, not ${show(value)}.${didYouMean(String(value), choices)}`,
  );
}

const areTexts = (values: unknown): boolean =>
  Array.isArray(values) && values.every((value) => typeof value === 'string');

export function checkImportOptions(options: ImportOptions): void {
  checkOptions(options);
  const { columns = [], nulls = [], key = [], as = '', headerLine, delimiter } = options;
  for (const [name, value] of Object.entries({ columns, nulls, key: [key].flat(), as: [as] }))
    if (!areTexts(value)) throw invalidArgument(`The option ${name} cannot be ${show(options[name as 'key'])}.`);
  for (const name of ['types', 'refs', 'prefixes', 'cardinalities'] as const) {
    const map = options[name] ?? {};
    if (!isPlainObject(map) || !areTexts(Object.values(map)))
      throw invalidArgument(`The option ${name} maps names to text, unlike ${show(map)}.`);
  }
  checkChoice('The format', options.format, FORMATS);
  checkChoice('--decimal', options.decimal, ['point', 'comma']);
  checkChoice('--date-order', options.dateOrder, ['dmy', 'mdy', 'ymd']);
  for (const type of Object.values(options.types ?? {})) checkChoice('A type', type, TYPES);
  for (const cardinality of Object.values(options.cardinalities ?? {}))
    checkChoice('A cardinality', cardinality, ['one', 'many']);
  if (headerLine !== undefined) wholeNumber('--header-line', headerLine, 1);
  if (delimiter !== undefined && !/^[^"\r\n]$/.test(delimiter))
    throw invalidArgument(`--delimiter is one character, not ${show(delimiter)}.`);
}

/** One that was passed over would leave its user believing that it had worked. */
export function checkOptionsSuit(format: Format, options: ImportOptions): void {
  const idle = isRdf(format)
    ? { ...FOR_TEXT, ...FOR_TABLES }
    : format.startsWith('json')
      ? { ...FOR_TEXT, ...FOR_RDF }
      : FOR_RDF;
  for (const [name, flag] of Object.entries(idle))
    if (options[name as keyof ImportOptions] !== undefined)
      throw invalidArgument(`${flag} does not apply to a file that is read as ${format}.`);
}

/** The options that decide what is stored, as text that is the same for the same choices. */
export function choicesIn(options: ImportOptions): string {
  const names = [
    'format',
    'encoding',
    'types',
    ...Object.keys({ ...FOR_TEXT, ...FOR_TABLES, ...FOR_RDF }),
  ] as (keyof ImportOptions)[];
  const sorted = (value: unknown): unknown => (isPlainObject(value) ? Object.entries(value).sort() : [value].flat());
  return JSON.stringify(names.flatMap((name) => (options[name] === undefined ? [] : [name, sorted(options[name])])));
}
