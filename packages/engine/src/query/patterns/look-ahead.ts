// Look-ahead: where several steps will look up the same few entities, their leaves are fetched together, not in turn.

import { prefix } from '../../index/order.js';
import { probe } from '../../index/read/ranges.js';
import type { Snapshot } from '../../snapshot/snapshot.js';
import { type Step, stepsFrom } from '../plan/plan.js';
import type { Relation } from '../run/relation.js';
import type { Run } from '../run/run.js';
import { Part } from './access.js';

/** With more, each step fetches in parallel anyway, and an earlier one may leave a later one much less to fetch. */
const FEW_ROWS = 8;

/** Only for a call that has had to wait already. `explain` does without, so that it can say which step needs what. */
export function lookAhead(first: Step, { size, columns }: Relation, run: Run): Promise<unknown> | undefined {
  const { execution } = run;
  if (execution.segmentsRead === 0 || size > FEW_ROWS || !first.next || run.tallies) return undefined;
  const reads = stepsFrom(first).flatMap(({ method: { access } }) => {
    const slot = access?.slots[Part.E];
    const ids = slot?.role === 'bound' ? columns.get(slot.name) : undefined;
    if (!access?.attribute || !ids?.every(Number.isSafeInteger)) return [];
    const a = access.attribute.id;
    const view = (run.sources.get(access.source) as Snapshot).index('aevt', a);
    return probe(
      view,
      execution,
      size,
      (i) => prefix(2, { a, e: ids[i] as number }),
      () => false,
    );
  });
  // A step that does need a segment will say what is wrong with it.
  return Promise.allSettled(reads);
}
