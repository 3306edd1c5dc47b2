/** Runs tasks in the order of their calls where they share a key, and at once where they do not. */
export class KeyedQueue {
  private readonly lasts = new Map<unknown, Promise<unknown>>();

  join<T>(keys: readonly unknown[], task: () => Promise<T>): Promise<T> {
    const { lasts } = this;
    const done: Promise<T> = Promise.allSettled(new Set(keys.map((key) => lasts.get(key))))
      .then(task)
      .finally(() => {
        for (const key of keys) if (lasts.get(key) === done) lasts.delete(key);
      });
    for (const key of keys) lasts.set(key, done);
    return done;
  }
}
