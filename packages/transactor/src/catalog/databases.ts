import type { ExecutionContext } from '@varve/engine';
import { type ClientOptions, cutOff, databaseDeleted, positiveSetting } from '@varve/model';
import { Catalog, isDamage, LogReader, type Seal, Sealed, type Services, unlessNotOwned } from '@varve/query-node';
import type { DatabaseRef, NameState } from '@varve/wire';
import { LRUCache } from 'lru-cache';
import { DEFAULT_TUNING, type IndexTuning } from '../indexing/indexer.js';
import { KeyPublisher } from '../keys/key-publisher.js';
import { Database, type WriterSettings } from './open-database.js';
import { endLog, findEnding } from './seals.js';

/** A seal has a fixed size, of under a kilobyte. */
const SEALS_KEPT = 1000;
/** So a command that makes one transaction seldom pays for an index job. */
const LEAST_ENTRIES_AT_CLOSE = 32;

export interface DatabasesOptions extends Pick<ClientOptions, 'maxQueuedTransactions'> {
  readonly tuning?: Partial<IndexTuning>;
  /** Leaves it to others to take a name from a sealed log. */
  readonly isReadOnly?: boolean;
}

interface Opened {
  readonly opening: Promise<Database>;
  database?: Database;
  usedAt: number;
}

/** The databases in one storage: what their names mean now, and which of them this process has open. */
export class Databases {
  readonly catalog: Catalog;
  readonly keys: KeyPublisher;
  private readonly settings: WriterSettings;
  private readonly opened = new Map<string, Opened>();
  private readonly unloading = new Set<Promise<unknown>>();
  /** A client may go on naming a log that was replaced, which should not be loaded for each of its calls. */
  private readonly seals = new LRUCache<string, Seal>({ max: SEALS_KEPT });

  constructor(
    readonly services: Services,
    private readonly options: DatabasesOptions,
  ) {
    const maxQueuedTransactions = positiveSetting('maxQueuedTransactions', options.maxQueuedTransactions ?? 10_000);
    this.settings = { ...DEFAULT_TUNING, ...options.tuning, maxQueuedTransactions };
    this.catalog = new Catalog(services.records, services.environment.host);
    this.keys = new KeyPublisher(services, this.catalog);
  }

  get tuning(): IndexTuning {
    return this.settings;
  }

  get loaded(): Database[] {
    return [...this.opened.values()].flatMap(({ database }) => database ?? []);
  }

  async open(id: string, execution: ExecutionContext): Promise<Database> {
    const opened = this.opened.get(id) ?? this.load(id);
    opened.usedAt = execution.host.now();
    return opened.database ?? execution.race(opened.opening);
  }

  /** The database that has the name, with its log read to the end. */
  async find(name: string, execution: ExecutionContext): Promise<Database | undefined> {
    let id = await execution.race(this.catalog.idOf(name));
    while (id !== undefined) {
      try {
        const wasOpen = this.opened.has(id);
        const database = await this.open(id, execution);
        if (wasOpen) await execution.race(database.follower.catchUp());
        if (database.follower.seal) throw new Sealed(database.follower.seal);
        return database;
      } catch (error) {
        // With no successor, the name was free at some moment since it was looked up.
        id = (await this.retire({ name, id }, error, execution)).successor?.id;
      }
    }
    return undefined;
  }

  /** What a name stands for, without loading its database, which may be damaged. */
  async lookUp(name: string, execution: ExecutionContext): Promise<NameState> {
    let state = await execution.race(this.catalog.stateOf(name));
    for (let { id } = state; id !== undefined; { id } = state) {
      const ending = await findEnding(new LogReader(this.services, id), this.catalog, execution);
      if (!ending) break;
      const { successor } = await this.retire({ name, id }, new Sealed(ending.seal), execution);
      state = successor ? { id: successor.id } : { after: id };
    }
    return state;
  }

  async logNamed(name: string, execution: ExecutionContext): Promise<LogReader> {
    const { id } = await this.lookUp(name, execution);
    if (id) return new LogReader(this.services, id);
    throw await execution.race(this.catalog.notFound(name));
  }

  /**
   * A log's database, or its successor if it is known to have ended.
   * @param knownT The last t of that log on which the caller relies.
   */
  async reach(ref: DatabaseRef, execution: ExecutionContext, knownT = 0): Promise<Database> {
    const seal = this.seals.get(ref.id);
    if (seal) return this.successorOf(ref.name, seal, execution, knownT);
    return this.open(ref.id, execution).catch((error: unknown) => this.successorAfter(error, ref, execution, knownT));
  }

