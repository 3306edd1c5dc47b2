import { csvWriter } from '@varve/io/csv';
import type { Cells, Grid } from '@varve/io/grid';
import { printEdn, toJson } from '@varve/model';
import { tableWriter } from './table.js';
import { write } from './terminal.js';

export const FORMATS = ['table', 'json', 'edn', 'csv'] as const;
export type Format = (typeof FORMATS)[number];

const ITEMS_PER_WRITE = 1000;

/** Only EDN and tables can show that 7.0 is not 7. */
export const wantsExact = (format: Format): boolean => format !== 'json';

const gridWriter = (format: Format): typeof tableWriter => (format === 'csv' ? csvWriter : tableWriter);

export async function printResult(format: Format, result: unknown, toGrid: () => Grid): Promise<void> {
  if (format === 'json' || format === 'edn') return write(`${format === 'json' ? toJson(result) : printEdn(result)}\n`);
  const { headings, rows } = toGrid();
  return write(gridWriter(format)(headings)(rows));
}

/** Prints items as they come, as one list, without holding them all. */
export async function printStream<T>(
  format: Format,
  items: AsyncIterable<T>,
  headings: readonly string[],
  toRows: (item: T) => Cells[],
): Promise<void> {
  const isGrid = format === 'table' || format === 'csv';
  const writeRows = gridWriter(format)(headings);
  const [print, separator] = format === 'json' ? [toJson, ',\n '] : [printEdn, '\n '];
  let [text, rows, count] = [isGrid ? '' : '[', [] as Cells[], 0];
  for await (const item of items) {
    if (isGrid) for (const row of toRows(item)) rows.push(row);
    else text += (count > 0 ? separator : '') + print(item);
    if (++count % ITEMS_PER_WRITE !== 0 && rows.length < ITEMS_PER_WRITE && text.length < 100 * ITEMS_PER_WRITE)
      continue;
    await write(isGrid ? writeRows(rows) : text);
    [text, rows] = ['', []];
  }
  await write(isGrid ? writeRows(rows) : `${text}]\n`);
}
