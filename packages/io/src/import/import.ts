// Reads the file to learn its schema, again to check every row, and a third time to load it.
import { type Connection, incorrect, toVarveError, VarveError } from '@varve/model';
import { checkImportOptions, checkOptionsSuit, choicesIn, type Format, isRdf } from './check-options.js';
import { Source } from './input-file.js';
import { Loader, MARK, MARK_DEFINITION, partsCommitted, partsOf } from './load.js';
import { definitionsFor, existing, type Job, type Plan } from './plan.js';
import { Report } from './report.js';
import type { ImportOptions, ImportSummary } from './types.js';

/** Loads only the parsers that the format needs. */
async function planFor(job: Job, format: Format, fingerprint: string): Promise<Plan> {
  checkOptionsSuit(format, job.options);
  if (isRdf(format)) return (await import('./rdf/plan.js')).planGraph(job, format, fingerprint);
  return (await import('./tables/plan.js')).planTables(job, format);
}

async function check(plan: Plan, { report, options }: Job): Promise<{ parts: number; rows: number }> {
  let [parts, rows] = [0, 0];
  for await (const part of partsOf(plan.rows('checking'))) {
    parts++;
    for (const { fault } of part) {
      if (fault) report.bad(fault);
      else rows++;
    }
  }
  const { badRows, firstBadRow: first } = report;
  if (!first || options.skipBadRows) return { parts, rows };
  const others = badRows > 1 ? ` That is the first of ${badRows.toLocaleString('en-US')} bad rows.` : '';
  const message = `${first.message}${others} Nothing was imported. Mend the file, or import the rest with --skip-bad-rows.`;
  throw incorrect('varve/bad-rows', message, { badRows, line: first.line, column: first.column });
}

function withStanding(thrown: unknown, { rows, resumedRows }: Loader): VarveError {
  const { category, code, message, data } = toVarveError(thrown);
  const committed = rows + resumedRows;
  const mend = 'line' in data ? 'The same import with --skip-bad-rows' : 'The same import';
  const caution =
    'line' in data && committed > 0
      ? ' A changed file counts as a new one, which only a key keeps from repeating them.'
      : '';
  const note = `${committed.toLocaleString('en-US')} rows have been committed. ${mend} goes on from there.${caution}`;
  // Its own advice is for a caller of transact.
  return new VarveError(category, code, message.replace(/ To settle it.*$/s, ''), { ...data, note }, { cause: thrown });
}

async function importSource(conn: Connection, job: Job): Promise<ImportSummary> {
  const { source, options, report, db } = job;
  const format = await source.format();
  // Saying what would be supposed anyway makes no other import.
  const encoding = /^utf/i.test(options.encoding ?? '') ? undefined : options.encoding;
  const fingerprint = await source.digest(
    choicesIn({ ...options, format, encoding, as: isRdf(format) ? undefined : (options.as ?? source.stem) }),
  );
  const plan = await planFor(job, format, fingerprint);
  const { parts, rows } = await check(plan, job);
  if (parts === 0) report.warn('The file has no rows.');
  const committed = await partsCommitted(job, fingerprint);
  const isDone = committed > 0 && committed % parts === 0 && !plan.isRepeatable && !options.again;
  if (isDone)
    report.warn('This file has been imported before, so nothing was added. To add it once more, use --again.');
  const loader = new Loader(conn, job, plan, { fingerprint, parts, committed });

  if (rows > 0 && !isDone && !options.dryRun) {
    const definitions = [...definitionsFor(plan.attributes, job), ...(existing(job, MARK) ? [] : [MARK_DEFINITION])];
    for (const data of [definitions, plan.preamble ?? []]) if (data.length > 0) loader.count(await conn.transact(data));
    await loader.load().catch((error: unknown) => Promise.reject(withStanding(error, loader)));
    await plan.review?.(await conn.db());
  }
  const { transactions, datoms, refusedRows } = loader;
  return {
    attributes: plan.attributes,
    rows: rows - refusedRows,
    badRows: report.badRows,
    resumedRows: isDone ? rows : loader.resumedRows,
    transactions,
    datoms,
    t: transactions > 0 ? (await conn.db()).t : db.t,
    warnings: report.warnings,
  };
}

/**
 * Imports CSV, TSV, JSON, JSON Lines or RDF, from a path or a stream. If it is interrupted, the same call goes on from
 * where it stopped.
 *
 * @example await importFile(conn, 'people.csv', { as: 'person', key: 'email' })
 */
export async function importFile(
  conn: Connection,
  file: string | AsyncIterable<Uint8Array | string>,
  options: ImportOptions = {},
): Promise<ImportSummary> {
  checkImportOptions(options);
  const report = new Report(options);
  return Source.using(file, options, report, async (source) => {
    const db = await conn.db();
    return importSource(conn, { source, options, report, db, schema: await db.schema() });
  });
}
