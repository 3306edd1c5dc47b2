// Results as rows and columns, for whatever shows or saves them so.
import { isNumeric, isPlainObject, type Pulled, printEdn, type QueryOutline, Uri, Uuid } from '@varve/model';

export type Cells = readonly unknown[];

export interface Grid {
  readonly headings: readonly string[];
  readonly rows: readonly Cells[];
}

/** Turns rows into text, a batch at a time. The headings go before the first batch. */
export type GridWriter = (rows: readonly Cells[]) => string;

export function cellText(value: unknown): string {
  if (value === null || value === undefined) return '';
  if (value instanceof Date) return value.toISOString();
  const isPlain = typeof value === 'string' || value instanceof Uuid || value instanceof Uri || isNumeric(value);
  return isPlain ? String(value) : printEdn(value);
}

/** Maps side by side, with a column for each key that any of them has. */
function gridOfMaps(maps: readonly Pulled[]): Grid {
  const headings = [...new Set(maps.flatMap((map) => Object.keys(map)))];
  return { headings, rows: maps.map((map) => headings.map((key) => (Object.hasOwn(map, key) ? map[key] : undefined))) };
}

export function gridOfAnswer({ shape, headings }: QueryOutline, result: unknown): Grid {
  const items = result === null ? [] : shape === 'scalar' || shape === 'tuple' ? [result] : (result as unknown[]);
  const isBare = shape === 'scalar' || shape === 'collection';
  const rows = items.map(
    (item): Cells => (isBare ? [item] : isPlainObject(item) ? headings.map((key) => item[key]) : (item as Cells)),
  );
  const arePulls = headings.length === 1 && rows.length > 0 && rows.every(([cell]) => isPlainObject(cell));
  return arePulls ? gridOfMaps(rows.map(([cell]) => cell as Pulled)) : { headings, rows };
}
