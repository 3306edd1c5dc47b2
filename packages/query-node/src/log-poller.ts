import type { ExecutionContext } from '@varve/engine';
import { isPassing, toVarveError } from '@varve/model';
import type { Services } from './services.js';

/** The wait grows while other processes commit nothing, since each poll costs. */
const POLL_MS = { shortest: 10, longest: 1000 };
/** While a transactor is going to tell of the next commit, a poll only guards against its being wrong. */
const POLL_WHILE_LISTENING_MS = 5000;
const LISTEN_AGAIN_AFTER_MS = 1000;

/**
 * Resolves to the last t that a transactor knows of, once that is at least the given one. It gives undefined if there
 * is none to ask. It only says when to read: what was committed is always learnt from the log.
 */
export type CommitNews = (t: number) => Promise<number | undefined>;

/** What is polled. Each of its reads applies the new entries, with a call of `noteEntry` for each. */
export interface PolledLog {
  readonly tail: { readonly t: number };
  catchUp(): Promise<void>;
  /** Need not look past the entry that has t. */
  catchUpTo(t: number): Promise<void>;
}

/** Looks for one log's new entries, on behalf of all who wait for them. While nobody does, it reads nothing. */
export class LogPoller {
  private readonly waiters = new Set<(error?: unknown) => void>();
  private lastForeignEntryAt: number;
  private cancelPoll: (() => void) | undefined;
  private stopWatching: (() => void) | undefined;
  private news: CommitNews | undefined;
  private isListening = false;
  private newsFailedAt = Number.NEGATIVE_INFINITY;

  constructor(
    private readonly services: Services,
    private readonly log: PolledLog,
  ) {
    this.lastForeignEntryAt = this.now();
  }

  /** Resolves once the follower has applied another entry. */
  async nextEntry(execution: ExecutionContext, news?: CommitNews): Promise<void> {
    let waiter: (error?: unknown) => void = () => undefined;
    const applied = new Promise<void>((resolve, reject) => {
      waiter = (error) => (error ? reject(error) : resolve());
    });
    this.news = news ?? this.news;
    if (this.waiters.add(waiter).size === 1) {
      this.stopWatching = this.services.storage.onChange?.(() => void this.poll());
      this.waitForMore();
    }
    try {
      await execution.race(applied);
    } finally {
      this.waiters.delete(waiter);
      if (this.waiters.size === 0) {
        this.cancelPoll?.();
        this.stopWatching?.();
      }
    }
  }

  /** @param isOwn Whether this process wrote it, which is no sign that others are writing. */
  noteEntry(isOwn = false): void {
    if (!isOwn) this.lastForeignEntryAt = this.now();
    for (const waiter of this.waiters) waiter();
  }

  private now(): number {
    return this.services.environment.host.now();
  }

  /** Asks for news if it can, and sets the time of the next poll. */
  private waitForMore(): void {
    this.cancelPoll?.();
    if (this.waiters.size === 0) return;
    const mayListen = !this.isListening && Math.abs(this.now() - this.newsFailedAt) >= LISTEN_AGAIN_AFTER_MS;
    if (this.news && mayListen) void this.listen(this.news);
    const quietMs = this.now() - this.lastForeignEntryAt;
    const delayMs = this.isListening
      ? POLL_WHILE_LISTENING_MS
      : Math.min(Math.max(quietMs / 2, POLL_MS.shortest), POLL_MS.longest);
    this.cancelPoll = this.services.environment.host.schedule(delayMs, async () => {
      await this.poll();
      this.waitForMore();
    });
  }

  /** The question is not withdrawn when the last waiter leaves, since another usually comes at once. */
  private async listen(news: CommitNews): Promise<void> {
    const { log } = this;
    const wanted = log.tail.t + 1;
    this.isListening = true;
    const known = await news(wanted).catch(() => undefined);
    const isWanted = this.waiters.size > 0;
    if (isWanted && known !== undefined && log.tail.t < known) await log.catchUpTo(known).catch(() => undefined);
    this.isListening = false;
    if (known === undefined || (isWanted && log.tail.t < wanted)) this.newsFailedAt = this.now();
    this.waitForMore();
  }

  private async poll(): Promise<void> {
    await this.log.catchUp().catch((error: unknown) => {
      // A wait outlasts an outage of storage.
      if (!isPassing(toVarveError(error))) for (const waiter of this.waiters) waiter(error);
    });
  }
}
