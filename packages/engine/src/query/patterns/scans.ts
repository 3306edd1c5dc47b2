// The operators that read one range of an index for a pattern.
import { compareByValue } from '@varve/model';
import { type Order, prefix, type Range } from '../../index/order.js';
import { probe, type SliceVisitor } from '../../index/read/ranges.js';
import { estimateCount } from '../../index/read/ranks.js';
import type { ExecutionContext } from '../../runtime/execution-context.js';
import type { Block } from '../../segment/block.js';
import type { Snapshot } from '../../snapshot/snapshot.js';
import type { Collector } from './collector.js';
import type { Keys } from './lookups.js';

/** Fewer datoms than this are quickly sorted. */
const WIDE_RANGE = 4096;

/** Where the run of values from `from` ends that are all within the range or, unless `isWithin`, all outside it. */
function endOfRun(block: Block, from: number, to: number, { low, high }: Range, isWithin: boolean): number {
  const [least, most] = [low.length > 1 ? low.v : -Infinity, high.length > 1 ? high.v : Infinity];
  const areNumbers = typeof least === 'number' && typeof most === 'number';
  for (let at = from; at < to; at++) {
    const value = block.valueAt(at);
    const isInside =
      (areNumbers && typeof value === 'number' && value >= least && value <= most) ||
      ((low.length < 2 || compareByValue(value, least) >= 0) && (high.length < 2 || compareByValue(value, most) <= 0));
    if (isInside !== isWithin) return at;
  }
  return to;
}

/**
 * Scan: one range, whose datoms go to every row. They are counted first, so that the columns are made once.
 * @param values A range of AVET, outside which datoms are passed over.
 */
export async function scan(
  db: Snapshot,
  order: Order,
  range: Range,
  { rows, size, a }: Keys,
  out: Collector,
  execution: ExecutionContext,
  values?: Range,
): Promise<void> {
  const slices: [Block, number, number][] = [];
  let count = 0;
  const take = (block: Block, from: number, to: number): void => {
    for (let start = from, end = to; start < to; start = end) {
      if (values) {
        start = endOfRun(block, start, to, values, false);
        end = endOfRun(block, start, to, values, true);
      }
      for (let i = 0; i < size; i++) out.take(rows ? rows[i] : i, block, start, end);
    }
  };
  const note: SliceVisitor = (_, block, from, to) => {
    const end = out.needsOnlyOne ? from + 1 : to;
    count += size * (end - from);
    out.reserve(count);
    slices.push([block, from, end]);
    // Such leaves are too large to hold until all have been counted.
    if (block.hasLargeValues) for (const slice of slices.splice(0)) take(...slice);
    return !out.needsOnlyOne;
  };
  await probe(db.index(order, a), execution, 1, () => range, note);
  out.expect(count);
  for (const [block, from, to] of slices) {
    take(block, from, to);
    if (execution.spend(size * (to - from))) await execution.pause();
  }
}

/**
 * Range: part of an attribute, by value. If that is most of it, it is read by entity and the rest is passed over.
 * The entities then come in order, and later patterns need not sort them.
 */
export async function scanRange(
  db: Snapshot,
  range: Range,
  keys: Keys,
  out: Collector,
  execution: ExecutionContext,
): Promise<void> {
  const whole = prefix(1, { a: keys.a });
  const countIn = (part: Range): Promise<number> => estimateCount(db.index('avet', keys.a), execution, part);
  const inRange = !out.needsOnlyOne && db.statistics.datomsOf(range.low.a) >= WIDE_RANGE ? await countIn(range) : 0;
  const isMost = inRange >= WIDE_RANGE && inRange >= 0.75 * (await countIn(whole));
  return isMost ? scan(db, 'aevt', whole, keys, out, execution, range) : scan(db, 'avet', range, keys, out, execution);
}
