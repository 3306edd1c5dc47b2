// Top rows: finds a page of a sorted result from the edge of an index, and not from every row.

import { Fetcher } from '../../index/read/fetcher.js';
import { edgeOf } from '../../index/read/ranks.js';
import type { Snapshot } from '../../snapshot/snapshot.js';
import { rangeWithin } from '../patterns/match.js';
import { EDGE, type EdgePlan } from '../plan/edge.js';
import { execute } from '../run/execute.js';
import type { Column, Relation } from '../run/relation.js';
import type { Run } from '../run/run.js';

/** How much wider the edge becomes each time that it has too few rows. All the tries then cost a third more than the last. */
const WIDENING = 4;

/**
 * Undefined once a wide enough edge would cost a fair part of `fullCost`, the cost of finding every row.
 * @param count How many rows must be found, those before the page included.
 * @param select Gives the page, or undefined if the rows do not fill it.
 */
export async function topRows(
  { plan, access, end, costPerDatom }: EdgePlan,
  fullCost: number,
  scalars: Relation,
  count: number,
  select: (rows: Relation) => Promise<Column[] | undefined>,
  run: Run,
): Promise<Column[] | undefined> {
  const view = (run.sources.get(access.source) as Snapshot).index('avet', access.attribute?.id);
  const fetcher = new Fetcher(view.segments);
  const range = rangeWithin(access, scalars);
  const mostDatoms = fullCost / costPerDatom / WIDENING;
  for (let datoms = count; datoms <= mostDatoms; ) {
    const edge = edgeOf(view, fetcher, range, datoms, end);
    if (edge === undefined) {
      await fetcher.fetch(run.execution);
      continue;
    }
    // Ties can make it far wider than was asked for.
    if (!edge || edge.count > mostDatoms) break;
    const start = { size: 1, columns: new Map(scalars.columns).set(EDGE, [edge.value]) };
    const page = await select(await execute(plan, start, run));
    if (page) return page;
    datoms = WIDENING * edge.count;
  }
  return undefined;
}
