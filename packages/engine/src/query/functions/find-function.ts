// From a call's name to its function: the user's own, one that reads a database, or one of the library's.
import { exportValue, invalidQuery, type Value } from '@varve/model';
import type { BuiltIn } from '../../library/built-in.js';
import { callBuiltIn } from '../../library/call.js';
import { findBuiltIn, LIBRARY } from '../../library/library.js';
import { holdResult } from '../../library/memory.js';
import { sizeOf } from '../../runtime/forms.js';
import { type Callable, callFunction, findFunction, unknownFunction } from '../../runtime/user-functions.js';
import { Snapshot } from '../../snapshot/snapshot.js';
import type { CallClause } from '../parse/ast.js';
import type { PlanContext } from '../plan/context.js';
import { type Run, sourceNamed } from '../run/run.js';
import { DATABASE_FUNCTIONS } from './database.js';
import type { QueryFunction } from './function.js';

function fromLibrary(builtIn: BuiltIn): QueryFunction {
  const prepare: QueryFunction['prepare'] = (args, _, { execution }) => {
    const [x, y] = args;
    if (args.length === 1) return (row) => callBuiltIn(builtIn, [x[row]], execution);
    if (args.length === 2) return (row) => callBuiltIn(builtIn, [x[row], y[row]], execution);
    return (row) =>
      callBuiltIn(
        builtIn,
        args.map((column) => column[row]),
        execution,
      );
  };
  return { min: builtIn.min, max: builtIn.max, cost: 1, prepare, hold: holdResult };
}

/** An argument as the user's code gets it. */
export function publish(value: Value, run: Run): unknown {
  const source = sourceNamed(run, value);
  if (source instanceof Snapshot) {
    // It may depend on more than what it reads from indexes, such as the value's t.
    source.readSet?.addWhole(null);
    return run.execution.environment.publish(source);
  }
  const data = (source as Value) ?? value;
  if (typeof data === 'object') run.execution.spend(sizeOf(data));
  return exportValue(data);
}

function fromUser(name: string, fn: Callable): QueryFunction {
  const prepare: QueryFunction['prepare'] = (args, _, run) => (row) => {
    return callFunction(
      name,
      fn,
      args.map((column) => publish(column[row], run)),
      run.execution,
    );
  };
  return { min: 0, max: Number.POSITIVE_INFINITY, cost: 20, prepare };
}

export function functionFor({ name, args, text }: CallClause, { environment, rules }: PlanContext): QueryFunction {
  const own = findFunction(environment, name);
  const builtIn = findBuiltIn(name);
  const fn = own ? fromUser(name, own) : (DATABASE_FUNCTIONS.get(name) ?? (builtIn && fromLibrary(builtIn)));
  if (!fn && rules?.find(name)) throw invalidQuery(`${name} is a rule, so ${text} needs no outer brackets.`);
  if (!fn) {
    throw unknownFunction(environment, 'varve/unknown-function', 'function', name, [
      ...DATABASE_FUNCTIONS.keys(),
      ...LIBRARY.keys(),
    ]);
  }
  if (args.length >= fn.min && args.length <= fn.max) return fn;
  const count = fn.min === fn.max ? fn.min : Number.isFinite(fn.max) ? `${fn.min} to ${fn.max}` : `${fn.min} or more`;
  throw invalidQuery(
    `${name} takes ${count} argument${count === 1 ? '' : 's'}, but has ${args.length} in ${text}.${fn.usage ? ` The form is ${fn.usage}.` : ''}`,
  );
}
