// Finds the facts that a batch of rows ask for, and notes them a batch at a time.

import { equalByValue } from '@varve/model';
import type { ExecutionContext } from '../../runtime/execution-context.js';
import type { Wait } from '../../runtime/task.js';
import { type Allocator, Encoding, type Rows, type Vector } from '../../segment/vector.js';
import { clusterRows } from '../../sorting/cluster.js';
import { sortedPositions } from '../../sorting/sort.js';
import { between, type Key, keyOf } from '../order.js';
import type { Fetcher } from './fetcher.js';
import type { Hits } from './hits.js';
import { Outcome, PointLookup } from './point-lookup.js';
import { type RangeAt, RangeReader } from './range-reader.js';
import type { IndexView } from './visibility.js';

export interface DatomSearch {
  /** Adds hits until there is no room, which gives true, or none are left, which gives false. After a wait, call it again. */
  fill(hits: Hits, execution: ExecutionContext): boolean | Wait;
}

/** A slice of so many facts is a batch by itself, whose vectors are views of its leaf. */
const LONG_SLICE = 512;

/** Ranges, each of which is read once for a group of rows. */
export class RangeSearch implements DatomSearch {
  readonly reader: RangeReader;
  /** The rows that are still to get the reader's slice, as places in `owners`, and how far the first of them has got. */
  private member = 0;
  private membersEnd = 0;
  private position = 0;

  /** @param starts Where each range's rows begin in `owners`, and last where they all end. */
  constructor(
    view: IndexView,
    private readonly owners: ArrayLike<number>,
    private readonly starts: readonly number[],
    rangeAt: RangeAt,
    private readonly isOneEnough: boolean,
  ) {
    this.reader = new RangeReader(view).open(starts.length - 1, rangeAt);
  }

  fill(hits: Hits, execution: ExecutionContext): boolean | Wait {
    const { reader, owners, starts, isOneEnough } = this;
    for (;;) {
      const end = isOneEnough ? reader.from + 1 : reader.to;
      for (; this.member < this.membersEnd; this.member++, this.position = reader.from) {
        const to = Math.min(end, this.position + hits.capacity - hits.size);
        const isLong = to - this.position >= LONG_SLICE;
        if (isLong && hits.size > 0) return true;
        if (isLong) hits.setSlice(owners[this.member], reader.block, this.position, to);
        else if (to > this.position) hits.add(owners[this.member], reader.block, this.position, to);
        this.position = to;
        if (to < end || isLong) return true;
      }
      const state = reader.next(execution);
      if (state !== true) return state;
      if (isOneEnough) reader.skipRange();
      this.member = starts[reader.index];
      this.membersEnd = starts[reader.index + 1];
      this.position = reader.from;
    }
  }
}

/** For each of some rows, the entity or the value or both that a datom must have. Without an attribute, it is the entity. */
export interface Keys extends Rows {
  readonly a: number | undefined;
  readonly e: Float64Array | undefined;
  readonly v: Vector | undefined;
}

/** Is told when keys miss the cache, and may ask the fetcher for more segments, to be fetched with theirs. */
export interface Prefetcher {
  prefetch(keys: Keys, first: Key, fetcher: Fetcher): void;
}

/** Keys. Point lookups answer those that they can. The rest are sorted, and read as ranges. */
export class KeySearch implements DatomSearch {
  private key: Key | undefined;
  /** The rows, in the order in which they are looked up, and the id of each if the keys are ids alone. */
  private readonly rows: Int32Array;
  private readonly ids: Float64Array | undefined;
  private next = 0;
  private declined: number[] | undefined;
  private rest: RangeSearch | undefined;

  constructor(
    private readonly view: IndexView,
    private readonly keys: Keys,
    private readonly isOneEnough: boolean,
    buffers: Allocator,
    private readonly prefetcher?: Prefetcher,
  ) {
    const { e, v } = keys;
    this.ids = v ? (!e && v.encoding === Encoding.Long ? v.numbers : undefined) : e;
    this.rows = this.ids ? clusterRows(this.ids, keys, buffers) : keys.rows;
  }

  fill(hits: Hits, execution: ExecutionContext): boolean | Wait {
    if (this.next < this.keys.size && this.findCached(hits, execution)) return true;
    if (!this.declined) return false;
    this.rest ??= this.asRanges(this.declined);
    return this.rest.fill(hits, execution);
  }

  private aim(row: number): Key {
    const { a, e, v } = this.keys;
    this.key ??= keyOf(Number(a !== undefined) + Number(e !== undefined) + Number(v !== undefined), { a });
    const { key } = this;
    if (e) key.e = e[row];
    if (v) key.v = v.at(row);
    return key;
  }

  /** True if it stopped for lack of room. */
  private findCached(hits: Hits, execution: ExecutionContext): boolean {
    const { rows, ids, isOneEnough } = this;
    const { size, a, e, v } = this.keys;
    const isPoint = a !== undefined && (e || v) && execution.uses('point lookups');
    const lookup = isPoint ? PointLookup.of(this.view, a) : undefined;
    for (let i = this.next; i < size; i++) {
      if (ids && lookup) i = lookup.findIds(ids, rows, i, size, isOneEnough, hits);
      if (i === size) break;
      const outcome = lookup ? lookup.find(this.aim(rows[i]), rows[i], isOneEnough, hits) : Outcome.Declined;
      if (outcome === Outcome.NoRoom && hits.size > 0) {
        this.next = i;
        return true;
      }
      if (outcome !== Outcome.Found) {
        this.declined ??= [];
        this.declined.push(rows[i]);
      }
    }
    this.next = size;
    return false;
  }

  private asRanges(declined: readonly number[]): RangeSearch {
    const { e, v } = this.keys;
    const order = sortedPositions(declined.map((row) => (e ? e[row] : (v?.at(row) ?? null))));
    const owners = order ? Array.from(order, (i) => declined[i]) : declined;
    const starts = [0];
    for (let i = 1; i < owners.length; i++) {
      const [row, previous] = [owners[i], owners[i - 1]];
      if ((e && e[row] !== e[previous]) || (v && !equalByValue(v.at(row), v.at(previous)))) starts.push(i);
    }
    starts.push(owners.length);
    const key = this.aim(owners[0]);
    const range = between(key, key);
    const rangeAt: RangeAt = (i) => this.aim(owners[starts[i]]) && range;
    const search = new RangeSearch(this.view, owners, starts, rangeAt, this.isOneEnough);
    const { fetcher } = search.reader;
    fetcher.beforeFirstFetch = () => this.prefetcher?.prefetch(this.keys, key, fetcher);
    return search;
  }
}
