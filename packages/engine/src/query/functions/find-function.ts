// From a call's name to its function: the user's own, one that reads a database, or one of the library's.

import { exportValue, invalidQuery, type Value } from '@varve/model';
import type { BuiltIn } from '../../library/built-in.js';
import { callBuiltIn } from '../../library/call.js';
import { findBuiltIn, LIBRARY, libraryName } from '../../library/library.js';
import { holdResult } from '../../library/memory.js';
import type { Environment } from '../../runtime/environment.js';
import { sizeOf } from '../../runtime/forms.js';
import { type Callable, callFunction, findFunction, unknownFunction } from '../../runtime/user-functions.js';
import { Snapshot } from '../../snapshot/snapshot.js';
import { type QueryContext, sourceNamed } from '../bind/sources.js';
import type { CallClause } from '../parse/ast.js';
import type { RuleSet } from '../parse/rules.js';
import { DATABASE_FUNCTIONS } from './database.js';
import type { QueryFunction } from './function.js';

function fromLibrary(builtIn: BuiltIn): QueryFunction {
  const prepare: QueryFunction['prepare'] = ({ args }, { execution }) => {
    const [x, y] = args;
    if (args.length === 1) return (row) => callBuiltIn(builtIn, [x.at(row)], execution);
    if (args.length === 2) return (row) => callBuiltIn(builtIn, [x.at(row), y.at(row)], execution);
    return (row) =>
      callBuiltIn(
        builtIn,
        args.map((vector) => vector.at(row)),
        execution,
      );
  };
  return { min: builtIn.min, max: builtIn.max, cost: 1, isPure: true, prepare, hold: holdResult };
}

/** An argument as the user's code gets it. */
export function publish(value: Value, context: QueryContext): unknown {
  const source = sourceNamed(context, value);
  if (source instanceof Snapshot) {
    // It may depend on more than what it reads from indexes, such as the value's t.
    source.readSet?.addWhole(null);
    return context.execution.environment.publish(source);
  }
  const data = (source as Value) ?? value;
  if (typeof data === 'object') context.execution.spend(sizeOf(data));
  return exportValue(data);
}

function fromUser(name: string, fn: Callable): QueryFunction {
  const prepare: QueryFunction['prepare'] =
    ({ args }, context) =>
    (row) => {
      return callFunction(
        name,
        fn,
        args.map((vector) => publish(vector.at(row), context)),
        context.execution,
      );
    };
  return { min: 0, max: Number.POSITIVE_INFINITY, cost: 20, prepare };
}

export function functionFor(
  { name, args, text }: CallClause,
  environment: Environment,
  rules: RuleSet | undefined,
): QueryFunction {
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

/** The name of a function as the library knows it, or '' if the user's own has taken it. */
export function builtInName(name: string, { functions }: Environment): string {
  return functions.has(name) ? '' : libraryName(name);
}
