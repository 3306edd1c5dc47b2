// Late materialisation. A page of a sorted result needs the sort key of every row, but other attributes only of its own.

import type { Placement, SortKey } from './join-order.js';
import { unbound } from './plan.js';

/** A lookup that keeps fewer of its rows is a filter, and a page would seldom be filled from the first rows that are tried. */
const LEAST_KEPT_SHARE = 0.9;

function addsOnlyAColumn({ physical, before }: Placement): boolean {
  const { lookup, yields, fanout } = physical;
  return (
    lookup !== undefined && yields === 'one' && fanout >= LEAST_KEPT_SHARE && !before.get(lookup.entity)?.isConstant
  );
}

/** Moves to the end the lookups that neither the sort key nor another clause needs. The first of them gets `topNKey`. */
export function withLateLookups(placements: readonly Placement[], sortKey: SortKey): Placement[] {
  const needed = new Set([sortKey.variable]);
  const [early, late]: Placement[][] = [[], []];
  for (const placement of placements.toReversed()) {
    const { candidate, physical, before } = placement;
    const isNeeded = unbound([...physical.binds.keys()], before).some((variable) => needed.has(variable));
    if (addsOnlyAColumn(placement) && !isNeeded) late.unshift(placement);
    else {
      early.unshift(placement);
      for (const variable of candidate.variables) needed.add(variable);
    }
  }
  let previous: Placement | undefined;
  return [...early, ...late].map((placement) => {
    const before = previous ? new Map([...previous.before, ...previous.physical.binds]) : placements[0].before;
    const topNKey = placement === late[0] ? sortKey : undefined;
    const rows = late.includes(placement) ? (previous?.rows ?? 1) : placement.rows;
    previous = { ...placement, before, rows, previous, topNKey };
    return previous;
  });
}
