import { type CallOptions, type Connection, type Db, KeyedQueue, type TxReport, VarveError } from '@varve/model';
import type { Vocabulary } from './attributes.js';

/** What a write would transact, and how to read its result afterwards. */
export interface Plan<T> {
  readonly forms: readonly unknown[];
  result(db: Db, tempids: TxReport['tempids']): T | Promise<T>;
}

/** Of writers that read the same value, one commits in each round. */
const MOST_ATTEMPTS = 1000;

const isOvertaken = (error: unknown): boolean =>
  error instanceof VarveError && (error.code === 'db.error/cas-failed' || error.code === 'db.error/unique-conflict');

/** Plans each write on the latest value, and again if another writer got in between. */
export class Writer {
  /** Writes about one thing wait in line here, where otherwise each round would leave all but one to try again. */
  private readonly queue = new KeyedQueue();

  constructor(
    private readonly conn: Connection,
    private readonly vocabulary: Vocabulary,
  ) {}

  write<T>(about: readonly unknown[], options: CallOptions, plan: (db: Db) => Promise<Plan<T>>): Promise<T> {
    return this.queue.join(about, () => this.attempt(options, plan));
  }

  private async attempt<T>(options: CallOptions, plan: (db: Db) => Promise<Plan<T>>): Promise<T> {
    await this.vocabulary.install(options);
    for (let attempts = 1; ; attempts++) {
      const db = await this.conn.db(options);
      const { forms, result } = await plan(db);
      if (forms.length === 0) return result(db, {});
      try {
        const { dbAfter, tempids } = await this.conn.transact(forms, options);
        return await result(dbAfter, tempids);
      } catch (error) {
        if (!isOvertaken(error) || attempts === MOST_ATTEMPTS) throw error;
      }
    }
  }
}
