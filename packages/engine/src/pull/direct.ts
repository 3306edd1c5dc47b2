// Direct pull: builds one small result depth first and without waiting, as nested loops do for a query. For a few
// entities, gathering each level in a batch costs more than reading it.
import { exportValue, type Pulled, type PullPattern, setKey, type Value } from '@varve/model';
import { prefix } from '../index/order.js';
import { Fetcher } from '../index/read/fetcher.js';
import { MergeIterator } from '../index/read/merge-iterator.js';
import type { Block } from '../segment/block.js';
import type { Fact } from '../segment/fact.js';
import { storedForm } from '../snapshot/entities.js';
import { ownerAmong } from '../snapshot/owners.js';
import type { Snapshot } from '../snapshot/snapshot.js';
import { type Route, routingOf } from './gather.js';

const MOST_DATOMS = 400;

const factAt = (block: Block, at: number): Fact => block.factAt(at);
const entityAt = (block: Block, at: number): Value => block.e[at];
const valueAt = (block: Block, at: number): Value => block.valueAt(at);

class DirectPull {
  /** It gives up, with this below 0, at anything out of the ordinary, such as a missing segment. */
  datomsLeft = MOST_DATOMS;
  private readonly scans: Partial<Record<'eavt' | 'avet' | 'vaet', MergeIterator>> = {};
  private readonly range = prefix(2);

  constructor(
    private readonly db: Snapshot,
    private readonly exact: boolean,
  ) {}

  /** Undefined unless the form is an id, or a lookup ref of a plain value that some entity has. */
  idOf(form: Value): number | undefined {
    if (!Array.isArray(form)) return Number.isSafeInteger(form) && (form as number) >= 0 ? (form as number) : undefined;
    const attribute = this.db.schema.attribute(form[0]);
    const { id, type } = attribute;
    if (type === 'ref' || type === 'tuple') return undefined;
    const value = storedForm(this.db.schema, attribute, form[1]);
    return ownerAmong(this.read('avet', id, value, MOST_DATOMS, factAt), value);
  }

  pull(pattern: PullPattern, id: number): Pulled {
    const result: Pulled = {};
    if (pattern.wildcardLimit !== undefined) this.datomsLeft = -1;
    for (const route of routingOf(this.db.schema, pattern).routes) {
      if (--this.datomsLeft < 0) break;
      const { name, key, fallback, transform } = route.selection;
      const value = name === 'db/id' ? id : this.valueOf(route, id);
      if (transform !== undefined || (value === undefined && fallback !== undefined)) this.datomsLeft = -1;
      else if (value !== undefined) setKey(result, key, value);
    }
    return result;
  }

  private valueOf({ attribute, isReversed, isList, selection: { nested, limit } }: Route, id: number): unknown {
    if (!attribute) return undefined;
    const most = isList ? limit : 1;
    const values = this.read(isReversed ? 'vaet' : 'eavt', attribute.id, id, most, isReversed ? entityAt : valueAt);
    if (values.length === 0) return undefined;
    // Recursion and components must keep track of the entities that they have met.
    if (typeof nested === 'number' || (!nested && !isReversed && attribute.isComponent)) this.datomsLeft = -1;
    const found: unknown[] = values;
    let count = 0;
    for (let i = 0; i < values.length && this.datomsLeft >= 0; i++) {
      const value = values[i];
      if (!attribute.isRef) found[count++] = this.copy(value);
      else if (!nested) found[count++] = { 'db/id': value };
      else {
        const pulled = this.pull(nested as PullPattern, value as number);
        if (!isEmpty(pulled)) found[count++] = pulled;
      }
    }
    if (isList) found.length = count;
    return isList ? found : count > 0 ? found[0] : undefined;
  }

  /** Large values count against the call's memory, which only the batched pull keeps track of. */
  private copy(value: Value): Value {
    if (value instanceof Uint8Array || Array.isArray(value)) this.datomsLeft = -1;
    return exportValue(value, this.exact);
  }

  /** @param key An entity for EAVT, and a value for the others. */
  private read<T>(
    index: 'eavt' | 'avet' | 'vaet',
    a: number,
    key: Value,
    limit: number,
    take: (block: Block, at: number) => T,
  ): T[] {
    const { db, range } = this;
    this.scans[index] ??= new MergeIterator(
      db.index(index, index === 'avet' ? a : undefined),
      new Fetcher(db.store.segments),
    );
    const scan = this.scans[index];
    range.low.a = a;
    if (index === 'eavt') range.low.e = key as number;
    else range.low.v = key;
    const found: T[] = [];
    for (scan.open(range); found.length < limit && this.datomsLeft-- >= 0 && scan.next(); ) {
      const { block, from, to } = scan;
      for (let at = from; at < to && found.length < limit && this.datomsLeft-- >= 0; at++) found.push(take(block, at));
    }
    if (scan.isBlocked) this.datomsLeft = -1;
    return found;
  }
}

export function isEmpty(map: Pulled): boolean {
  for (const _ in map) return false;
  return true;
}

/** Undefined if it must be pulled in batches, which can do all that this cannot. */
export function tryDirectPull(db: Snapshot, pattern: PullPattern, entity: Value, exact: boolean): Pulled | undefined {
  if (db.time.isHistory || db.time.since >= 0) return undefined;
  const direct = new DirectPull(db, exact);
  const id = direct.idOf(entity);
  const pulled = id === undefined ? undefined : direct.pull(pattern, id);
  return direct.datomsLeft < 0 ? undefined : pulled;
}
