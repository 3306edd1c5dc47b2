import { fetchTops } from '@varve/engine';
import { Follower, type Services } from '@varve/query-node';
import { Committer } from '../commit/committer.js';
import { Indexer, type IndexTuning } from '../indexing/indexer.js';

export interface WriterSettings extends IndexTuning {
  readonly maxQueuedTransactions: number;
}

/** One log, open for reading and writing. It knows nothing of names. */
export class Database {
  readonly committer: Committer;
  readonly indexer: Indexer;
  private readonly warming: Promise<void>;

  private constructor(
    readonly follower: Follower,
    settings: WriterSettings,
  ) {
    this.indexer = new Indexer(follower, (request) => this.committer.announce(request), settings);
    this.committer = new Committer(follower, this.indexer, settings.maxQueuedTransactions);
    this.warming = fetchTops(follower.db.store.indexes, follower.db.store.segments);
  }

  static async open(services: Services, id: string, settings: WriterSettings): Promise<Database> {
    return new Database(await Follower.load(services, id), settings);
  }

  get id(): string {
    return this.follower.log.databaseId;
  }

  /**
   * Waits for the writes and the index job that are under way, so that even short-lived processes keep the index up.
   * @param leastEntries A tail of its own writes that is this long is indexed too.
   */
  async finish(leastEntries: number): Promise<void> {
    await this.warming;
    await this.committer.untilIdle();
    await this.indexer.finish(leastEntries);
  }
}
