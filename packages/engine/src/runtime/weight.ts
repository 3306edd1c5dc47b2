import { BigDec, Keyword, Sym, Uri, Uuid, type Value } from '@varve/model';

export const NUMBER_WEIGHT = 3;
export const INSTANT_WEIGHT = 9;
export const UUID_WEIGHT = 17;

/** About how many bytes a value takes before compression. */
export function weightOf(value: Value): number {
  return typeof value === 'number'
    ? NUMBER_WEIGHT
    : typeof value === 'string'
      ? value.length + 2
      : weightOfOther(value);
}

function weightOfOther(value: Value): number {
  if (typeof value === 'bigint') return String(value).length;
  if (typeof value !== 'object' || value === null) return 3;
  if (value instanceof Uuid) return UUID_WEIGHT;
  if (value instanceof Uint8Array) return value.length + 2;
  if (Array.isArray(value)) return value.reduce<number>((sum, slot) => sum + weightOf(slot), 2);
  if (value instanceof Keyword || value instanceof Sym || value instanceof Uri) return value.text.length + 2;
  return value instanceof BigDec ? weightOf(value.unscaled) + 3 : INSTANT_WEIGHT;
}
