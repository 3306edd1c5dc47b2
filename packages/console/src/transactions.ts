// Transactions: those that were made, and those that are about to be.
import {
  collect,
  type Datom,
  type Db,
  type LoggedTransaction,
  System,
  type TxReport,
  txId,
  VarveError,
} from '@varve/model';
import { type Context, checkIsWritable, latestOf, open } from './console-context.js';
import { type AttributeName, attributesIn, Namer } from './namer.js';
import type { At, Sample, ShownDatom, Slice } from './page-protocol.js';

/** A page that hears nothing for this long asks again, and so learns if the name has gone to another database. */
const LONGEST_WAIT_MS = 20_000;
const SUMMARIES = 40;
const ATTRIBUTES_IN_SUMMARY = 3;
const DATOMS_IN_OUTCOME = 500;

export interface Summary {
  readonly t: number;
  readonly instant: Date;
  readonly doc?: string;
  readonly asserted: number;
  readonly retracted: number;
  /** Those with the most datoms. */
  readonly attributes: string[];
}

export interface Outcome extends Sample {
  readonly t: number;
  readonly retracted: number;
  readonly tempids: Record<string, number>;
}

/** A transaction, told by its instant from another database's with the same t. */
export interface Moment {
  readonly t: number;
  readonly instant: Date;
}

async function momentAt(db: Db, t: number, signal: AbortSignal): Promise<Moment> {
  const [{ v }] = await collect(db.datoms({ index: 'eavt', components: [txId(t), System.txInstant], signal }));
  return { t, instant: v as Date };
}

/** The latest moment, as soon as it is not `known`. If that one is gone, the name has passed to another database. */
export async function latest(
  { db, known, isPatient }: { db: string; known?: Moment; isPatient: boolean },
  { client, signal }: Context,
): Promise<Moment & { isReplaced: boolean }> {
  const conn = await client.connect(db, { signal });
  const isIn = async (value: Db): Promise<boolean> =>
    !known ||
    (known.t <= value.t && (await momentAt(value, known.t, signal)).instant.getTime() === known.instant.getTime());
  let now = await conn.db({ signal });
  if (isPatient && now.t === known?.t && (await isIn(now))) {
    const orSame = (error: unknown): Db | Promise<never> =>
      error instanceof VarveError && error.code === 'varve/timeout' ? now : Promise.reject(error);
    now = await conn.sync(now.t + 1, { signal, timeout: LONGEST_WAIT_MS }).catch(orSame);
  }
  return { ...(await momentAt(now, now.t, signal)), isReplaced: !(await isIn(now)) };
}

export async function moment(at: At, context: Context): Promise<Moment> {
  const { now } = await open(at, context);
  return momentAt(now, Math.min(at.t, now.t), context.signal);
}

/** The last t at or before the instant. */
export async function tAt({ db, instant }: { db: string; instant: Date }, context: Context): Promise<number> {
  const { signal } = context;
  const now = await latestOf(db, context);
  const [later] = await collect(
    now.indexRange({ attr: System.txInstant, start: new Date(instant.getTime() + 1), limit: 1, signal }),
  );
  return later ? Math.max(0, later.tx - txId(1)) : now.t;
}

const retractionsIn = (data: readonly Datom[]): number => data.filter(({ added }) => !added).length;

function summarize({ t, data }: LoggedTransaction, attributes: readonly AttributeName[]): Summary {
  const own = (attribute: number): unknown => data.find(({ e, a }) => e === txId(t) && a === attribute)?.v;
  const counts = new Map<number, number>();
  for (const { e, a } of data) if (e !== txId(t)) counts.set(a, (counts.get(a) ?? 0) + 1);
  const busiest = [...counts].sort((x, y) => y[1] - x[1]).slice(0, ATTRIBUTES_IN_SUMMARY);
  const retracted = retractionsIn(data);
  return {
    t,
    instant: own(System.txInstant) as Date,
    doc: (own(System.doc) as string | undefined)?.slice(0, 200).toWellFormed(),
    asserted: data.length - retracted,
    retracted,
    attributes: busiest.map(([a]) => attributes.find(({ id }) => id === a)?.name ?? String(a)),
  };
}

/** The last few transactions up to `t` that come after `after`, newest first. */
export async function timeline(
  { db, t, after = 0 }: At & { after?: number },
  { client, signal }: Context,
): Promise<Summary[]> {
  const conn = await client.connect(db, { signal });
  const attributes = await attributesIn(await conn.db({ signal }), signal);
  const summaries: Summary[] = [];
  for await (const logged of conn.txRange({ start: Math.max(after, t - SUMMARIES) + 1, end: t + 1, signal }))
    summaries.unshift(summarize(logged, attributes));
  return summaries;
}

export async function transaction(
  args: At & Slice,
  context: Context,
): Promise<{ summary?: Summary; datoms: ShownDatom[] }> {
  const { db, t, offset, limit } = args;
  const { client, signal } = context;
  const [{ now, view }, conn] = await Promise.all([open(args, context), client.connect(db, { signal })]);
  const [logged] = await collect(conn.txRange({ start: t, end: t + 1, exact: true, signal }));
  if (!logged) return { datoms: [] };
  const namer = await Namer.of(now, view, signal);
  return {
    summary: summarize(logged, [...namer.attributes.values()]),
    datoms: await namer.show(logged.data.slice(offset, offset + limit)),
  };
}

async function outcomeOf({ dbAfter, txData, tempids }: TxReport, signal: AbortSignal): Promise<Outcome> {
  const datoms = await (await Namer.of(dbAfter, dbAfter, signal)).show(txData.slice(0, DATOMS_IN_OUTCOME));
  return { t: dbAfter.t, count: txData.length, retracted: retractionsIn(txData), datoms, tempids };
}

export async function preview({ db, data }: { db: string; data: string }, context: Context): Promise<Outcome> {
  const { signal } = context;
  const now = await latestOf(db, context);
  return outcomeOf(await now.with(data, { signal }), signal);
}

/** With the same request id it may be repeated, whatever became of the last attempt. */
export async function commit(
  { db, data, requestId }: { db: string; data: string; requestId: string },
  context: Context,
): Promise<Outcome> {
  checkIsWritable(context);
  const conn = await context.client.connect(db);
  return outcomeOf(await conn.transact(data, { requestId }), context.signal);
}
