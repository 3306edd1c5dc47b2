// Keeps a deletion from freeing packs that a backup is about to name. Each side writes its lock and then looks for the
// other's, so at least one sees the other.
import { randomFraction, sleep, timeOrderedId, unavailable } from '@varve/model';
import { Kind, wrap } from '@varve/query-node';
import type { Location } from './location.js';
import { LOCKS, lockName, type Purpose, parseLockName } from './object-names.js';

/** An older lock is a crashed process's. Its holder does nothing after half of this, which leaves room for clocks to differ. */
const LOCK_MS = 120_000;
const LONGEST_PAUSE_MS = 1000;

export async function locksAt(location: Location): Promise<{ name: string; purpose: Purpose; takenAt: number }[]> {
  return [...(await location.list(LOCKS)).keys()].flatMap((name) => {
    const lock = parseLockName(name);
    return lock ? [{ name, ...lock }] : [];
  });
}

/**
 * Runs a short step while nothing of the other kind does. If the step fails, its lock stays until it runs out, since a
 * write of its may still land.
 * @param step Calls `check` before each change.
 */
export async function whileLocked<T>(
  location: Location,
  purpose: Purpose,
  step: (check: () => void) => Promise<T>,
): Promise<T> {
  const { blobs, execution } = location;
  const { host } = execution;
  const isOwnKind = (other: Purpose): boolean => (other === 'backup') === (purpose === 'backup');
  for (;;) {
    const [takenAt, name] = [host.now(), lockName(purpose, timeOrderedId(host))];
    await execution.race(blobs.put(name, wrap(Kind.BackupLock, new Uint8Array())));
    const locks = await locksAt(location);
    const isInForce = (since: number, ms: number): boolean => Math.abs(host.now() - since) < ms;
    const isFree = !locks.some((lock) => !isOwnKind(lock.purpose) && isInForce(lock.takenAt, LOCK_MS));
    if (isFree) {
      const result = await step(() => {
        if (!isInForce(takenAt, LOCK_MS / 2))
          throw unavailable(`The lock on ${location.url} was held for too long. Try again.`);
      });
      const expired = locks.filter((lock) => isOwnKind(lock.purpose) && !isInForce(lock.takenAt, LOCK_MS));
      await execution.race(blobs.remove([name, ...expired.map((lock) => lock.name)]));
      return result;
    }
    await execution.race(blobs.remove([name]));
    await execution.race(sleep(host, randomFraction(host) * LONGEST_PAUSE_MS));
  }
}
