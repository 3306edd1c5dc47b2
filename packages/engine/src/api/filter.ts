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

/** Throws if no function has the name. */
export function filterBy(db: Snapshot, { name, args }: DbFilter, environment: Environment): Snapshot {
  const fn = findFunction(environment, name);
  if (!fn) throw unknownFunction(environment, 'varve/unknown-function', 'filter', name);
  const values = importData(args, 'A filter', environment.limits) as Value[];
  // One call gives the function the same objects for each datom.
  const given = new WeakMap<
    ExecutionContext,
    { readonly unfiltered: Snapshot; readonly db: Db; readonly args: Value[] }
  >();
  return db.filteredBy((unfiltered, fact, execution) => {
    let own = given.get(execution);
    if (own?.unfiltered !== unfiltered) {
      // The function may depend on anything in the database.
      unfiltered.readSet?.addWhole(null);
      own = { unfiltered, db: execution.environment.publish(unfiltered), args: exportValue(values) as Value[] };
      given.set(execution, own);
    }
    return andThen(callFunction(name, fn, [own.db, toDatom(fact), ...own.args], execution), isTruthy);
  });
}
