import type { CallOptions } from '../api/db.js';
import { show } from '../edn/printer.js';
import { invalidArgument, VarveError } from '../errors.js';
import type { Host } from '../host.js';
import { checkOptions } from './arguments.js';
import { onAbort, withAnySignal } from './signals.js';

/** What a call takes from the client that it is made on. */
export interface Caller {
  readonly host: Host;
  readonly limits: { readonly timeout: number };
  /** Aborted when the client closes. */
  readonly closing: AbortSignal;
}

function clientClosed(): VarveError {
  return new VarveError('incorrect', 'varve/client-closed', 'The client is closed. Make a new one with createClient.');
}

function aborted({ reason }: AbortSignal): VarveError {
  return new VarveError('interrupted', 'varve/aborted', 'The call was aborted by its signal.', {}, { cause: reason });
}

function checkSignal(signal: unknown): void {
  if (signal !== undefined && !(signal instanceof AbortSignal)) throw invalidArgument('signal must be an AbortSignal.');
}

/** How long one call may go on: until its time is over, or its caller gives up. */
export class Deadline {
  readonly host: Host;
  readonly timeout: number;
  readonly signal: AbortSignal | undefined;
  protected readonly startedAt: number;

  constructor({ host, limits, closing }: Caller, options: CallOptions | undefined) {
    if (options !== undefined) checkOptions(options);
    const { timeout = limits.timeout, signal } = options ?? {};
    if (typeof timeout !== 'number' || !(timeout > 0)) {
      throw invalidArgument(`timeout must be a positive number of milliseconds, not ${show(timeout)}.`);
    }
    checkSignal(signal);
    if (closing.aborted) throw clientClosed();
    if (signal?.aborted) throw aborted(signal);
    this.host = host;
    this.timeout = timeout;
    this.signal = signal;
    this.startedAt = host.now();
  }

  get remainingMs(): number {
    return Math.max(0, this.startedAt + this.timeout - this.host.now());
  }

  get isOver(): boolean {
    return this.signal?.aborted === true || this.remainingMs === 0;
  }

  /** Throws if the caller has given up or the time is over. */
  check(): void {
    if (this.signal?.aborted) throw aborted(this.signal);
    if (this.remainingMs === 0) throw this.timedOut();
  }

  /** The promise's outcome, unless the caller gives up or the time runs out first. */
  race<T>(promise: Promise<T>): Promise<T> {
    const { host, signal } = this;
    return new Promise<T>((resolve, reject) => {
      const stop = (error?: VarveError): void => {
        cancelTimer();
        stopListening();
        if (error) reject(error);
      };
      const cancelTimer = host.schedule(this.remainingMs, () => stop(this.timedOut()));
      const stopListening = onAbort(signal, () => stop(signal && aborted(signal)));
      if (signal?.aborted) stop(aborted(signal));
      promise.then(
        (value) => {
          stop();
          resolve(value);
        },
        (error: unknown) => {
          stop();
          reject(error);
        },
      );
    });
  }

  private timedOut(): VarveError {
    const { timeout } = this;
    return new VarveError('interrupted', 'varve/timeout', `The call passed its timeout of ${timeout} ms.`, { timeout });
  }
}

/** For a call that only waits, and so must not outlast its client. */
export async function untilClosed<T>(
  { closing }: Caller,
  options: CallOptions | undefined,
  wait: (options: CallOptions) => Promise<T>,
): Promise<T> {
  checkSignal(options?.signal);
  try {
    return await withAnySignal([closing, options?.signal], (signal) => wait({ ...options, signal }));
  } catch (error) {
    throw closing.aborted ? clientClosed() : error;
  }
}
