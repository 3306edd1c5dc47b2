import { type Db, invalidArgument, outlineQuery, printEdn, type QueryRequest, show, toJson } from '@varve/model';
import { csvWriter } from '../grid/csv-writer.js';
import { gridOfAnswer } from '../grid/grid.js';
import { type ItemStream, streamFrom } from '../streams/indexes.js';

export interface ExportQueryOptions extends Omit<QueryRequest, 'exact' | 'chunk'> {
  format: 'csv' | 'jsonl' | 'edn';
}

const ROWS_AT_A_TIME = 1000;

function* inSlices<T>(items: readonly T[]): Generator<T[]> {
  for (let from = 0; from === 0 || from < items.length; from += ROWS_AT_A_TIME)
    yield items.slice(from, from + ROWS_AT_A_TIME);
}

async function* pieces(db: Db, { format, ...request }: ExportQueryOptions): AsyncGenerator<string> {
  const result = await db.q({ ...request, exact: format !== 'jsonl' });
  const outline = outlineQuery(request.query);
  if (format === 'edn') {
    if (outline.shape === 'scalar' || outline.shape === 'tuple') return yield `${printEdn(result)}\n`;
    let opener = '[';
    for (const items of inSlices(result as unknown[])) {
      yield opener + items.map(printEdn).join('\n ');
      opener = '\n ';
    }
    return yield ']\n';
  }
  const { headings, rows } = gridOfAnswer(outline, result);
  const names = headings.map((heading) => heading.replace(/^\?/, ''));
  const objectOf = (row: readonly unknown[]): object =>
    Object.fromEntries(names.flatMap((name, c) => (row[c] === undefined ? [] : [[name, row[c]]])));
  const write =
    format === 'csv'
      ? csvWriter(names)
      : (some: typeof rows): string => some.map((row) => `${toJson(objectOf(row))}\n`).join('');
  for (const some of inSlices(rows)) yield write(some);
}

/** A query's result as text. In CSV, text that a spreadsheet would run as a formula gets a `'` in front. */
export function exportQuery(db: Db, options: ExportQueryOptions): ItemStream<string> {
  if (!['csv', 'jsonl', 'edn'].includes(options?.format))
    throw invalidArgument(`format is csv, jsonl or edn, not ${show(options?.format)}.`);
  return streamFrom(Promise.resolve(db), () => pieces(db, options));
}
