// A small call sets several time-outs, and cancels them all within a millisecond. Node's own timers would take a tenth of its
// time, so a long one is only noted at first, and is given to Node if it is still wanted a little later.
import type { Host } from '@varve/model';

const GATHER_MS = 20;
/** Node fires a timer at once if its delay does not fit in 31 bits. */
const LONGEST_DELAY_MS = 2 ** 31 - 1;

interface Noted {
  readonly dueAt: number;
  readonly callback: () => void;
  timer: NodeJS.Timeout | undefined;
}

/** An app's tests may put fake timers in their place, and discard what those hold. Nothing is gathered meanwhile. */
const original = { setTimeout, clearTimeout };

const noted = new Set<Noted>();
/** A time and not a flag, so that gathering recovers if its own timer is ever lost. */
let gatheringUntil = Number.NEGATIVE_INFINITY;

function startNoted(): void {
  const now = performance.now();
  for (const each of noted) each.timer = original.setTimeout(each.callback, Math.max(0, Math.ceil(each.dueAt - now)));
  noted.clear();
  gatheringUntil = Number.NEGATIVE_INFINITY;
}

function later(delayMs: number, callback: () => void): () => void {
  const now = performance.now();
  const own: Noted = { dueAt: now + delayMs, callback, timer: undefined };
  noted.add(own);
  if (now > gatheringUntil) {
    original.setTimeout(startNoted, GATHER_MS);
    gatheringUntil = now + GATHER_MS;
  }
  return () => {
    if (!noted.delete(own)) original.clearTimeout(own.timer);
  };
}

export const schedule: Host['schedule'] = (delayMs, callback, options) => {
  if (delayMs === 0) {
    const immediate = setImmediate(callback);
    return () => clearImmediate(immediate);
  }
  const boundedMs = Math.min(delayMs, LONGEST_DELAY_MS);
  const mayGather = delayMs > 2 * GATHER_MS && !options?.isBackground && setTimeout === original.setTimeout;
  if (mayGather) return later(boundedMs, callback);
  const timer = setTimeout(callback, boundedMs);
  if (options?.isBackground) timer.unref();
  return () => clearTimeout(timer);
};
