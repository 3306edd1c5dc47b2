// A `:db/txInstant` never goes backward, so one that is dated in the future holds all later ones there.
import { timeOfId } from '@varve/model';
import { entryKey, type Follower } from '@varve/query-node';

/** Far more than clocks that are kept in step differ by, and little enough to wait out. */
export const CLOCK_TOLERANCE_MS = 60_000;
/** A database is seldom idle for this long, and a clock that is set to the wrong year leaps further. */
const SUSPECT_LEAP_MS = 180 * 24 * 3_600_000;

const iso = (time: number): string => new Date(time).toISOString();

/** Holds one writer's clock against the storage's where that has one, and else against the log. */
export class ClockCheck {
  private readonly warned = new Set<string>();

  constructor(private readonly follower: Follower) {}

  /** The latest instant that a transaction may be given now. */
  async latestInstant(): Promise<number> {
    const { storage, records, environment } = this.follower.log.services;
    const isAhead = (): boolean =>
      environment.host.now() > (storage.lastReplyTime?.() ?? Number.POSITIVE_INFINITY) + CLOCK_TOLERANCE_MS;
    // The last reply may just be old, and any read brings a new one.
    if (isAhead()) await records.get(entryKey(this.follower.log.databaseId, 0));
    const [own, storageTime] = [environment.host.now(), storage.lastReplyTime?.()];
    if (storageTime !== undefined && isAhead()) {
      const message = `This machine's clock says ${iso(own)}, and the storage's says ${iso(storageTime)}. Transactions are dated by the storage's clock until this one is corrected.`;
      this.warnOnce('varve/clock-ahead', message);
      return storageTime;
    }
    this.checkAgainstLog(own, storageTime !== undefined);
    return (storageTime ?? Number.POSITIVE_INFINITY) + CLOCK_TOLERANCE_MS;
  }

  private checkAgainstLog(now: number, isConfirmed: boolean): void {
    const { db, log } = this.follower;
    const { instant } = db.basis;
    // A log may be younger than its transactions, which an import can date in the past.
    const lastUsedAt = Math.max(instant, timeOfId(log.databaseId));
    if (instant > now + CLOCK_TOLERANCE_MS)
      this.warnOnce(
        'varve/instant-in-future',
        `The last transaction of the log ${log.databaseId} is dated ${iso(instant)}, but this machine's clock says ${iso(now)}. Either this clock or that writer's was wrong. New transactions get that same :db/txInstant until the clock passes it.`,
      );
    else if (!isConfirmed && now > lastUsedAt + SUSPECT_LEAP_MS)
      this.warnOnce(
        'varve/clock-leap',
        `This machine's clock says ${iso(now)}, and the log ${log.databaseId} was last written at ${iso(lastUsedAt)}. If the clock is wrong, no later :db/txInstant can be earlier than it says now.`,
      );
  }

  private warnOnce(code: string, message: string): void {
    if (!this.warned.has(code)) this.follower.log.services.environment.host.warn(code, message);
    this.warned.add(code);
  }
}
