import { type Connection, checkOptions, type Db, type TimePoint, toPoint, toT } from '@varve/model';
import { type ItemStream, streamFrom, valueAt } from '../streams/indexes.js';
import { Present } from './present.js';
import { Replay } from './replay.js';

export interface ExportOptions {
  /** Gives every transaction with its instant, in place of the facts that hold. */
  history?: boolean;
  /** Default: the latest. */
  asOf?: TimePoint;
}

const LAST_TRANSACTION = '[:find ?tx . :where [?tx :db/txInstant ?instant] :order-by [?instant :desc ?tx :desc]]';
const HAS_OPEN_ATTRIBUTES = '[:find ?a . :where [?a :db/valueType :db.type/any]]';

async function* pieces(conn: Connection, latest: Db, { history, asOf }: ExportOptions): AsyncGenerator<string> {
  const db = asOf === undefined ? latest : latest.asOf(asOf);
  const t = toT((await db.q<number | null>(LAST_TRANSACTION)) ?? 0);
  const create = `varve create <db>${(await db.q(HAS_OPEN_ATTRIBUTES)) === null ? '' : ' --open'}`;
  yield `;; The ${history ? 'transactions' : 'facts'} of a Varve database, as of t ${t}. To load them: ${create} && varve transact <db> <file>\n`;
  yield ';; Each begins with a :db/cas that fails unless the database was empty, and nothing else has written to it.\n';
  const replay = await Replay.of(latest, history === true);
  if (!history) return yield* Present.transactions(db, replay);
  for await (const { data } of conn.txRange({ start: 1, end: t + 1, exact: true }))
    yield replay.transaction(data[0].v as Date, data);
}

/**
 * EDN that `varve transact` loads into an empty database.
 *
 * @example await pipeline(exportDatabase(conn, { history: true }), createWriteStream('films.edn'))
 */
export function exportDatabase(conn: Connection, options: ExportOptions = {}): ItemStream<string> {
  checkOptions(options);
  const asOf = options.asOf === undefined ? undefined : toPoint(options.asOf, 'asOf');
  const latest = valueAt(conn, asOf).then(() => conn.db());
  return streamFrom(latest, (db) => pieces(conn, db, { ...options, asOf }));
}
