// Reads are generators and not async functions, so that one which finds all its segments cached ends without a single await.

/** Something to wait for: a fetch, a user's function, or the event loop's turn. */
export type Wait = Promise<void>;

/** A computation that yields whenever it must wait, and goes on once that is over. */
export type Task<T> = Generator<Wait, T, void>;

/** The value of a promise, within a task. A rejection is thrown here, where the task can catch it. */
export function* wait<T>(value: T | Promise<T>): Task<T> {
  if (!(value instanceof Promise)) return value;
  let outcome!: PromiseSettledResult<T>;
  yield Promise.allSettled([value]).then(([settled]) => {
    outcome = settled;
  });
  if (outcome.status === 'rejected') throw outcome.reason;
  return outcome.value;
}

/** Gives a promise only if the task had to wait. */
export function runTask<T>(task: Task<T>): T | Promise<T> {
  const step = task.next();
  return step.done ? step.value : finishTask(task, step);
}

async function finishTask<T>(task: Task<T>, first: IteratorResult<Wait, T>): Promise<T> {
  let step = first;
  while (!step.done) {
    step = await step.value.then(
      () => task.next(),
      (error: unknown) => task.throw(error),
    );
  }
  return step.value;
}

/** As `then`, but a value that is at hand is used at once. Waiting for one costs more than a small read. */
export function andThen<T, U>(value: T | Promise<T>, use: (value: T) => U | Promise<U>): U | Promise<U> {
  return value instanceof Promise ? value.then(use) : use(value);
}