  /** What to go on with after an error on a log. Unless the log has ended, that error is thrown again. */
  async successorAfter(error: unknown, ref: DatabaseRef, execution: ExecutionContext, knownT = 0): Promise<Database> {
    return this.successorOf(ref.name, await this.retire(ref, error, execution), execution, knownT);
  }

  /** Leaves to the collector a finished log that can no longer get its name. */
  async discard(log: LogReader, execution: ExecutionContext): Promise<void> {
    await endLog(log, this.catalog, { kind: 'seal', at: execution.host.now() }, execution);
    this.unload(log.databaseId);
  }

  /**
   * Deletes or replaces a database, and resolves to the seal that it has, which is another's if that came first.
   * The log is sealed before the name changes, so that a writer who has not heard cannot commit to it afterwards.
   */
  async end(ref: DatabaseRef, wanted: Omit<Seal, 'kind' | 'at'>, execution: ExecutionContext): Promise<Seal> {
    const log = new LogReader(this.services, ref.id);
    const seal = await endLog(log, this.catalog, { ...wanted, kind: 'seal', at: execution.host.now() }, execution);
    await execution.race(this.catalog.finishSwitch(ref.name, ref.id, seal));
    this.unload(ref.id);
    return seal;
  }

  /** True if this request ended the log, in this attempt or another. */
  async delete(ref: DatabaseRef, requestId: string, execution: ExecutionContext): Promise<boolean> {
    const seal = await this.end(ref, { requestId }, execution);
    await execution.race(this.keys.publish(ref.name));
    return seal.requestId === requestId;
  }

  /** Forgets the databases that no call has asked for since a time. A call that still has one may go on using it. */
  unloadUnusedSince(time: number): void {
    for (const { database, usedAt } of this.opened.values()) if (database && usedAt < time) this.unload(database.id);
  }

  /**
   * Frees memory if the recent datoms of all the open databases together take more than a bound. A writer indexes the
   * database that has most. Any other process forgets those that it has not used for longest, though never the last.
   */
  keepRecentWithin(maxBytes: number): void {
    const bytesOf = ({ follower }: Database): number => follower.db.store.recent.bytes;
    const { loaded } = this;
    let bytes = loaded.reduce((sum, database) => sum + bytesOf(database), 0);
    if (bytes <= maxBytes) return;
    if (!this.options.isReadOnly) {
      loaded.reduce((x, y) => (bytesOf(y) > bytesOf(x) ? y : x)).indexer.startJob();
      return;
    }
    const usedAt = ({ id }: Database): number => this.opened.get(id)?.usedAt ?? 0;
    for (const database of loaded.sort((x, y) => usedAt(x) - usedAt(y)).slice(0, -1)) {
      if (bytes <= maxBytes) return;
      bytes -= bytesOf(database);
      this.unload(database.id);
    }
  }

  /** For a process that is about to end. */
  async finish(): Promise<void> {
    const open = [...this.opened.values()].map(async ({ opening }) => (await opening).finish(LEAST_ENTRIES_AT_CLOSE));
    await Promise.allSettled([...open, ...this.unloading]);
  }

  unload(id: string): void {
    const database = this.opened.get(id)?.database;
    if (!database) return;
    this.opened.delete(id);
    const idle: Promise<unknown> = database.finish(1).then(() => this.unloading.delete(idle));
    this.unloading.add(idle);
  }

  private load(id: string): Opened {
    const opened: Opened = { opening: Database.open(this.services, id, this.settings), usedAt: 0 };
    this.opened.set(id, opened);
    opened.opening.then(
      (database) => {
        opened.database = database;
      },
      () => this.opened.delete(id),
    );
    return opened;
  }

  private successorOf(
    name: string,
    { successor }: Seal,
    execution: ExecutionContext,
    knownT: number,
  ): Promise<Database> {
    if (!successor) throw databaseDeleted(name);
    if (knownT > successor.sharedT) throw cutOff(name, `its transactions after t ${successor.sharedT} were discarded`);
    return this.reach({ name, id: successor.id }, execution, knownT);
  }

  /** If an error comes of a log's having ended, takes the name from it and resolves to its seal. Else throws that error. */
  private async retire({ name, id }: DatabaseRef, error: unknown, execution: ExecutionContext): Promise<Seal> {
    // A log is often replaced because it is damaged, and its seal then lies beyond the damage.
    const ended = isDamage(error)
      ? await findEnding(new LogReader(this.services, id), this.catalog, execution)
      : error instanceof Sealed && error;
    if (!ended) throw error;
    const { seal } = ended;
    if (!this.options.isReadOnly) await execution.race(this.catalog.finishSwitch(name, id, seal)).catch(unlessNotOwned);
    this.seals.set(id, seal);
    this.unload(id);
    return seal;
  }
}
