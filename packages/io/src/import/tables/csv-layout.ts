// Finds a CSV's delimiter and its header, from its first lines.
import { incorrect, show } from '@varve/model';
import type { Options } from 'csv-parse';
import { parse } from 'csv-parse/sync';
import { countLineEnds } from '../../text.js';
import type { Job } from '../plan.js';
import type { Report } from '../report.js';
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

function chooseDelimiter(head: string, usual: string, width: number | undefined): string {
  // A comma yields in a tie, since it also stands in decimals, unless there are none and no header to go by.
  const candidates = [
    ...new Set([usual === '\t' || (width && !/\d,\d/.test(head)) ? usual : ';', '\t', ';', ',', '|']),
  ];
  const scores = candidates.map((delimiter) =>
    regularity(sample(head, delimiter).filter(({ cells }) => cells.length === (width ?? cells.length))),
  );
  const best = Math.max(...scores);
  return best > 0 ? candidates[scores.indexOf(best)] : usual;
}

const middleOf = (counts: number[]): number => counts.sort((x, y) => x - y)[counts.length >> 1];

/** The first record that is not plainly a title: one that fills fewer cells than a row, and is narrower or mostly empty. */
function findHeader(records: readonly Sampled[], report: Report): Sampled | undefined {
  const [width, usual] = [
    middleOf(records.map(({ cells }) => cells.length)),
    middleOf(records.map(({ filled }) => filled)),
  ];
  const isTitle = ({ cells, filled }: Sampled): boolean =>
    filled < Math.max(usual, Math.min(2, width)) &&
    (cells.length < width || (2 * filled <= width && (cells[0] !== '' || width > 2)));
  const at = Math.max(
    0,
    records.findIndex((record) => !isTitle(record)),
  );
  const [above, header, next, third] = [-1, 0, 1, 2].map((step): Sampled | undefined => records[at + step]);
  if (above && above.filled > 1 && above.filled === width - 1 && above.line + 1 === header?.line) {
    const mend = `If it is the header, give --header-line ${above.line}, and every column's name with --columns. If it is a title, give --header-line ${header.line}`;
    throw incorrect('varve/ambiguous', `Line ${above.line} has one field fewer than the next. ${mend}.`, {
      line: above.line,
    });
  }
  if (above)
    report.warn(
      `Line ${header?.line} is taken for the header, and what is above it for a title. If it is not, use --header-line.`,
    );
  else if (header && next && next.line > header.line + 1 && third?.line === next.line + 1 && !next.cells.some(isDatum))
    report.warn(`Line ${header.line} is taken for the header. If it is a title, use --header-line ${next.line}.`);
  return header;
}

/** A year may name a column. */
function isDatum(cell: string): boolean {
  if (/^(true|false|\S+@\S+\.\w+)$/i.test(cell)) return true;
  const value =
    plainNumber(cell, 'point') ?? plainNumber(cell, 'comma') ?? readDate(cell, 'dmy') ?? readDate(cell, 'mdy');
  return value !== undefined && !/^(19|20)\d\d$/.test(cell);
}

function checkIsHeader({ cells, line }: Sampled, nulls: readonly string[]): void {
  const datum = cells.find((cell) => cell !== '' && (nulls.includes(cell) || isDatum(cell)));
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
  const delimiter = options.delimiter ?? hinted?.[1] ?? chooseDelimiter(rest, usualDelimiter, columns?.length);
  if (columns && headerLine === undefined) return { delimiter, names: columns, preambleLines: skipped };

  const records = sample(rest, delimiter).map((record) => ({ ...record, line: record.line + skipped }));
  const header = headerLine === undefined ? findHeader(records, report) : records[0];
  if (headerLine !== undefined && header?.line !== headerLine)
    throw incorrect('varve/invalid-argument', `--header-line is ${headerLine}, but the file has no header there.`);
  if (!header) return { delimiter, names: [], preambleLines: skipped };
  if (headerLine === undefined) checkIsHeader(header, nulls);
  // A column with no name counts if it has values.
  const names = header.cells.slice(0, Math.max(...records.map(({ cells }) => cells.findLastIndex(isFilled) + 1)));
  return { delimiter, names: columns ?? names, preambleLines: header.line + linesIn(header.cells) - 1 };
}
