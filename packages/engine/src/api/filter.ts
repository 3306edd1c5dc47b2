// `db.filter`: a registered function as one of a database value's filters.

import { type Db, type DbFilter, exportValue, type Value } from '@varve/model';
import { isTruthy } from '../library/arguments.js';
import type { Environment } from '../runtime/environment.js';
import type { ExecutionContext } from '../runtime/execution-context.js';
import { importData } from '../runtime/forms.js';
import { andThen } from '../runtime/task.js';
import { callFunction, findFunction, unknownFunction } from '../runtime/user-functions.js';
import { toDatom } from '../segment/fact.js';
import type { Snapshot } from '../snapshot/snapshot.js';

/** What one read gives the function for each datom. */
interface Given {
  readonly args: readonly Value[];
  /** A read may go back and forth between several views of the value. */
  readonly dbs: WeakMap<Snapshot, Db>;
}

/** Throws if no function has the name. */
export function filterBy(db: Snapshot, { name, args }: DbFilter, environment: Environment): Snapshot {
  const fn = findFunction(environment, name);
  if (!fn) throw unknownFunction(environment, 'varve/unknown-function', 'filter', name);
  const values = importData(args, 'A filter', environment.limits) as Value[];
  const givenIn = new WeakMap<ExecutionContext, Given>();
  return db.filteredBy((unfiltered, fact, execution) => {
    let given = givenIn.get(execution);
    if (!given) {
      given = { args: exportValue(values) as Value[], dbs: new WeakMap() };
      givenIn.set(execution, given);
    }
    let published = given.dbs.get(unfiltered);
    if (!published) {
      // The function may depend on anything in the database.
      unfiltered.readSet?.addWhole(null);
      published = execution.environment.publish(unfiltered);
      given.dbs.set(unfiltered, published);
    }
    return andThen(callFunction(name, fn, [published, toDatom(fact), ...given.args], execution), isTruthy);
  });
}
