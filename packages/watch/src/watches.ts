// Live queries. One subscription tells all of a connection's watches what has changed, and each reads again when that
// touches its read set and its caller is ready for another result.
import {
  backOff,
  type Caller,
  type CallOptions,
  Deadline,
  isPassing,
  type LoggedTransaction,
  onAbort,
  sleep,
  toVarveError,
  type VarveError,
} from '@varve/model';
import { encodeInPieces, type Traced } from '@varve/wire';
import { Changes, ReadSet } from './read-set.js';
import { type Subject, toSubject } from './subject.js';

export interface WatchSource {
  /** Reads the latest value. */
  trace(subject: Subject, options: CallOptions): Promise<Traced>;
  /** Every transaction after some t that is past once it resolves. It fails with `varve/cut-off` at any restore. */
  follow(signal: AbortSignal): Promise<AsyncIterable<LoggedTransaction>>;
}

/** While a read is under way, changes are kept to be held against its read set. With more, it just runs again. */
const MOST_KEPT_DATOMS = 100_000;

class Watch {
  isStale = true;
  isOver = false;
  failure: VarveError | undefined;
  /** Undefined while it is being read. */
  private known: { readonly t: number; readonly readSet: ReadSet } | undefined;
  private kept: Changes[] = [];
  private keptDatoms = 0;
  private wake: (() => void) | undefined;

  hear(changes: Changes): void {
    if (this.isStale) return;
    if (!this.known) {
      this.kept.push(changes);
      this.keptDatoms += changes.size;
      if (this.keptDatoms > MOST_KEPT_DATOMS) this.spoil();
    } else if (changes.t > this.known.t && this.known.readSet.isTouchedBy(changes)) this.spoil();
  }

  spoil(failure?: VarveError): void {
    this.isStale = true;
    this.failure ??= failure;
    this.kept = [];
    this.wake?.();
  }

  end(): void {
    this.isOver = true;
    this.spoil();
  }

  untilStale(): Promise<void> {
    return new Promise((resolve) => {
      this.wake = resolve;
      if (this.isStale) resolve();
    });
  }

  async read(trace: () => Promise<Traced>): Promise<unknown> {
    [this.isStale, this.known, this.keptDatoms] = [false, undefined, 0];
    const { result, t, regions } = await trace();
    this.known = { t, readSet: ReadSet.of(regions) };
    for (const changes of this.kept.splice(0)) this.hear(changes);
    return result;
  }
}

interface Feed {
  readonly started: Promise<unknown>;
  readonly stop: AbortController;
}

export class Watches {
  private readonly open = new Set<Watch>();
  private feed: Feed | undefined;

  constructor(
    private readonly caller: Caller & { readonly limits: { readonly maxRequestBytes: number } },
    private readonly source: WatchSource,
  ) {}

  watch<Result>(first: unknown, inputs: readonly unknown[]): AsyncIterableIterator<Result> {
    const watch = new Watch();
    const asked = (async () => toSubject(first, inputs, this.caller.limits.maxRequestBytes))();
    // Its failure is for whoever begins to iterate.
    asked.catch(() => undefined);
    const results = this.results(watch, asked) as AsyncGenerator<Result, undefined>;
    const iterator: AsyncIterableIterator<Result> = {
      [Symbol.asyncIterator]: () => iterator,
      next: () => results.next(),
      // A generator's own `return` would wait for the next result.
      return: () => {
        this.close(watch);
        return results.return(undefined);
      },
    };
    return iterator;
  }

  private async *results(watch: Watch, asked: Promise<[Subject, CallOptions]>): AsyncGenerator<unknown> {
    const [subject, { timeout, signal }] = await asked;
    if (watch.isOver || (signal instanceof AbortSignal && signal.aborted)) return;
    new Deadline(this.caller, { timeout, signal }).check();
    const stops = [signal, this.caller.closing].map((each) => onAbort(each, () => this.close(watch)));
    this.open.add(watch);
    try {
      for (let shown: string | undefined; ; ) {
        const result = await this.read(watch, subject, timeout, shown !== undefined);
        if (watch.isOver) return;
        // As text, since the caller may change what it is given.
        const text = [...encodeInPieces(result)].join('');
        if (text !== shown) yield result;
        shown = text;
        await watch.untilStale();
        // The rest of a burst gets to arrive.
        await sleep(this.caller.host, 0);
      }
    } finally {
      for (const stop of stops) stop();
      this.close(watch);
    }
  }

  /** @param isPatient Whether it outlasts an outage. A first read does not, or a wrong address would never be noticed. */
  private async read(
    watch: Watch,
    subject: Subject,
    timeout: number | undefined,
    isPatient: boolean,
  ): Promise<unknown> {
    for (let failures = 0; !watch.isOver; failures++) {
      if (watch.failure) throw watch.failure;
      try {
        return await watch.read(async () => {
          this.feed ??= this.startFeed();
          await this.feed.started;
          return this.source.trace(subject, { timeout });
        });
      } catch (thrown) {
        const error = toVarveError(thrown);
        if (watch.isOver) break;
        if (!isPatient || !isPassing(error)) throw error;
        watch.spoil();
        await backOff(this.caller.host, failures);
      }
    }
    return undefined;
  }

  private startFeed(): Feed {
    const stop = new AbortController();
    const started = this.source.follow(stop.signal);
    const feed = { started, stop };
    const pass = async (): Promise<void> => {
      for await (const transaction of await started) {
        const changes = new Changes(transaction);
        for (const watch of this.open) watch.hear(changes);
      }
    };
    pass().catch((thrown: unknown) => {
      if (this.feed !== feed) return;
      this.feed = undefined;
      const error = toVarveError(thrown);
      // Reading again then starts another feed.
      for (const watch of this.open)
        watch.spoil(error.code === 'varve/cut-off' || isPassing(error) ? undefined : error);
    });
    return feed;
  }

  private close(watch: Watch): void {
    watch.end();
    if (!this.open.delete(watch) || this.open.size > 0) return;
    this.feed?.stop.abort();
    this.feed = undefined;
  }
}
