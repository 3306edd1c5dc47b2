import { equalByValue, type Footprint } from '@varve/model';
import { attributeOf, type Bound, INDEX_ORDERS, type Index, type Range } from './order.js';

/** Notes where in the database a range of an index lies. It may take in more, but never less. */
export function noteRange(footprint: Footprint, index: Index, range: Range): void {
  const { low, high } = range;
  const order = INDEX_ORDERS[index];
  const a = index === 'log' ? null : (attributeOf(order, range) ?? null);
  const reaches = (part: string, key: Bound): boolean => key.length > order.indexOf(part);
  const isFixed = (part: string): boolean => reaches(part, low) && reaches(part, high);
  // A word's score depends on all the other values.
  if (index === 'text' || index === 'log' || (order[0] === 'a' && a === null)) footprint.addWhole(a);
  else if (order === 'eavt' || order === 'aevt') {
    if (isFixed('e') && low.e === high.e) footprint.addEntity(a, low.e);
    else footprint.addWhole(a);
  } else if (isFixed('v') && equalByValue(low.v, high.v)) footprint.addValue(a, low.v);
  else footprint.addRange(a, reaches('v', low) ? low.v : null, reaches('v', high) ? high.v : null);
}
