/** A computation that yields, well within a millisecond, wherever it could be paused. */
export type Steps<T> = Generator<void, T, void>;

/** Gives a promise if it is time to let other work run. */
export type Pace = () => Promise<void> | undefined;

/** Items that a loop may handle between two yields. */
export const STRIDE = 2048;

export function atOnce<T>(steps: Generator<unknown, T, void>): T {
  for (;;) {
    const next = steps.next();
    if (next.done) return next.value;
  }
}

export async function paced<T>(steps: Steps<T>, pace: Pace): Promise<T> {
  for (;;) {
    const next = steps.next();
    if (next.done) return next.value;
    const pause = pace();
    if (pause) await pause;
  }
}
