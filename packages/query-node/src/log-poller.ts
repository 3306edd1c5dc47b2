import type { ExecutionContext } from '@varve/engine';
import { isPassing, toVarveError } from '@varve/model';
import type { Services } from './services.js';

/** Another process's commits are seen only by polling. The wait grows while there are none, since each poll costs. */
const POLL_MS = { shortest: 10, longest: 1000 };

/** Polls one log for new entries, on behalf of all who wait for them. While nobody does, it reads nothing. */
export class LogPoller {
  private readonly waiters = new Set<(error?: unknown) => void>();
  private lastEntryAt: number;
  private stopPolling: (() => void) | undefined;

  /** @param catchUp Reads and applies the log's new entries, with a call of `noteEntry` for each. */
  constructor(
    private readonly services: Services,
    private readonly catchUp: () => Promise<void>,
  ) {
    this.lastEntryAt = services.environment.host.now();
  }

  /** Resolves once the follower has applied another entry. */
  async nextEntry(execution: ExecutionContext): Promise<void> {
    let waiter: (error?: unknown) => void = () => undefined;
    const applied = new Promise<void>((resolve, reject) => {
      waiter = (error) => (error ? reject(error) : resolve());
    });
    this.waiters.add(waiter);
    if (!this.stopPolling) this.startPolling();
    try {
      await execution.race(applied);
    } finally {
      this.waiters.delete(waiter);
      if (this.waiters.size === 0) {
        this.stopPolling?.();
        this.stopPolling = undefined;
      }
    }
  }

  noteEntry(): void {
    this.lastEntryAt = this.services.environment.host.now();
    for (const waiter of this.waiters) waiter();
  }

  private startPolling(): void {
    const { storage, environment } = this.services;
    const { host } = environment;
    let [isStopped, cancelTimer] = [false, (): void => undefined];
    const pollLater = (): void => {
      const quietMs = host.now() - this.lastEntryAt;
      cancelTimer = host.schedule(Math.min(Math.max(quietMs / 2, POLL_MS.shortest), POLL_MS.longest), async () => {
        await this.poll();
        if (!isStopped) pollLater();
      });
    };
    pollLater();
    const stopListening = storage.onChange?.(() => void this.poll());
    this.stopPolling = () => {
      isStopped = true;
      cancelTimer();
      stopListening?.();
    };
  }

  private async poll(): Promise<void> {
    await this.catchUp().catch((error: unknown) => {
      // A wait outlasts an outage of storage.
      if (!isPassing(toVarveError(error))) for (const waiter of this.waiters) waiter(error);
    });
  }
}
