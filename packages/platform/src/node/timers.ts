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

const noted = new Set<Noted>();
let isGathering = false;

const start = (callback: () => void, delayMs: number): NodeJS.Timeout =>
  setTimeout(callback, Math.min(delayMs, LONGEST_DELAY_MS));

function startNoted(): void {
  const now = performance.now();
  for (const each of noted) each.timer = start(each.callback, Math.max(0, Math.ceil(each.dueAt - now)));
  noted.clear();
  isGathering = false;
}

function later(delayMs: number, callback: () => void): () => void {
  const own: Noted = { dueAt: performance.now() + delayMs, callback, timer: undefined };
  noted.add(own);
  if (!isGathering) setTimeout(startNoted, GATHER_MS);
  isGathering = true;
  return () => {
    if (!noted.delete(own)) clearTimeout(own.timer);
  };
}

export const schedule: Host['schedule'] = (delayMs, callback, options) => {
  if (delayMs === 0) {
    const immediate = setImmediate(callback);
    return () => clearImmediate(immediate);
  }
  if (delayMs > 2 * GATHER_MS && !options?.isBackground) return later(delayMs, callback);
  const timer = start(callback, delayMs);
  if (options?.isBackground) timer.unref();
  return () => clearTimeout(timer);
};
