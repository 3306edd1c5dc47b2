// Which index to read for some attributes of some entities: AEVT has a page for each attribute, and EAVT one for them all.

import type { ExecutionContext } from '../runtime/execution-context.js';
import type { Rows } from '../segment/vector.js';
import type { Snapshot } from './snapshot.js';

const PAGE_FACTS = 128;

/** At most how many pages hold the ids, if each holds a run of so many. */
function pagesFor(ids: ArrayLike<number>, { rows, size }: Rows, idsPerPage: number): number {
  let pages = 1;
  for (let i = 1; i < size; i++) pages += Math.min(1, Math.abs(ids[rows[i]] - ids[rows[i - 1]]) / idsPerPage);
  return pages;
}

/**
 * Whether EAVT is the better choice, because the read would touch fewer of its pages. That matters only while the cache is
 * crowded. Otherwise the pages of AEVT will stay there, and are quicker to read, since each has values of one type.
 */
export function prefersEavt(
  db: Snapshot,
  attributeCount: number,
  ids: ArrayLike<number>,
  rows: Rows,
  execution: ExecutionContext,
): boolean {
  if (attributeCount < 2 || !db.store.segments.isCrowded || !execution.uses('entity pages')) return false;
  const factsPerEntity = Math.max(attributeCount, db.statistics.datoms / db.size);
  return pagesFor(ids, rows, PAGE_FACTS / factsPerEntity) + 1 <= attributeCount * pagesFor(ids, rows, PAGE_FACTS);
}
