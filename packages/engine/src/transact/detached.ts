import { detachValue, type Value } from '@varve/model';
import { bytesInMemory } from '../index/memtable.js';
import type { ExecutionContext } from '../runtime/execution-context.js';
import type { Fact } from '../segment/fact.js';
import type { Snapshot } from '../snapshot/snapshot.js';
import { type Applied, applyTransaction } from './transact.js';

function detachFact(fact: Fact): Fact {
  const { e, a, v, stamp } = fact;
  return typeof v === 'number' ? fact : { e, a, v: detachValue(v), stamp };
}

/**
 * Applies a transaction whose facts will stay in memory. As it leaves them, a value may be a slice of the caller's text,
 * or, in a retraction, of a segment's. A server is told how much they will take, and may refuse them.
 */
export async function applyDetached(
  db: Snapshot,
  data: Value,
  execution: ExecutionContext,
  latestInstant?: number,
): Promise<Applied> {
  const { basis, tempids, ...applied } = await applyTransaction(db, data, execution, latestInstant);
  execution.environment.reserveMemory?.(bytesInMemory({ t: basis.t, facts: applied.facts, schema: basis.schema }));
  const facts = applied.facts.map(detachFact);
  let speculative: Snapshot | undefined;
  return { basis, facts, tempids, after: () => (speculative ??= db.speculate(basis, facts)) };
}
