// Finds a CSV's delimiter and its header, from its first lines.
import { incorrect, show } from '@varve/model';
import type { Options } from 'csv-parse';
import { parse } from 'csv-parse/sync';
import { countLineEnds } from '../../text.js';
import type { Job } from '../plan.js';
import { readDate } from '../values/dates.js';
import { plainNumber } from '../values/numbers.js';

const RECORDS_SAMPLED = 200;
const MAX_RECORD_BYTES = 2 ** 24;

export interface Layout {
  readonly delimiter: string;
  readonly names: readonly string[];
  /** The last line that is not data. */
  readonly preambleLines: number;
}

export const parserOptions = (delimiter: string): Options => ({
  delimiter,
  record_delimiter: '\n',
  relax_column_count: true,
  relax_quotes: true,
  trim: true,
  max_record_size: MAX_RECORD_BYTES,
});

/** DOS ends a file with Ctrl-Z. */
export const isFilled = (cell: string): boolean => cell !== '' && cell !== '\x1a';
export const linesIn = (cells: readonly string[]): number => cells.reduce((sum, cell) => sum + countLineEnds(cell), 1);

interface Sampled {
  readonly cells: string[];
  readonly line: number;
  readonly filled: number;
}

/** Those that are not blank, as far as they can be read. */
function sample(head: string, delimiter: string): Sampled[] {
  const records: Sampled[] = [];
  let line = 1;
  const take = (cells: string[]): null => {
    const filled = cells.filter(isFilled).length;
    if (filled > 0 && records.push({ cells, line, filled }) >= RECORDS_SAMPLED) throw new RangeError('enough');
    line += linesIn(cells);
    return null;
  };
  try {
    parse(head, { ...parserOptions(delimiter), on_record: take });
  } catch {
    // It ends wherever the head does. A real mistake is found when the file is read.
  }
  return records;
}

/** How many records have the commonest width, if that is more than one column. */
function regularity(records: readonly Sampled[]): number {
  const counts = new Map<number, number>();
  for (const { cells } of records) if (cells.length > 1) counts.set(cells.length, (counts.get(cells.length) ?? 0) + 1);
  const most = Math.max(0, ...counts.values());
  return 2 * most >= Math.min(records.length, 2 * (records.length - 3)) ? most : 0;
}

function chooseDelimiter(head: string, usual: string): string {
  // A comma comes last, since it also stands in decimals and in text.
  const candidates = [...new Set([usual === '\t' ? usual : ';', '\t', ';', ',', '|'])];
  const scores = candidates.map((delimiter) => regularity(sample(head, delimiter)));
  const best = Math.max(...scores);
  return best > 0 ? candidates[scores.indexOf(best)] : usual;
}

/** A title fills fewer cells than a row does. A header fills about as many, though its first may be empty. */
function findHeader(records: readonly Sampled[]): Sampled | undefined {
  const usual = records.map(({ filled }) => filled).sort((x, y) => x - y)[records.length >> 1];
  const width = records.at(-1)?.cells.length;
  const least = usual > 1 || !records.some(({ filled }) => filled === width) ? usual : Math.min(2, width ?? 1);
  const isHeader = ({ cells, filled }: Sampled): boolean => filled + (cells[0] === '' && filled > 1 ? 1 : 0) >= least;
  const [first, second] = records;
  // Above a single column, only the gap below it tells a title.
  const isSetApart =
    records.length > 2 && first.filled === 1 && second.line > first.line + 1 && records[2].line === second.line + 1;
  return records.slice(isSetApart ? 1 : 0).find(isHeader);
}

function checkIsHeader({ cells, line }: Sampled, nulls: readonly string[]): void {
  const isData = (cell: string): boolean =>
    nulls.includes(cell) ||
    (!/^(19|20)\d\d$/.test(cell) &&
      !!(plainNumber(cell, 'point') ?? plainNumber(cell, 'comma') ?? readDate(cell, 'dmy') ?? readDate(cell, 'mdy')));
  const datum = cells.find((cell) => cell !== '' && isData(cell));
  if (datum === undefined) return;
  const mend = `If the file has no header, name its columns with --columns. If that is the header, say so with --header-line ${line}`;
  throw incorrect('varve/ambiguous', `Line ${line} would be the header, but ${show(datum)} looks like data. ${mend}.`, {
    line,
  });
}

export function findLayout(head: string, usualDelimiter: string, { options, report }: Job): Layout {
  const { columns, headerLine, nulls = [] } = options;
  const hinted = /^"?sep=(.)"?\n/i.exec(head);
  const skipped = headerLine === undefined ? (hinted ? 1 : 0) : headerLine - 1;
  const rest = head.split('\n').slice(skipped).join('\n');
  const delimiter = options.delimiter ?? hinted?.[1] ?? chooseDelimiter(rest, usualDelimiter);
  if (columns && headerLine === undefined) return { delimiter, names: columns, preambleLines: skipped };

  const records = sample(rest, delimiter).map((record) => ({ ...record, line: record.line + skipped }));
  const header = headerLine === undefined ? findHeader(records) : records[0];
  if (headerLine !== undefined && header?.line !== headerLine)
    throw incorrect('varve/invalid-argument', `--header-line is ${headerLine}, but the file has no header there.`);
  if (!header) return { delimiter, names: [], preambleLines: skipped };
  if (headerLine === undefined) checkIsHeader(header, nulls);
  if (header !== records[0])
    report.warn(
      `Line ${header.line} is taken for the header, and what is above it for a title. If it is not, use --header-line.`,
    );
  const names = header.cells.slice(0, header.cells.findLastIndex(isFilled) + 1);
  return { delimiter, names: columns ?? names, preambleLines: header.line + linesIn(header.cells) - 1 };
}
