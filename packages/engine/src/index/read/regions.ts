import { equalByValue } from '@varve/model';
import type { ReadSet } from '@varve/watch';
import { attributeOf, INDEX_ORDERS, type Index, type Key, type Range } from '../order.js';

/** Notes where in the database a range of an index lies. It may take in more, but never less. */
export function noteRange(readSet: ReadSet, index: Index, range: Range): void {
  const { low, high } = range;
  const order = INDEX_ORDERS[index];
  const a = index === 'log' ? null : (attributeOf(order, range) ?? null);
  const reaches = (part: string, key: Key): boolean => key.length > order.indexOf(part);
  const isFixed = (part: string): boolean => reaches(part, low) && reaches(part, high);
  // A word's score depends on all the other values.
  if (index === 'text' || index === 'log' || (order[0] === 'a' && a === null)) readSet.addWhole(a);
  else if (order === 'eavt' || order === 'aevt') {
    if (isFixed('e') && low.e === high.e) readSet.addEntity(a, low.e);
    else readSet.addWhole(a);
  } else if (isFixed('v') && equalByValue(low.v, high.v)) readSet.addValue(a, low.v);
  else readSet.addRange(a, reaches('v', low) ? low.v : null, reaches('v', high) ? high.v : null);
}
