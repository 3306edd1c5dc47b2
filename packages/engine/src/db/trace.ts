// Reads for a watch: the result, and the footprint of all that was looked at for it.
import { type EntityRef, Footprint, type Form, pageOf, type TraceArguments, type Traced } from '@varve/model';
import { prepareQuery } from '../query/query.js';
import type { Work } from '../work.js';
import type { Snapshot } from './snapshot.js';

/** @param inputs With a `Snapshot` for each database value. Those never change, so their reads are not noted. */
export async function trace(
  view: Snapshot,
  subject: Omit<TraceArguments, 'db'>,
  inputs: readonly unknown[],
  work: Work,
): Promise<Traced> {
  const footprint = new Footprint();
  const isPast = view.time.asOf < view.basis.t;
  const db = isPast ? view : view.tracedIn(footprint);
  const { query, pull, entity, exact } = subject;
  const { timeout, signal } = work;
  // In a repeatable order, so that a result does not seem to change when only its plan or its segments have.
  const result = await (pull === undefined
    ? prepareQuery(db, { query, exact }, inputs, { ...pageOf(subject), isRepeatable: true }, work).result(work)
    : work.environment.publish(db).pull(pull as Form, entity as EntityRef, { exact, timeout, signal }));
  return { result, t: view.basis.t, regions: footprint.regions };
}
