// Commits a plan's rows in parts. Each part's transaction carries a unique mark, which says how far an interrupted
// import got, and makes it impossible to commit a part twice.
import { type Connection, type Db, isInconclusive, type TxReport, toVarveError, VarveError } from '@varve/model';
import { Pipeline } from '../streams/pipeline.js';
import { existing, type Form, type Job, type Plan, type Row } from './plan.js';
import { RowFault } from './report.js';

export const MARK = 'varve.import/part';
export const MARK_DEFINITION: Form = {
  'db/ident': `:${MARK}`,
  'db/valueType': ':db.type/string',
  'db/cardinality': ':db.cardinality/one',
  'db/unique': ':db.unique/value',
  'db/doc': 'Which part of which import a transaction is, so that an interrupted one can go on',
};

const ROWS_PER_PART = 1000;
const CHARACTERS_PER_PART = 2 ** 19;
const PARTS_IN_FLIGHT = 3;

/** Bad rows count too, so the parts depend on the file alone. */
export async function* partsOf(batches: AsyncIterable<Row[]>): AsyncGenerator<Row[]> {
  let [part, weight] = [[] as Row[], 0];
  for await (const rows of batches) {
    for (const row of rows) {
      weight += row.weight;
      if (part.push(row) < ROWS_PER_PART && weight < CHARACTERS_PER_PART) continue;
      yield part;
      [part, weight] = [[], 0];
    }
  }
  if (part.length > 0) yield part;
}

/** How many parts all runs of this import have committed. They are numbered on from one run to the next. */
export async function partsCommitted(job: Job, fingerprint: string): Promise<number> {
  let count = 0;
  if (existing(job, MARK))
    for await (const _ of job.db.indexRange({ attr: MARK, start: `${fingerprint}/`, end: `${fingerprint}0` })) count++;
  return count;
}

interface Part {
  /** Counts from 0 in this run. */
  readonly index: number;
  readonly rows: readonly Row[];
}

export interface Run {
  readonly fingerprint: string;
  readonly parts: number;
  /** By all runs so far. */
  readonly committed: number;
}

export class Loader {
  rows = 0;
  resumedRows = 0;
  refusedRows = 0;
  transactions = 0;
  datoms = 0;
  private uncommitted: Part[] = [];
  private pipeline: Pipeline;

  constructor(
    private readonly conn: Connection,
    private readonly job: Job,
    private readonly plan: Plan,
    private readonly run: Run,
  ) {
    this.pipeline = new Pipeline(conn, PARTS_IN_FLIGHT);
  }

  readonly count = ({ txData }: TxReport): void => {
    this.transactions++;
    this.datoms += txData.length;
  };

  async load(): Promise<void> {
    const { committed, parts } = this.run;
    let index = 0;
    try {
      for await (const all of partsOf(this.plan.rows('loading'))) {
        const part = { index: index++, rows: all.filter(({ form }) => form) };
        if (part.index < committed % parts) this.resumedRows += part.rows.length;
        else await this.mending(() => this.send(part, true));
      }
      while (this.uncommitted.length > 0) await this.mending(() => this.pipeline.done);
    } finally {
      // What is in flight is left to end, so that the counts are exact.
      await this.pipeline.done.catch(() => undefined);
    }
  }

  private async send(part: Part, isNew: boolean): Promise<void> {
    if (isNew) this.uncommitted.push(part);
    await this.pipeline.add([...(await this.dataOf(part.rows)), this.markOf(part)], (report) => {
      this.uncommitted.shift();
      this.rows += part.rows.length;
      this.count(report);
    });
  }

  private async dataOf(rows: readonly Row[]): Promise<unknown[]> {
    const forms = rows.map(({ form }) => form as Form);
    return this.plan.toTransaction?.(forms) ?? forms;
  }

  private markOf({ index }: Part): Form {
    const { fingerprint, parts, committed } = this.run;
    const serial = committed - (committed % parts) + index;
    const doc = `Import of ${this.job.source.name ?? 'a stream'}, part ${index + 1} of ${parts}`;
    return { 'db/id': 'datomic.tx', [MARK]: `${fingerprint}/${serial}`, 'db/doc': doc };
  }

  /** If the database refuses a part, finds the rows that it refuses, and then stops or goes on without them. */
  private async mending(step: () => Promise<void>): Promise<void> {
    try {
      await step();
    } catch (thrown) {
      const error = toVarveError(thrown);
      if (isInconclusive(error) || !['incorrect', 'conflict'].includes(error.category)) throw error;
      if (String(error.data.attribute) === `:${MARK}`)
        throw new VarveError(
          'conflict',
          'varve/import-under-way',
          'Another run of this import has committed the same rows.',
        );
      const [refused, ...later] = this.uncommitted;
      const rows = await this.accepted(await this.conn.db(), refused.rows);
      if (rows.length === refused.rows.length) throw error;
      this.refusedRows += refused.rows.length - rows.length;
      this.uncommitted = [{ ...refused, rows }, ...later];
      this.pipeline = new Pipeline(this.conn, PARTS_IN_FLIGHT);
      await this.mending(async () => {
        for (const part of [...this.uncommitted]) await this.send(part, false);
      });
    }
  }

  /** Tries halves through `with`, each together with the rows before it that were taken. */
  private async accepted(db: Db, rows: readonly Row[], before: readonly Row[] = []): Promise<readonly Row[]> {
    const error = await db.with(await this.dataOf([...before, ...rows])).then(() => undefined, toVarveError);
    if (!error) return [...before, ...rows];
    if (isInconclusive(error)) throw error;
    const half = rows.length >> 1;
    if (half > 0) return this.accepted(db, rows.slice(half), await this.accepted(db, rows.slice(0, half), before));
    const column = this.plan.attributes.find(({ name }) => `:${name}` === String(error.data.attribute))?.source;
    const bad = new RowFault(error.message, column).at(rows[0].line);
    this.job.report.bad(bad);
    if (this.job.options.skipBadRows) return before;
    throw new VarveError(error.category, error.code, bad.message, { ...error.data, line: bad.line, column });
  }
}
