// A row as its file has it, before anything is known of types.
import type { RowFault } from '../report.js';

/** A number or a boolean of JSON, as it was written, since reading a number could round it. */
export class Literal {
  constructor(readonly text: string) {}
}

export class Fields {
  constructor(
    readonly names: readonly string[],
    readonly values: readonly Raw[],
  ) {}
}

export type Raw = null | string | Literal | Fields | Raw[];

export interface RawRecord {
  /** Undefined for the file's own table. */
  readonly table?: string;
  readonly line: number;
  readonly weight: number;
  readonly content: Fields | RowFault;
}

export function asJson(raw: Raw): string {
  if (raw instanceof Literal) return raw.text;
  if (raw instanceof Fields)
    return `{${raw.names.map((name, i) => `${JSON.stringify(name)}:${asJson(raw.values[i])}`)}}`;
  return Array.isArray(raw) ? `[${raw.map(asJson)}]` : JSON.stringify(raw);
}
