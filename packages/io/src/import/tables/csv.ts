import { show } from '@varve/model';
import { CsvError, parse } from 'csv-parse';
import { malformed, type Report, RowFault } from '../report.js';
import { isFilled, type Layout, linesIn, parserOptions } from './csv-layout.js';
import { Fields, type RawRecord } from './record.js';

/** A name for each column, and no name twice. */
export function distinctNames(given: readonly string[], report: Report): string[] {
  const names = new Set<string>();
  for (const [i, each] of given.entries()) {
    const wanted = each.trim() || `column-${i + 1}`;
    let name = wanted;
    for (let n = 2; names.has(name); n++) name = `${wanted}-${n}`;
    if (name !== each.trim()) report.warn(`Column ${i + 1} has no name of its own, so it is called ${show(name)}.`);
    names.add(name);
  }
  return [...names];
}

function contentOf(cells: readonly string[], names: readonly string[]): Fields | RowFault {
  const count = cells.length > names.length ? Math.max(names.length, cells.findLastIndex(isFilled) + 1) : cells.length;
  if (count === names.length) return new Fields(names, cells);
  const cause = `the row has ${count} field${count === 1 ? '' : 's'}, but there are ${names.length} columns.`;
  return count < names.length
    ? new RowFault(cause, names[count])
    : new RowFault(`${cause} Does a value that holds the delimiter lack its quotes?`, String(names.length + 1));
}

function explain(error: CsvError, line: number): Error {
  if (error.code === 'CSV_QUOTE_NOT_CLOSED') return malformed(line, 'a quote in this row is never closed');
  if (error.code === 'CSV_MAX_RECORD_SIZE')
    return malformed(line, 'this row is larger than 16 MiB, or a quote in it is never closed');
  return malformed(
    line,
    `column ${Number(error.column) + 1} goes on after its closing quote. Inside quotes, a quote is written twice`,
  );
}

export async function* csvRecords(
  texts: AsyncIterable<string>,
  { delimiter, names, preambleLines }: Layout,
  report: Report,
): AsyncGenerator<RawRecord[]> {
  let [records, line, toSkip] = [[] as RawRecord[], preambleLines + 1, preambleLines];
  const take = (cells: string[]): void => {
    if (
      names.length > 1 &&
      cells.length === names.length &&
      cells.every((cell, c) => cell.replace(/^\ufeff/, '') === names[c])
    )
      report.warn(`Line ${line} repeats the header, and is passed over, as are any more like it.`, 'repeated header');
    else if (cells.some(isFilled))
      records.push({
        line,
        weight: cells.reduce((sum, { length }) => sum + length + 8, 0),
        content: contentOf(cells, names),
      });
    if (/^((grand |sub)?totals?|sum):?$/i.test(cells[0]))
      report.warn(`Line ${line} looks like a total, but is read as a row. If it is one, remove it.`, 'total');
    const lines = linesIn(cells);
    if (
      lines > 2 &&
      names.length > 1 &&
      cells.some((cell) =>
        cell
          .split('\n')
          .slice(1, -1)
          .some((inner) => inner.split(delimiter).length === names.length),
      )
    )
      report.warn(
        `A quoted value at line ${line} runs over lines that look like rows. Is its quote a stray one?`,
        'swallowed',
      );
    line += lines;
  };
  const parser = parse(parserOptions(delimiter)).on('error', () => undefined);
  // Taken as they are parsed, so that the line is right when an error comes.
  parser.push = (cells: string[] | null): boolean => {
    if (cells) take(cells);
    return true;
  };
  const feed = (text?: string): Promise<void> =>
    new Promise((resolve, reject) => {
      const done = (error?: Error | null): void =>
        error ? reject(error instanceof CsvError ? explain(error, line) : error) : resolve();
      if (text === undefined) parser.end(done);
      else parser.write(text, done);
    });

  for await (const text of texts) {
    let start = 0;
    for (; toSkip > 0 && text.includes('\n', start); toSkip--) start = text.indexOf('\n', start) + 1;
    if (toSkip === 0) await feed(text.slice(start));
    yield records;
    records = [];
  }
  await feed();
  yield records;
}
