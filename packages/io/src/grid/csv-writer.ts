import { isNumeric } from '@varve/model';
import { stringify } from 'csv-stringify/sync';
import { type Cells, cellText, type GridWriter } from './grid.js';

/** Text that a spreadsheet would run as a formula gets a quote in front. Numbers stay numbers. */
export function csvWriter(headings: readonly string[]): GridWriter {
  let top: Cells[] = [headings];
  const cast = {
    object: ({ cell }: { cell?: unknown }) => ({ value: cellText(cell), escape_formulas: !isNumeric(cell) }),
  };
  return (rows) => {
    const records = [...top, ...rows].map((row) => row.map((cell) => ({ cell })));
    top = [];
    return stringify(records, { cast, quoted_match: /\r/ });
  };
}
