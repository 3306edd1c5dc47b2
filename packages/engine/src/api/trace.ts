// Reads for a watch: the result, and the read set of all that was looked at for it.

import { type EntityRef, type Form, pageOf } from '@varve/model';
import { ReadSet } from '@varve/watch';
import type { TraceArguments, Traced } from '@varve/wire';
import { prepareQuery } from '../query/query.js';
import type { ExecutionContext } from '../runtime/execution-context.js';
import type { Snapshot } from '../snapshot/snapshot.js';

/** @param inputs With a `Snapshot` for each database value. Those never change, so their reads are not noted. */
export async function trace(
  view: Snapshot,
  subject: Omit<TraceArguments, 'db'>,
  inputs: readonly unknown[],
  execution: ExecutionContext,
): Promise<Traced> {
  const readSet = new ReadSet();
  const isPast = view.time.asOf < view.basis.t;
  const db = isPast ? view : view.tracedIn(readSet);
  const { query, pull, entity, exact } = subject;
  const { timeout, signal } = execution;
  // In a repeatable order, so that a result does not seem to change when only its plan or its segments have.
  const result = await (pull === undefined
    ? prepareQuery(db, { query, exact }, inputs, { ...pageOf(subject), isRepeatable: true }, execution).result(
        execution,
      )
    : execution.environment.publish(db).pull(pull as Form, entity as EntityRef, { exact, timeout, signal }));
  return { result, t: view.basis.t, regions: readSet.regions };
}
