// What `varve/io` exports. Everything here is public for good.
export { type ExportOptions, exportDatabase } from './export/export-database.js';
export { type ExportQueryOptions, exportQuery } from './export/export-query.js';
export { importFile } from './import/import.js';
export type { BadRow, ImportedAttribute, ImportOptions, ImportProgress, ImportSummary } from './import/types.js';
export { type AtT, type ItemStream, readDatoms, readIndexRange } from './streams/indexes.js';
export { type LogOptions, type LogStream, readLog } from './streams/log-stream.js';
export { type WriterOptions, writeTransactions } from './streams/write-transactions.js';
