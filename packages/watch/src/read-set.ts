// What a read looked at, found or not. A transaction that changes nothing there cannot change its result.
import {
  compareByValue,
  DEFINING_ATTRIBUTES,
  hashValue,
  type LoggedTransaction,
  System,
  type Value,
} from '@varve/model';
import type { Region } from '@varve/wire';

/** Past these, a read set takes in the whole attribute, and so stays small enough to send with each result. */
const MOST_KEYS = 10_000;
const MOST_RANGES = 16;
const LONGEST_VALUE = 256;

const isLong = (value: Value): boolean =>
  Array.isArray(value)
    ? value.some(isLong)
    : (typeof value === 'string' || value instanceof Uint8Array) && value.length > LONGEST_VALUE;

/** What one transaction did to one attribute, or to all. */
interface Changed {
  readonly entities: Set<number>;
  readonly values: Value[];
}

/** A transaction, arranged so that many read sets can be held against it. */
export class Changes {
  readonly t: number;
  readonly size: number;
  /** Names and definitions decide what any query means. */
  readonly altersSchema: boolean;
  readonly byAttribute = new Map<number | null, Changed>();

  constructor({ t, data }: LoggedTransaction) {
    this.t = t;
    this.size = data.length;
    this.altersSchema = data.some(({ a }) => a === System.ident || DEFINING_ATTRIBUTES.has(a));
    for (const { e, a, v } of data) {
      for (const key of [a, null]) {
        const changed = this.byAttribute.get(key) ?? { entities: new Set(), values: [] };
        this.byAttribute.set(key, changed);
        changed.entities.add(e);
        changed.values.push(v);
      }
    }
  }
}

class Part {
  readonly entities = new Set<number>();
  /** By hash. Two that share one only make a read run again. */
  readonly values = new Map<number, Value>();
  readonly ranges: [Value, Value][] = [];

  get isTooLarge(): boolean {
    return this.entities.size + this.values.size > MOST_KEYS || this.ranges.length > MOST_RANGES;
  }

  meets({ entities, values }: Changed): boolean {
    const [fewer, more] = entities.size < this.entities.size ? [entities, this.entities] : [this.entities, entities];
    for (const e of fewer) if (more.has(e)) return true;
    if (this.values.size > 0 && values.some((value) => this.values.has(hashValue(value)))) return true;
    return this.ranges.some(([low, high]) =>
      values.some(
        (value) =>
          (low === null || compareByValue(low, value) <= 0) && (high === null || compareByValue(value, high) <= 0),
      ),
    );
  }
}

const WHOLE = null;

export class ReadSet {
  private readonly parts = new Map<number | null, Part | typeof WHOLE>();

  static of(regions: readonly Region[]): ReadSet {
    const readSet = new ReadSet();
    for (const { a, entities, values, ranges } of regions) {
      if (!entities && !values && !ranges) readSet.addWhole(a);
      for (const e of entities ?? []) readSet.addEntity(a, e);
      for (const value of values ?? []) readSet.addValue(a, value);
      for (const [low, high] of ranges ?? []) readSet.addRange(a, low, high);
    }
    return readSet;
  }

  get regions(): Region[] {
    return Array.from(this.parts, ([a, part]) =>
      part === WHOLE
        ? { a }
        : { a, entities: [...part.entities], values: [...part.values.values()], ranges: part.ranges },
    );
  }

  addWhole(a: number | null): void {
    this.parts.set(a, WHOLE);
  }

  addEntity(a: number | null, e: number): void {
    this.extend(a, ({ entities }) => entities.add(e));
  }

  addValue(a: number | null, value: Value): void {
    if (isLong(value)) this.addWhole(a);
    else this.extend(a, ({ values }) => values.set(hashValue(value), value));
  }

  addRange(a: number | null, low: Value, high: Value): void {
    if (isLong(low) || isLong(high) || (low === null && high === null)) this.addWhole(a);
    else this.extend(a, ({ ranges }) => ranges.push([low, high]));
  }

  isTouchedBy({ altersSchema, byAttribute }: Changes): boolean {
    if (altersSchema) return true;
    for (const [a, part] of this.parts) {
      const changed = byAttribute.get(a);
      if (changed && (part === WHOLE || part.meets(changed))) return true;
    }
    return false;
  }

  private extend(a: number | null, add: (part: Part) => unknown): void {
    const known = this.parts.get(a);
    if (known === WHOLE) return;
    const part = known ?? new Part();
    add(part);
    this.parts.set(a, part.isTooLarge ? WHOLE : part);
  }
}
