import { type Environment, ExecutionContext } from '@varve/engine';
import {
  type BranchOptions,
  type CallOptions,
  type Client,
  type ClientOptions,
  type Connection,
  type CreateDatabaseOptions,
  checkDatabaseName,
  type Host,
  timeOrderedId,
} from '@varve/model';
import { createServices } from '@varve/query-node';
import type { Storage } from '@varve/storage';
import { branchDatabase } from '../catalog/branch.js';
import { createDatabase } from '../catalog/create.js';
import { DatabaseHandle } from '../catalog/database-handle.js';
import { Databases } from '../catalog/databases.js';
import { COLLECT_EVERY_MS, collect, GRACE_MS } from '../collection/collect.js';
import type { IndexTuning } from '../indexing/indexer.js';
import { EmbeddedConnection } from './embedded-connection.js';

interface Tuning extends IndexTuning {
  /** How long the client is open before a commit sets off its first collection of garbage. */
  readonly firstCollectionMs: number;
}

/** What it takes to answer others' calls on a client's databases. */
export interface SharedDatabases {
  readonly databases: Databases;
  /** Treats a write as one of the client's own: `close` waits for it, and it may set off a collection. */
  adopt<T>(write: Promise<T>): Promise<T>;
}

/** A transactor and a query node in the caller's own process. It closes the storage when it is closed. */
export class EmbeddedClient implements Client {
  readonly #storage: Storage;
  readonly #environment: Environment;
  readonly #databases: Databases;
  readonly #closing = new AbortController();
  readonly #changes = new Set<Promise<unknown>>();
  #closed: Promise<void> | undefined;
  #collectAt: number;

  constructor(storage: Storage, host: Host, options: ClientOptions = {}, tuning: Partial<Tuning> = {}) {
    const services = createServices(storage, host, options, this.#closing.signal);
    this.#storage = storage;
    // On AWS that is left to a cluster's transactors or to `varve gc`, since many short-lived apps may share the storage.
    this.#collectAt = storage.location
      ? Number.POSITIVE_INFINITY
      : host.now() + (tuning.firstCollectionMs ?? COLLECT_EVERY_MS);
    this.#environment = services.environment;
    this.#databases = new Databases(services, { maxQueuedTransactions: options.maxQueuedTransactions, tuning });
  }

  static lend(client: EmbeddedClient): SharedDatabases {
    return {
      databases: client.#databases,
      adopt: (write) => client.#change(write).finally(() => client.#collectIfDue()),
    };
  }

  async createDatabase(name: string, options: CreateDatabaseOptions = {}): Promise<boolean> {
    checkDatabaseName(name);
    const execution = new ExecutionContext(this.#environment, options);
    return this.#change(
      createDatabase(this.#databases, { name, requestId: timeOrderedId(execution.host) }, options, execution),
    );
  }

  async branchDatabase(from: string, to: string, options: BranchOptions = {}): Promise<{ t: number }> {
    for (const name of [from, to]) checkDatabaseName(name);
    const execution = new ExecutionContext(this.#environment, options);
    const request = { from, name: to, asOf: options.asOf, requestId: timeOrderedId(execution.host) };
    return this.#change(branchDatabase(this.#databases, request, execution));
  }

  async deleteDatabase(name: string, options?: CallOptions): Promise<boolean> {
    checkDatabaseName(name);
    return this.#change(this.#delete(name, new ExecutionContext(this.#environment, options)));
  }

  async listDatabases(options?: CallOptions): Promise<string[]> {
    return new ExecutionContext(this.#environment, options).race(this.#databases.catalog.names());
  }

  async connect(name: string, options?: CallOptions): Promise<Connection> {
    checkDatabaseName(name);
    const execution = new ExecutionContext(this.#environment, options);
    const database = await this.#databases.find(name, execution);
    if (!database) throw await execution.race(this.#databases.catalog.notFound(name));
    return new EmbeddedConnection(new DatabaseHandle(name, database, this.#databases), this.#environment, () =>
      this.#collectIfDue(),
    );
  }

  close(): Promise<void> {
    this.#closing.abort();
    this.#closed ??= Promise.allSettled(this.#changes)
      .then(() => this.#databases.finish())
      .then(() => this.#storage.close());
    return this.#closed;
  }

  async #delete(name: string, execution: ExecutionContext): Promise<boolean> {
    for (;;) {
      const id = await execution.race(this.#databases.catalog.idOf(name));
      if (id === undefined) return false;
      if (await this.#databases.delete({ name, id }, timeOrderedId(execution.host), execution)) return true;
    }
  }

  /** It goes by commits and not by a timer, so that a client which only reads changes nothing. */
  #collectIfDue(): void {
    const { host, closing } = this.#environment;
    if (host.now() < this.#collectAt || closing.aborted) return;
    this.#collectAt = host.now() + COLLECT_EVERY_MS;
    const execution = new ExecutionContext(this.#environment, { timeout: COLLECT_EVERY_MS, signal: closing });
    this.#change(collect(this.#databases, { olderThan: GRACE_MS }, execution)).catch(() => undefined);
  }

  /** Makes `close` wait for it. */
  #change<T>(change: Promise<T>): Promise<T> {
    this.#changes.add(change);
    return change.finally(() => this.#changes.delete(change));
  }
}
