import { incorrect, unavailable, type Value, type VarveError } from '@varve/model';
import type { ExecutionContext } from '../runtime/execution-context.js';
import { type Callable, callFunction } from '../runtime/user-functions.js';
import { Snapshot } from '../snapshot/snapshot.js';

/** After a pause of the process, the limit may have passed before the function has had its turn. */
const GRACE_MS = 100;

/**
 * As `callFunction`, but within the shorter time that a transaction allows, since other writes wait behind it.
 * A function that is then waiting for storage is not at fault, so its transaction is not refused, and can be tried again.
 * @param args With a `Snapshot` for each database value.
 */
export async function callInTransaction(
  name: string,
  fn: Callable,
  args: unknown[],
  execution: ExecutionContext,
): Promise<Value> {
  const waits = { count: 0 };
  const publish = (arg: unknown): unknown =>
    arg instanceof Snapshot ? { ...execution.environment, waits }.publish(arg) : arg;
  const result = callFunction(name, fn, args.map(publish), execution);
  if (!(result instanceof Promise)) return result;
  const { host, limits } = execution.environment;
  const max = limits.functionTimeout;
  const tooSlow = (): VarveError =>
    waits.count > 0
      ? unavailable(`The function ${name} was still waiting for storage after ${max} ms.`)
      : incorrect(
          'varve/limit-exceeded',
          `The function ${name} did not finish (the functionTimeout limit is ${max} ms).`,
          { name, limit: 'functionTimeout', max },
        );
  return new Promise((resolve, reject) => {
    let cancelTimer = host.schedule(max, () => {
      cancelTimer = host.schedule(GRACE_MS, () => reject(tooSlow()));
    });
    result.then(resolve, reject).finally(() => cancelTimer());
  });
}
