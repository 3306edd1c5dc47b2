// One watch, shared by the components that ask the same thing.
import { type Connection, type QueryWatch, toVarveError, type VarveError } from '@varve/model';
import type { Subject } from '@varve/watch';
import { share } from './share.js';

export type ReadState<T> =
  /** `data` is the last result while only `asOf` is changing, so that a slider does not flicker. */
  | { readonly status: 'loading'; readonly data: T | undefined; readonly error?: undefined }
  | { readonly status: 'ready'; readonly data: T; readonly error?: undefined }
  | { readonly status: 'error'; readonly data?: undefined; readonly error: VarveError };

export const LOADING: ReadState<never> = { status: 'loading', data: undefined };

/** With no component, it stays this long. React may mount one again, or render one that was suspended. */
const LINGER_MS = 2000;
/** After an error it tries again, since a token, a database or an attribute may be there by then. */
const RETRY_MS = { first: 500, longest: 30_000 };

/** What a transaction is expected to do to a result. */
export interface Guess {
  readonly change: (data: unknown) => unknown;
  isCommitted: boolean;
}

interface Owner {
  /** Those that a suspended component waits for. */
  readonly awaited: Set<Live>;
  connect(): Promise<Connection>;
  /** True if the error means that a new connection is needed, which the next call will make. */
  noteFailure(conn: Connection, error: unknown): boolean;
  /** Says whether others may share it. */
  list(live: Live, isListed: boolean): void;
}

export class Live {
  state: ReadState<unknown> = LOADING;
  private readonly listeners = new Set<() => void>();
  private watching: AbortController | undefined;
  private timer: ReturnType<typeof setTimeout> | undefined;
  private loaded: Promise<void> | undefined;
  private onLoaded: (() => void) | undefined;
  /** While there are guesses, new results are held back, since it is not known which of the guesses they include. */
  private guesses: Guess[] = [];
  private beforeGuesses: unknown;
  private newest: unknown;
  private failures = 0;

  constructor(
    readonly key: string,
    readonly subject: Subject,
    private readonly owner: Owner,
  ) {}

  readonly getState = (): ReadState<unknown> => this.state;

  readonly subscribe = (listener: () => void): (() => void) => {
    this.listeners.add(listener);
    this.keep();
    return () => {
      this.listeners.delete(listener);
      this.lingerIfUnused();
    };
  };

  /** For Suspense, which waits without mounting. */
  untilLoaded(): Promise<void> {
    this.loaded ??= new Promise((resolve) => {
      this.onLoaded = resolve;
      this.owner.awaited.add(this);
    });
    this.keep();
    return this.loaded;
  }

  /** Undefined if it would change nothing here. */
  guess(change: Guess['change']): Guess | undefined {
    if (this.state.status !== 'ready' || !this.watching) return undefined;
    const { data } = this.state;
    const guessed = share(data, change(data));
    // After other guesses it may come to matter, if one of those is refused.
    if (guessed === data && this.guesses.length === 0) return undefined;
    if (this.guesses.length === 0) this.beforeGuesses = data;
    const guess = { change, isCommitted: false };
    this.guesses.push(guess);
    this.show(guessed);
    return guess;
  }

  settle(guess: Guess, isCommitted: boolean): void {
    if (!this.guesses.includes(guess)) return;
    guess.isCommitted = isCommitted;
    if (!isCommitted) {
      this.guesses = this.guesses.filter((other) => other !== guess);
      this.show(this.guesses.length === 0 ? this.newest : this.guesses.reduce(applyIfAble, this.beforeGuesses));
    }
    // A new watch's first result holds every transaction that has been acknowledged.
    if (this.guesses.length > 0 && this.guesses.every((each) => each.isCommitted)) void this.watch();
  }

  private keep(): void {
    clearTimeout(this.timer);
    this.owner.list(this, true);
    if (!this.watching || (this.state.status === 'error' && this.listeners.size === 1)) void this.watch();
  }

  /** Each render that reads it calls this, mounted or not. */
  lingerIfUnused(): void {
    if (this.listeners.size > 0 || this.onLoaded) return;
    clearTimeout(this.timer);
    this.timer = setTimeout(() => {
      // A component that has read it may be waiting for its next query.
      if (this.owner.awaited.size > 0) return this.lingerIfUnused();
      this.watching?.abort();
      [this.watching, this.guesses] = [undefined, []];
      this.owner.list(this, false);
    }, LINGER_MS);
  }

  private async watch(): Promise<void> {
    const watching = new AbortController();
    let previous = this.watching;
    const endPrevious = (): void => {
      previous?.abort();
      previous = undefined;
    };
    const { signal } = watching;
    this.watching = watching;
    const covered = this.guesses.filter(({ isCommitted }) => isCommitted);
    // The old watch keeps the connection's subscription open until this one has joined it.
    signal.addEventListener('abort', endPrevious);
    let conn: Connection | undefined;
    try {
      conn = await this.owner.connect();
      for await (const result of conn.watch({ ...this.subject, signal } as QueryWatch)) {
        if (this.watching !== watching) continue;
        endPrevious();
        [this.newest, this.failures] = [result, 0];
        if (this.guesses.every((guess) => covered.includes(guess))) this.guesses = [];
        if (this.guesses.length === 0) this.show(result);
      }
    } catch (thrown) {
      if (this.watching !== watching) return;
      endPrevious();
      this.guesses = [];
      if (conn && this.owner.noteFailure(conn, thrown)) return this.watch();
      const error = toVarveError(thrown);
      if (error.message !== this.state.error?.message) this.set({ status: 'error', error });
      if (error.code === 'varve/client-closed') return;
      const delayMs = Math.min(RETRY_MS.first * 2 ** this.failures++, RETRY_MS.longest);
      const retry = setTimeout(() => this.watching === watching && this.watch(), delayMs);
      signal.addEventListener('abort', () => clearTimeout(retry));
    }
  }

  private show(result: unknown): void {
    const data = share(this.state.data, result);
    if (this.state.status !== 'ready' || !Object.is(data, this.state.data)) this.set({ status: 'ready', data });
  }

  private set(state: ReadState<unknown>): void {
    this.state = state;
    for (const listener of [...this.listeners]) listener();
    if (!this.onLoaded) return;
    this.onLoaded();
    this.onLoaded = undefined;
    this.owner.awaited.delete(this);
    this.lingerIfUnused();
  }
}

/** A guess may have counted on one that has been refused. */
function applyIfAble(data: unknown, { change }: Guess): unknown {
  try {
    return change(data);
  } catch {
    return data;
  }
}
