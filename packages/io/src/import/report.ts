import { incorrect, show, type VarveError } from '@varve/model';
import type { BadRow, ImportOptions } from './types.js';

/** What is wrong with one row. Thrown while the row is converted, and caught there. */
export class RowFault extends Error {
  constructor(
    cause: string,
    readonly column?: string,
  ) {
    super(cause);
  }

  at(line: number): BadRow {
    const { column } = this;
    return {
      line,
      column,
      message: `Line ${line}${column === undefined ? '' : `, column ${show(column)}`}: ${this.message}`,
    };
  }
}

/** For what keeps the rest of the file from being read. */
export function malformed(line: number, cause: string): VarveError {
  return incorrect('varve/invalid-file', `Line ${line}: ${cause.replace(/\.?$/, '.')}`, { line });
}

/** What the caller is told along the way. The file is read several times, and each thing is told once. */
export class Report {
  badRows = 0;
  firstBadRow: BadRow | undefined;
  private readonly told = new Map<string, string>();

  constructor(private readonly options: ImportOptions) {}

  get warnings(): string[] {
    return [...this.told.values()];
  }

  /** @param kind Only the first of a kind is told. */
  warn(message: string, kind = message): void {
    if (this.told.has(kind)) return;
    this.told.set(kind, message);
    this.options.onWarning?.(message);
  }

  bad(row: BadRow): void {
    this.badRows++;
    this.firstBadRow ??= row;
    this.options.onBadRow?.(row);
  }
}
