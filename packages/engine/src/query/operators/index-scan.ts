import { compareByValue, type Value } from '@varve/model';
import { type Key, keyOf, type Range } from '../../index/order.js';
import type { RangeAt } from '../../index/read/range-reader.js';
import { RangeSearch } from '../../index/read/searches.js';
import { type DatomOutput, DatomWriter, databaseFor, type PatternSource } from './datom-output.js';
import type { Batch, Operand, Operator, Scope, Stream } from './operator.js';

/** One limit of a range. It may be loose, since the comparison that it came from still runs. */
interface ScanLimit {
  readonly operand: Operand;
  /** Where the range must end, for one value of the operand. Undefined if that says nothing. */
  keyFor(given: Value): Value | undefined;
  /** Whether a number that it gives is itself outside the range. */
  readonly isStrict: boolean;
}

/** A part of an index: of AVET by value, or by entity within one value, or of AEVT by entity. With no attribute, all of EAVT. */
export interface ScanRange extends PatternSource {
  readonly index: 'eavt' | 'aevt' | 'avet';
  readonly a: number | undefined;
  readonly v: Operand | undefined;
  readonly low: readonly ScanLimit[];
  readonly high: readonly ScanLimit[];
}

/** The tightest of one side's limits. `sign` is 1 for the upper side, and -1 for the lower. */
function endOf(
  { index, a, v }: ScanRange,
  limits: readonly ScanLimit[],
  sign: number,
  batch: Batch,
  row: number,
): { key: Key; isExcluded: boolean } {
  let tightest: Value | undefined;
  let isExcluded = false;
  for (const { operand, keyFor, isStrict } of limits) {
    const limit = keyFor(operand(batch).at(row));
    if (limit === undefined || (tightest !== undefined && sign * compareByValue(limit, tightest) >= 0)) continue;
    tightest = limit;
    isExcluded = isStrict && typeof limit === 'number';
  }
  if (v)
    return {
      key: keyOf(tightest === undefined ? 2 : 3, { a, v: v(batch).at(row), e: tightest as number }),
      isExcluded,
    };
  if (tightest === undefined) return { key: keyOf(a === undefined ? 0 : 1, { a }), isExcluded };
  return { key: index === 'avet' ? keyOf(2, { a, v: tightest }) : keyOf(2, { a, e: tightest as number }), isExcluded };
}

export function rangeFor(range: ScanRange, batch: Batch, row: number): Range {
  const [low, high] = [endOf(range, range.low, -1, batch, row), endOf(range, range.high, 1, batch, row)];
  return { low: low.key, high: high.key, excludesLow: low.isExcluded, excludesHigh: high.isExcluded };
}

/** Gives each row the datoms of a range. If that is the same for all, it is read once for each batch. */
export class IndexScan implements Operator {
  constructor(
    private readonly range: ScanRange,
    private readonly output: DatomOutput,
  ) {}

  *run(input: Stream, scope: Scope): Stream {
    const { range, output } = this;
    const writer = new DatomWriter(output, scope);
    for (const batch of input) {
      if (batch instanceof Promise) {
        yield batch;
        continue;
      }
      const { rows, size } = batch;
      const isShared = size === 1 || [...range.low, ...range.high].every(({ operand }) => operand(batch).isConstant);
      const starts = isShared ? [0, size] : Array.from({ length: size + 1 }, (_, i) => i);
      const view = databaseFor(range, batch, scope.run).index(range.index, range.a);
      const rangeAt: RangeAt = (i) => rangeFor(range, batch, rows[i]);
      writer.open(new RangeSearch(view, rows, starts, rangeAt, output.isOneEnough), batch, batch.isLast);
      for (let item = writer.next(); item; item = writer.next()) yield item;
    }
  }
}
