import type { ExecutionContext } from '@varve/engine';
import { isPassing, toVarveError } from '@varve/model';
import type { Follower } from './follower.js';

/** Another process's commits are seen only by looking. The wait grows while there are none, since each look costs. */
const LOOK_MS = { shortest: 10, longest: 1000 };

/** Watches one log for new entries, on behalf of all who wait for them. While nobody does, it reads nothing. */
export class Lookout {
  private readonly waiters = new Set<(error?: unknown) => void>();
  private lastEntryAt: number;
  private stopLooking: (() => void) | undefined;

  constructor(private readonly follower: Follower) {
    this.lastEntryAt = follower.log.services.environment.host.now();
  }

  /** Resolves once the follower has applied another entry. */
  async nextEntry(execution: ExecutionContext): Promise<void> {
    let waiter: (error?: unknown) => void = () => undefined;
    const applied = new Promise<void>((resolve, reject) => {
      waiter = (error) => (error ? reject(error) : resolve());
    });
    this.waiters.add(waiter);
    if (!this.stopLooking) this.startLooking();
    try {
      await execution.race(applied);
    } finally {
      this.waiters.delete(waiter);
      if (this.waiters.size === 0) {
        this.stopLooking?.();
        this.stopLooking = undefined;
      }
    }
  }

  noteEntry(): void {
    this.lastEntryAt = this.follower.log.services.environment.host.now();
    for (const waiter of this.waiters) waiter();
  }

  private startLooking(): void {
    const { storage, environment } = this.follower.log.services;
    const { host } = environment;
    let [isStopped, cancelTimer] = [false, (): void => undefined];
    const lookLater = (): void => {
      const quietMs = host.now() - this.lastEntryAt;
      cancelTimer = host.schedule(Math.min(Math.max(quietMs / 2, LOOK_MS.shortest), LOOK_MS.longest), async () => {
        await this.look();
        if (!isStopped) lookLater();
      });
    };
    lookLater();
    const stopListening = storage.onChange?.(() => void this.look());
    this.stopLooking = () => {
      isStopped = true;
      cancelTimer();
      stopListening?.();
    };
  }

  private async look(): Promise<void> {
    await this.follower.catchUp().catch((error: unknown) => {
      // A wait outlasts an outage of storage.
      if (!isPassing(toVarveError(error))) for (const waiter of this.waiters) waiter(error);
    });
  }
}
