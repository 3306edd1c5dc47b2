import { hashValue, mixHash } from '@varve/model';
import { ByteReader, ByteWriter } from '../segment/bytes.js';
import { type Fact, isAssertion, tOf } from '../segment/fact.js';

/** 128 registers estimate within about 9%, which is plenty to order joins by. */
const REGISTER_BITS = 7;
const REGISTERS = 2 ** REGISTER_BITS;

/** A HyperLogLog sketch of how many distinct things were seen. It cannot forget one. */
type Sketch = Uint8Array;

function observe(sketch: Sketch, hash: number): void {
  const bits = mixHash(0, hash);
  const register = bits & (REGISTERS - 1);
  const rarity = Math.clz32(bits | (REGISTERS - 1)) + 1;
  if (rarity > sketch[register]) sketch[register] = rarity;
}

function distinctIn(sketch: Sketch): number {
  let [sum, unused] = [0, 0];
  for (const rarity of sketch) {
    sum += 1 / (1 << rarity);
    if (rarity === 0) unused++;
  }
  const estimate = (0.7213 * REGISTERS ** 2) / sum;
  return estimate <= 2.5 * REGISTERS && unused > 0 ? REGISTERS * Math.log(REGISTERS / unused) : estimate;
}

interface Tally {
  datoms: number;
  /** No fact of the attribute was retracted after this t. */
  lastRetractionT: number;
  readonly entities: Sketch;
  readonly values: Sketch;
  /** Worked out when they are asked for, and dropped at the next change. */
  counts: AttributeCounts | undefined;
}

export interface AttributeCounts {
  /** Exact. */
  readonly datoms: number;
  readonly entities: number;
  readonly values: number;
}

/** For each attribute, how many datoms are current and about how many entities and values they have. */
export class Statistics {
  private readonly tallies = new Map<number, Tally>();
  private total = 0;
  /** Goes up whenever a count changes. */
  version = 0;

  get datoms(): number {
    return this.total;
  }

  count(facts: readonly Fact[]): void {
    this.version++;
    for (const { e, a, v, stamp } of facts) {
      let tally = this.tallies.get(a);
      if (!tally) {
        tally = {
          datoms: 0,
          lastRetractionT: 0,
          entities: new Uint8Array(REGISTERS),
          values: new Uint8Array(REGISTERS),
          counts: undefined,
        };
        this.tallies.set(a, tally);
      }
      const change = isAssertion(stamp) ? 1 : -1;
      tally.datoms += change;
      if (change < 0) tally.lastRetractionT = Math.max(tally.lastRetractionT, tOf(stamp));
      tally.counts = undefined;
      this.total += change;
      observe(tally.entities, hashValue(e));
      observe(tally.values, hashValue(v));
    }
  }

  datomsOf(attribute: number): number {
    return this.tallies.get(attribute)?.datoms ?? 0;
  }

  mayHaveRetractedAfter(attribute: number, t: number): boolean {
    return (this.tallies.get(attribute)?.lastRetractionT ?? 0) > t;
  }

  of(attribute: number): AttributeCounts {
    const tally = this.tallies.get(attribute);
    if (!tally || tally.datoms < 0) return { datoms: 0, entities: 1, values: 1 };
    const distinct = (sketch: Sketch): number => Math.max(1, Math.min(tally.datoms, distinctIn(sketch)));
    tally.counts ??= { datoms: tally.datoms, entities: distinct(tally.entities), values: distinct(tally.values) };
    return tally.counts;
  }

  copy(): Statistics {
    return Statistics.decode(this.encode(), 0);
  }

  encode(): Uint8Array {
    const out = new ByteWriter();
    out.unsigned(this.tallies.size);
    for (const [attribute, { datoms, entities, values }] of this.tallies) {
      out.unsigned(attribute);
      // A branch of the past begins with its parent's later counts, which may lack what it retracts.
      out.unsigned(Math.max(0, datoms));
      out.section(entities);
      out.section(values);
    }
    for (const { lastRetractionT } of this.tallies.values()) out.unsigned(lastRetractionT);
    return out.finish();
  }

  /** @param t The last that was counted, which stands in for each last retraction if the writer left those out. */
  static decode(bytes: Uint8Array, t: number): Statistics {
    const input = new ByteReader(bytes);
    const statistics = new Statistics();
    for (let remaining = input.unsigned(); remaining > 0; remaining--) {
      const attribute = input.unsigned();
      const datoms = input.unsigned();
      const entities = new Uint8Array(input.section());
      statistics.tallies.set(attribute, {
        datoms,
        lastRetractionT: t,
        entities,
        values: new Uint8Array(input.section()),
        counts: undefined,
      });
      statistics.total += datoms;
    }
    if (!input.isAtEnd) for (const tally of statistics.tallies.values()) tally.lastRetractionT = input.unsigned();
    return statistics;
  }
}
