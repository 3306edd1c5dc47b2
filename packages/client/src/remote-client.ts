import {
  type BranchOptions,
  type CallOptions,
  type Client,
  type Connection,
  type CreateDatabaseOptions,
  checkDatabaseName,
  Deadline,
  timeOrderedId,
  toPoint,
} from '@varve/model';
import type { Naming } from '@varve/wire';
import { RemoteConnection } from './remote-connection.js';
import type { Session } from './session.js';

export class RemoteClient implements Client {
  readonly #session: Session;
  #closed: Promise<void> | undefined;

  constructor(session: Session) {
    this.#session = session;
  }

  /** For passing others' calls on to the cluster. */
  static sessionOf(client: RemoteClient): Session {
    return client.#session;
  }

  async createDatabase(name: string, options: CreateDatabaseOptions = {}): Promise<boolean> {
    checkDatabaseName(name);
    const deadline = new Deadline(this.#session, options);
    const { schema, keepHistory, initialTx } = options;
    const create = (naming: Naming): Promise<boolean> =>
      this.#session.call('create', { ...naming, schema, keepHistory, initialTx }, deadline);
    return this.#session.beforeClosing(this.#naming(name, deadline).then(create));
  }

  async branchDatabase(from: string, to: string, options: BranchOptions = {}): Promise<{ t: number }> {
    for (const name of [from, to]) checkDatabaseName(name);
    const deadline = new Deadline(this.#session, options);
    const asOf = options.asOf === undefined ? undefined : toPoint(options.asOf, 'asOf');
    const branch = (naming: Naming): Promise<{ t: number }> =>
      this.#session.call('branch', { ...naming, from, asOf }, deadline);
    return this.#session.beforeClosing(this.#naming(to, deadline).then(branch));
  }

  async deleteDatabase(name: string, options?: CallOptions): Promise<boolean> {
    checkDatabaseName(name);
    return this.#session.beforeClosing(this.#delete(name, new Deadline(this.#session, options)));
  }

  async listDatabases(options?: CallOptions): Promise<string[]> {
    return this.#session.call('list', {}, new Deadline(this.#session, options));
  }

  async connect(name: string, options?: CallOptions): Promise<Connection> {
    checkDatabaseName(name);
    const { id } = await this.#session.call('connect', { name }, new Deadline(this.#session, options));
    return new RemoteConnection(this.#session, { name, id });
  }

  close(): Promise<void> {
    this.#closed ??= this.#session.close();
    return this.#closed;
  }

  /** It says since when the name has been free, so that a late repeat cannot bring back a database that was deleted. */
  async #naming(name: string, deadline: Deadline): Promise<Naming> {
    const { after = false } = await this.#session.call('lookup', { name }, deadline);
    return { name, after, requestId: timeOrderedId(deadline.host) };
  }

  /** It names the log, so that a late repeat cannot delete a newer database of the same name. */
  async #delete(name: string, deadline: Deadline): Promise<boolean> {
    const session = this.#session;
    const requestId = timeOrderedId(deadline.host);
    for (;;) {
      const { id } = await session.call('lookup', { name }, deadline);
      if (id === undefined) return false;
      if (await session.call('delete', { db: { name, id }, requestId }, deadline)) return true;
    }
  }
}
