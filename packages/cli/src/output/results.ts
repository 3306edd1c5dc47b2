// How each kind of result is printed. The commands and the REPL share these.
import { type Cells, gridOfAnswer } from '@varve/io/grid';
import {
  type Datom,
  type Db,
  type ExplainedStep,
  kw,
  type LoggedTransaction,
  outlineQuery,
  type QueryRequest,
} from '@varve/model';
import { type Format, printResult, printStream, wantsExact } from './print.js';
import { counted, tell } from './terminal.js';

export async function printQuery(db: Db, request: QueryRequest, format: Format): Promise<void> {
  const result = await db.q({ ...request, exact: wantsExact(format) });
  await printResult(format, result, () => gridOfAnswer(outlineQuery(request.query), result));
}

function stepRows(steps: readonly ExplainedStep[], indent: string): Cells[] {
  return steps.flatMap(({ clause, operator, index, estimatedRows, actualRows, segmentsRead, steps: nested = [] }) => [
    [indent + clause, operator, index, estimatedRows, actualRows, segmentsRead],
    ...stepRows(nested, `${indent}  `),
  ]);
}

export async function printExplanation(db: Db, request: QueryRequest, format: Format): Promise<void> {
  const explanation = await db.explain(request);
  const { steps, rows, segmentsRead, elapsedMs } = explanation;
  const headings = ['clause', 'operator', 'index', 'estimated', 'actual', 'segments'];
  await printResult(format, explanation, () => ({ headings, rows: stepRows(steps, '') }));
  if (format === 'table') tell(`${counted(rows, 'row')} in ${elapsedMs} ms, ${counted(segmentsRead, 'segment')} read`);
}

export async function printPull(db: Db, pattern: unknown, entity: unknown, format: Format): Promise<void> {
  const pulled = await db.pull(pattern as object, entity as object, { exact: wantsExact(format) });
  await printResult(format, pulled, () => ({ headings: ['attribute', 'value'], rows: Object.entries(pulled ?? {}) }));
  if (!pulled && format === 'table') tell('No entity has that name.');
}

export async function printStats(db: Db, format: Format): Promise<void> {
  const stats = await db.stats();
  const rows = Object.entries(stats.attrs).map(([name, { count }]) => [kw(name), count]);
  await printResult(format, stats, () => ({ headings: ['attribute', 'datoms'], rows }));
  if (format === 'table') tell(`${counted(stats.datoms, 'datom')} at t ${stats.t}`);
}

export async function printSchema(db: Db, format: Format): Promise<void> {
  const schema = await db.schema();
  const rows = Object.values(schema).map(({ ident, valueType, cardinality, unique, doc }) => [
    ident,
    valueType.name,
    cardinality.name,
    unique?.name,
    doc,
  ]);
  await printResult(format, schema, () => ({ headings: ['attribute', 'type', 'cardinality', 'unique', 'doc'], rows }));
}

/** Shows attributes by ident. One that is newer than `db` keeps its id. */
async function attributeNamer(db: Db): Promise<(id: number) => unknown> {
  const idents = new Map(
    await db.q<[number, unknown][]>('[:find ?a ?ident :where [?a :db/valueType] [?a :db/ident ?ident]]'),
  );
  return (id) => idents.get(id) ?? id;
}

/** @param db The present, in which every attribute has a name. */
export async function printDatoms(db: Db, datoms: AsyncIterable<Datom>, format: Format): Promise<void> {
  const nameOf = await attributeNamer(db);
  await printStream(format, datoms, ['e', 'a', 'v', 'tx', 'added'], ({ e, a, v, tx, added }) => [
    [e, nameOf(a), v, tx, added],
  ]);
}

export async function printLog(db: Db, transactions: AsyncIterable<LoggedTransaction>, format: Format): Promise<void> {
  const nameOf = await attributeNamer(db);
  await printStream(format, transactions, ['t', 'e', 'a', 'v', 'added'], ({ t, data }) =>
    data.map(({ e, a, v, added }) => [t, e, nameOf(a), v, added]),
  );
}
