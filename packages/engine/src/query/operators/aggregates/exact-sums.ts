// Sums with no rounding until the end, so that a result does not depend on the order in which a plan gave the rows.
import { BigDec, checkDigits, double, type Numeric, narrowInteger, toNumber } from '@varve/model';
import { numeric } from '../../../library/arguments.js';
import { add, isDouble, isSmallBigInt } from '../../../library/arithmetic.js';
import { Encoding, newDoubles, type Rows, type Vector } from '../../../segment/vector.js';

/** A spill counts in units of the least double, 2^-1074, of which every double is a whole number. */
const SPILL_SCALE = 1074;
const bits = new DataView(new ArrayBuffer(8));

function toSpillUnits(number: number): bigint {
  bits.setFloat64(0, Math.abs(number));
  const word = bits.getBigUint64(0);
  const [exponent, fraction] = [word >> 52n, BigInt.asUintN(52, word)];
  const units = exponent === 0n ? fraction : (fraction | (1n << 52n)) << (exponent - 1n);
  return number < 0 ? -units : units;
}

/** The nearest double. */
function fromSpillUnits(units: bigint): number {
  const magnitude = units < 0n ? -units : units;
  const shift = Math.max(0, magnitude.toString(2).length - 64);
  const top = magnitude >> BigInt(shift);
  // The lowest bit says whether any were cut off, which is all that rounding needs to know of them.
  const rounded = Number(top << BigInt(shift) === magnitude ? top : top | 1n);
  return (units < 0n ? -rounded : rounded) * 2 ** (shift - SPILL_SCALE);
}

/** What the two doubles of a sum cannot hold. Most sums have none. */
interface Remainder {
  spill: bigint;
  /** The sum of the infinities and NaNs. */
  special: number;
  bigints: bigint;
  /** Whether some value makes a whole sum a bigint, however small it is. */
  staysBigInt: boolean;
  decimals: Numeric | undefined;
}

const NO_REMAINDER: Remainder = { spill: 0n, special: 0, bigints: 0n, staysBigInt: false, decimals: undefined };

/** A sum for each group. Each is two doubles, which hold about 106 bits, and rarely a remainder. */
export class ExactSums {
  private readonly highs = newDoubles();
  private readonly lows = newDoubles();
  /** For each group, 1 once it has met a double, and how many have. */
  private readonly doubles: number[] = [];
  private doublesCount = 0;
  private readonly remainders = new Map<number, Remainder>();

  grow(groupCount: number): void {
    while (this.highs.length < groupCount) {
      this.highs.push(-0);
      this.lows.push(0);
      this.doubles.push(0);
    }
  }

  /** Throws a `TypeError` for a value that is not a number. */
  add(values: Vector, groups: Int32Array, { rows, size }: Rows): void {
    const { encoding, numbers } = values;
    if (encoding <= Encoding.Double) {
      for (let i = 0; i < size; i++) this.addNumber(groups[rows[i]], numbers[rows[i]]);
      if (encoding === Encoding.Double && this.doublesCount < this.doubles.length)
        for (let i = 0; i < size; i++) this.noteDouble(groups[rows[i]]);
      return;
    }
    for (let i = 0; i < size; i++) {
      const [group, value] = [groups[rows[i]], numeric(values.at(rows[i]))];
      if (typeof value === 'bigint') {
        const remainder = this.remainderOf(group);
        remainder.bigints += value;
        remainder.staysBigInt ||= isSmallBigInt(value);
      } else if (value instanceof BigDec) {
        const remainder = this.remainderOf(group);
        remainder.decimals = remainder.decimals === undefined ? value : add(remainder.decimals, value);
      } else this.addNumber(group, Number(value));
      if (isDouble(value)) this.noteDouble(group);
    }
  }

  /** A double if any value was one. Otherwise it is exact. */
  result(group: number): Numeric {
    const [high, low] = [this.highs[group], this.lows[group]];
    const remainder = this.remainders.get(group);
    const isDoubles = this.doubles[group] === 1;
    if (!remainder && isDoubles) return double(low === 0 ? high : high + low);
    if (!remainder && low === 0 && Number.isSafeInteger(high)) return high + 0;
    const { spill, special, bigints, staysBigInt, decimals } = remainder ?? NO_REMAINDER;
    if (special !== 0) return special;
    const units = spill + toSpillUnits(high) + toSpillUnits(low) + (bigints << BigInt(SPILL_SCALE));
    if (isDoubles) return double(fromSpillUnits(units) + (decimals === undefined ? 0 : toNumber(decimals)));
    const whole = checkDigits(units >> BigInt(SPILL_SCALE));
    if (decimals !== undefined) return whole === 0n ? decimals : add(decimals, whole);
    return staysBigInt ? whole : narrowInteger(whole);
  }

  /** Knuth's two-sum, twice: each addition's rounding error is itself a double, and goes to the next level. */
  private addNumber(group: number, number: number): void {
    const { highs, lows } = this;
    const high = highs[group];
    const low = lows[group];
    const newHigh = high + number;
    const taken = newHigh - high;
    const error = high - (newHigh - taken) + (number - taken);
    const newLow = low + error;
    const takenError = newLow - low;
    if (low - (newLow - takenError) + (error - takenError) === 0) {
      highs[group] = newHigh;
      lows[group] = newLow;
    } else if (Number.isFinite(number)) this.remainderOf(group).spill += toSpillUnits(number);
    else this.remainderOf(group).special += number;
  }

  private noteDouble(group: number): void {
    this.doublesCount += 1 - this.doubles[group];
    this.doubles[group] = 1;
  }

  private remainderOf(group: number): Remainder {
    const remainder = this.remainders.get(group) ?? { ...NO_REMAINDER };
    this.remainders.set(group, remainder);
    return remainder;
  }
}
