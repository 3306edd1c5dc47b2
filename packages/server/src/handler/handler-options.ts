/** None implies another: each call asks for just what it needs. */
export type Permission = 'read' | 'write' | 'admin' | 'list';

export interface HandlerOptions<Request> {
  /**
   * Only `true` allows the call. `database` is null for `'list'`. With `'admin'`, it is the one to create or delete.
   * It is asked again before a subscription is given new transactions. A `VarveError` that it throws reaches the caller.
   */
  authorize(request: Request, database: string | null, permission: Permission): boolean | Promise<boolean>;
  /** Is told of any other error that `authorize` throws, and of faults. By default they go to `console.error`. */
  onError?(error: unknown): void;
  /** Reads that may be under way before further ones are refused as `busy`. Default 1,024. */
  maxQueuedReads?: number;
  /** The same for writes. Default 10,000. */
  maxQueuedTransactions?: number;
  /** The same for calls that wait for a transaction, of which a page with watches has one. Default 10,000. */
  maxWaitingCalls?: number;
}

/** Middleware for express, or for anything else that passes on Node's own request and response. */
export type Handler<Request> = (request: Request, response: object, next?: () => void) => void;

/** What `authorize` can count on, unless it says which type of request it takes. */
export interface BareRequest {
  readonly headers: Readonly<Record<string, string | string[] | undefined>>;
}
