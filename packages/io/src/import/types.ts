/** A column is named as the file names it, or by its attribute, such as `'Track/AlbumId'`. */
export interface ImportOptions {
  /** Default: by the file's extension, or else by its content. */
  format?: 'csv' | 'tsv' | 'json' | 'jsonl' | 'turtle' | 'ntriples' | 'rdfxml';
  /** For a file that does not mark its own, and is neither UTF-8 nor Windows-1252. */
  encoding?: string;
  /** The attributes' namespace. Default: the file's name. */
  as?: string;
  /** The column that identifies a row, for each table that has one. A row whose key is known updates that entity. */
  key?: string | readonly string[];
  /** Names the columns of a file that has no header. */
  columns?: readonly string[];
  /** The line of the header, counting from 1. What is above it is passed over. */
  headerLine?: number;
  delimiter?: string;
  /** Texts that stand for no value, as an empty cell does. */
  nulls?: readonly string[];
  /** A type, such as `'string'` or `'bigdec'`, for each column or RDF attribute that is named. */
  types?: Readonly<Record<string, string>>;
  /** For each column that is named, the key that its values refer to, such as `'airport/id'`. */
  refs?: Readonly<Record<string, string>>;
  decimal?: 'point' | 'comma';
  dateOrder?: 'dmy' | 'mdy' | 'ymd';
  /** RDF: the namespace of keywords for each IRI prefix, as `{ name: iri }`. */
  prefixes?: Readonly<Record<string, string>>;
  /** RDF: for each attribute that is named. */
  cardinalities?: Readonly<Record<string, 'one' | 'many'>>;
  /** Reads and checks the file, and writes nothing. */
  dryRun?: boolean;
  /** Imports the rest. Without it, one bad row means that nothing is imported. */
  skipBadRows?: boolean;
  /** Imports a file that has been imported before, though it has no key and so will be there twice. */
  again?: boolean;
  signal?: AbortSignal;
  onProgress?: (progress: ImportProgress) => void;
  /** Is told of each bad row, once. */
  onBadRow?: (row: BadRow) => void;
  /** Is told of each guess that was made, and of what could not be kept. */
  onWarning?: (message: string) => void;
}

export interface ImportProgress {
  readonly stage: 'reading' | 'checking' | 'loading';
  /** Of that stage, from 0 to 1. */
  readonly fraction: number;
}

export interface BadRow {
  /** Where the row begins, counting from 1. */
  readonly line: number;
  readonly column?: string;
  /** With the line and the column. */
  readonly message: string;
}

export interface ImportedAttribute {
  /** Without its colon. */
  readonly name: string;
  /** The column's name, or the predicate's IRI. */
  readonly source: string;
  readonly type: string;
  readonly cardinality: 'one' | 'many';
  readonly isKey: boolean;
  readonly isComponent: boolean;
  /** Whether the import installs it. */
  readonly isNew: boolean;
}

export interface ImportSummary {
  readonly attributes: ImportedAttribute[];
  /** The good rows of the file, or its triples. */
  readonly rows: number;
  readonly badRows: number;
  /** How many of `rows` an earlier run had committed. */
  readonly resumedRows: number;
  /** What this run committed. */
  readonly transactions: number;
  readonly datoms: number;
  readonly t: number;
  readonly warnings: string[];
}
