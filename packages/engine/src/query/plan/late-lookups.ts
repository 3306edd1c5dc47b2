// Late materialisation. A page of a sorted result needs the sort key of every row, but other attributes only of its own.

import { Origin } from '../bind/origin.js';
import type { Placement, SortKey } from './join-order.js';
import { unbound } from './plan.js';

/** A lookup that keeps fewer of its rows is a filter, and a page would seldom be filled from the first rows that are tried. */
const LEAST_KEPT_SHARE = 0.9;

function addsOnlyAColumn({ candidate, physical, before }: Placement): boolean {
  const { lookup, yields, fanout } = physical;
  if (!lookup || yields !== 'one' || fanout < LEAST_KEPT_SHARE || before.get(lookup.entity)?.isConstant) return false;
  // A name may be a mistake, which must be reported whichever row has it.
  return candidate.variables.every((variable) => (before.get(variable)?.origin ?? Origin.Datom) === Origin.Datom);
}

/** Moves to the end the lookups that neither the sort key nor another clause needs. The first of them gets `topNKey`. */
export function withLateLookups(placements: readonly Placement[], sortKey: SortKey): Placement[] {
  const needed = new Set([sortKey.variable]);
  const [early, late]: Placement[][] = [[], []];
  // A function or a rule must not meet rows that it would have been spared.
  const movable = placements.slice(placements.findLastIndex(({ physical }) => physical.mayFail) + 1);
  for (const placement of placements.toReversed()) {
    const { candidate, physical, before } = placement;
    const isNeeded = unbound([...physical.binds.keys()], before).some((variable) => needed.has(variable));
    if (movable.includes(placement) && addsOnlyAColumn(placement) && !isNeeded) late.unshift(placement);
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
