// Until the tail of a log is in segments, every process that opens the database must read it, an entry at a time.
import { type Follower, isIndexedThrough } from '@varve/query-node';

/** The wait for a tail of one entry has so many ticks. A tail of n entries waits 1/n as long, and at least one tick. */
const TICKS = 60;

/** Tells when a tail that this process wrote has gone idle. A trickle of commits gets at most one job in each `idleMs`. */
export class IdleTail {
  private lastOwnT = -1;
  private quietTicks = 0;
  private cancelTick: (() => void) | undefined;

  constructor(
    private readonly follower: Follower,
    private readonly idleMs: number,
    private readonly onIdle: () => void,
  ) {}

  /** Whether the last transaction is this process's, and is not in segments. A later writer takes the duty over. */
  get isOwn(): boolean {
    const { tail, root, seal } = this.follower;
    return tail.t === this.lastOwnT && !isIndexedThrough(tail.t, root) && !seal;
  }

  noteCommit(): void {
    if (this.idleMs === Number.POSITIVE_INFINITY) return;
    this.lastOwnT = this.follower.tail.t;
    // The tick that is under way has not been quiet.
    this.quietTicks = -1;
    if (!this.cancelTick) this.tickLater();
  }

  stop(): void {
    this.cancelTick?.();
    this.cancelTick = undefined;
  }

  private tickLater(): void {
    const { host } = this.follower.log.services.environment;
    this.cancelTick = host.schedule(this.idleMs / TICKS, () => this.tick(), { isBackground: true });
  }

  private tick(): void {
    this.cancelTick = undefined;
    if (!this.isOwn || this.follower.log.services.environment.closing.aborted) return;
    this.tickLater();
    if (++this.quietTicks * this.follower.unindexedEntries < TICKS) return;
    // If the job fails, it is not tried again for a whole `idleMs`.
    this.quietTicks = -TICKS;
    this.onIdle();
  }
}
