// Calls into the user's own code. Whatever that code does, the result is a value or a VarveError.

import { didYouMean, importValue, incorrect, messageOf, type Value, VarveError } from '@varve/model';
import type { Environment } from './environment.js';
import type { ExecutionContext } from './execution-context.js';

export type Callable = (...args: unknown[]) => unknown;

export function findFunction({ functions }: Environment, name: string): Callable | undefined {
  return functions.get(name) as Callable | undefined;
}

export function unknownFunction(
  environment: Environment,
  code: string,
  role: string,
  name: string,
  builtIns: Iterable<string> = [],
): VarveError {
  const suggestion = didYouMean(name, [...environment.functions.keys(), ...builtIns]);
  const mend = suggestion || " Register your own with createClient's functions option, or a server's --functions.";
  return incorrect(code, `There is no ${role} named ${name}.${mend}`, { name });
}

/** A function may throw a `VarveError` of its own, to choose the category, code and data that the caller sees. */
function failure(name: string, error: unknown): VarveError {
  if (error instanceof VarveError) return error;
  const message = `The function ${name} failed: ${messageOf(error)}`;
  return new VarveError('incorrect', 'varve/function-failed', message, { name }, { cause: error });
}

function isThenable(result: unknown): result is PromiseLike<unknown> {
  return typeof (result as PromiseLike<unknown> | undefined)?.then === 'function';
}

/** Gives a promise only if the function did, since a query calls one for each row. */
export function callFunction(
  name: string,
  fn: Callable,
  args: unknown[],
  execution: ExecutionContext,
): Value | Promise<Value> {
  try {
    const result = fn(...args);
    if (!isThenable(result)) return importValue(result);
    const imported = Promise.resolve(result).then((value) => importValue(value));
    return execution.race(imported.catch((error: unknown) => Promise.reject(failure(name, error))));
  } catch (error) {
    throw failure(name, error);
  }
}
