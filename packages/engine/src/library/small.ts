// Tells the ordinary call, which needs no precautions, from one whose arguments may be of any size.
import { BigDec, Double, Keyword, Sym, Uri, Uuid, type Value } from '@varve/model';

/** A unit is one item, or a few characters. No function but one that `amplifies` can do much with so few. */
const SMALL_UNITS = 128;
const CHARACTERS_IN_A_UNIT = 8;
/** Dividing decimals is far slower than anything done to another scalar of the same size. */
const DECIMAL_UNITS = 16;
const LARGE = Number.POSITIVE_INFINITY;
const LARGE_INTEGER = 10n ** 40n;
const LARGE_SCALE = 40;

const isShort = (value: bigint): boolean => value < LARGE_INTEGER && value > -LARGE_INTEGER;

/** Sets and maps count as large, since an object's keys cannot be counted without listing them all. */
function unitsOfOther(value: Value): number {
  if (typeof value === 'bigint') return isShort(value) ? 1 : LARGE;
  if (value === null || typeof value !== 'object') return 1;
  if (value instanceof Date || value instanceof Double || value instanceof Uuid) return 1;
  if (value instanceof Keyword || value instanceof Sym || value instanceof Uri)
    return 1 + value.text.length / CHARACTERS_IN_A_UNIT;
  if (value instanceof BigDec)
    return isShort(value.unscaled) && Math.abs(value.scale) < LARGE_SCALE ? DECIMAL_UNITS : LARGE;
  return value instanceof Uint8Array ? 1 + value.length : LARGE;
}

/** Stops counting once there are none left. */
function unitsLeft(value: Value, units: number): number {
  if (typeof value === 'number') return units - 1;
  if (typeof value === 'string') return units - 1 - value.length / CHARACTERS_IN_A_UNIT;
  if (!Array.isArray(value)) return units - unitsOfOther(value);
  let left = units - 1;
  for (let i = 0; i < value.length && left >= 0; i++) left = unitsLeft(value[i], left);
  return left;
}

/** Takes constant time, whatever the value holds. */
export const isSmall = (value: Value): boolean => unitsLeft(value, SMALL_UNITS) >= 0;
