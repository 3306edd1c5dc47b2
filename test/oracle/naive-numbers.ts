// The oracle's arithmetic. A long is a number if that is exact, and otherwise a bigint. A whole double is a `Double`.
import { Double, double } from '@varve/model';

/** A function was given what it cannot take. */
export class FunctionFailed extends Error {}

export const isDouble = (x) => x instanceof Double || (typeof x === 'number' && !Number.isSafeInteger(x));
const isLong = (x) => typeof x === 'bigint' || Number.isSafeInteger(x);
const toLong = (whole) => (Number.isSafeInteger(Number(whole)) ? Number(whole) : whole);

/** The operation is given two bigints or two doubles. */
const operator =
  (operation, divides = false) =>
  (...args) =>
    args.reduce((x, y) => {
      if (![x, y].every((each) => isLong(each) || isDouble(each))) throw new FunctionFailed();
      if (isDouble(x) || isDouble(y)) return double(operation(Number(x), Number(y)));
      if (divides && y === 0) throw new FunctionFailed();
      return toLong(operation(BigInt(x), BigInt(y)));
    });

export const ARITHMETIC = {
  '+': operator((x, y) => x + y),
  '-': operator((x, y) => x - y),
  '*': operator((x, y) => x * y),
  '/': operator((x, y) => x / y, true),
  rem: operator((x, y) => x % y, true),
};

/** The doubles that are summed are small multiples of a quarter, so no order of adding them rounds. */
export const total = (values) => ARITHMETIC['+'](0, ...values);
export const average = (values) => Number(total(values)) / values.length;
