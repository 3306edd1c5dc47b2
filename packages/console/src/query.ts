import { csvWriter } from '@varve/io/csv';
import { type Grid, gridOfAnswer } from '@varve/io/grid';
import {
  type Db,
  type Explanation,
  isList,
  Keyword,
  outlineQuery,
  parseEdn,
  type QueryRequest,
  toJson,
  wordOf,
} from '@varve/model';
import { type Context, open } from './console-context.js';
import { attributesIn } from './namer.js';
import { type At, MAX_SHOWN_ROWS } from './page-protocol.js';

export interface Question extends At {
  readonly query: string;
  /** As EDN, for each of `:in` but `$`. */
  readonly inputs: readonly string[];
  readonly history: boolean;
}

export interface Answer extends Grid {
  /** The columns that hold entities. */
  readonly linked: boolean[];
  readonly isCut: boolean;
  readonly elapsedMs: number;
}

async function prepare(question: Question, context: Context): Promise<{ now: Db; db: Db; request: QueryRequest }> {
  const { now, view } = await open(question, context);
  const request = { query: question.query, args: question.inputs.map(parseEdn), signal: context.signal, exact: true };
  return { now, db: question.history ? view.history() : view, request };
}

/** The variables that some data pattern has in the place of an entity. */
function entityVariables(clauses: readonly unknown[], refs: ReadonlySet<string>): (string | undefined)[] {
  return clauses.flatMap((clause) => {
    if (!Array.isArray(clause) || Array.isArray(clause[0])) return [];
    if (isList(clause)) return entityVariables(clause.slice(wordOf(clause[0])?.endsWith('-join') ? 2 : 1), refs);
    const source = wordOf(clause[0])?.startsWith('$') ? wordOf(clause[0]) : undefined;
    if (source && source !== '$') return [];
    const [e, a, v, tx] = clause.slice(source ? 1 : 0);
    return [e, a, a instanceof Keyword && refs.has(a.text) ? v : undefined, tx].map(wordOf);
  });
}

export async function query(question: Question, context: Context): Promise<Answer> {
  const { now, db, request } = await prepare(question, context);
  const started = performance.now();
  const result = await db.q({ ...request, limit: MAX_SHOWN_ROWS + 1 });
  const elapsedMs = performance.now() - started;
  const outline = outlineQuery(question.query);
  const { headings, rows } = gridOfAnswer(outline, result);
  const refs = (await attributesIn(now, context.signal)).filter(({ type }) => type === 'ref');
  const entities = new Set(entityVariables(outline.where, new Set(refs.map(({ name }) => name))));
  const isEntity = (heading: string, c: number): boolean =>
    headings === outline.headings ? entities.has(wordOf(outline.elements[c]) ?? '') : heading === 'db/id';
  return {
    headings,
    rows: rows.slice(0, MAX_SHOWN_ROWS),
    linked: headings.map(isEntity),
    isCut: rows.length > MAX_SHOWN_ROWS,
    elapsedMs,
  };
}

export async function explain(question: Question, context: Context): Promise<Explanation> {
  const { db, request } = await prepare(question, context);
  return db.explain(request);
}

/** The text that `varve query` prints in that format. */
export async function download(question: Question & { format: 'csv' | 'json' }, context: Context): Promise<string> {
  const { db, request } = await prepare(question, context);
  if (question.format === 'json') return `${toJson(await db.q({ ...request, exact: false }))}\n`;
  const { headings, rows } = gridOfAnswer(outlineQuery(question.query), await db.q(request));
  return csvWriter(headings)(rows);
}
