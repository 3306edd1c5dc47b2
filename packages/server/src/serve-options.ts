import type { ClientOptions } from '@varve/model';

/** Every node answers every call. A `query` node forwards writes; a `transactor` is preferred for them to an `all`. */
type Role = 'all' | 'transactor' | 'query';

export interface ServeOptions extends Omit<ClientOptions, 'proxyPort' | 'headers' | 'credentials'> {
  /** Default `'all'`. */
  role?: Role;
  /** The address to listen on. Default `127.0.0.1`. */
  host?: string;
  /** Default 8181. With 0, any port that is free. */
  port?: number;
  /** The URL at which other nodes reach this one. By default, the address that it listens on. */
  advertise?: string;
  /** With `false`, requests need no signature. That is allowed only on loopback. */
  auth?: boolean;
  /** Reads that may be under way before further ones are refused as `busy`. Default 1,024. */
  maxQueuedReads?: number;
  /** The same for calls that wait for a transaction: `sync` and `subscribe`. Default 10,000. */
  maxWaitingCalls?: number;
  /** How long a database stays in memory after its last call. Default 300,000 ms. */
  unloadAfter?: number;
  /** How long `close` waits for the calls under way. Default 30,000 ms. */
  drainTimeout?: number;
  /** How often a transactor collects garbage. Default 3,600,000 ms. With 0, never. */
  gcEvery?: number;
  /** How long it keeps what has gone out of use. Default 86,400,000 ms. */
  gcOlderThan?: number;
  /** Default `'info'`. With `'debug'`, every call is logged. */
  logLevel?: 'debug' | 'info' | 'warn' | 'error' | 'silent';
  /** Takes each line of JSON. By default they go to standard output. */
  log?: { write(line: string): void };
}

/** A node that is listening. */
export interface Server {
  readonly url: string;
  /** Takes no more calls, finishes those under way, and releases the storage. */
  close(): Promise<void>;
}
