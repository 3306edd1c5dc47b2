// From what a caller gives to what is stored.
import {
  type CallOptions,
  checkOptions,
  compareValues,
  didYouMean,
  importValue,
  invalidArgument,
  isPlainObject,
  limitExceeded,
  MAX_VALUE_BYTES,
  parseInstant,
  show,
  type Value,
  VarveError,
} from '@varve/model';
import { decodeMessage, encodeWithin } from '@varve/wire';
import { ALWAYS, FOREVER } from './attributes.js';
import type { Interval, NewClaim, Subject } from './types.js';

export const LONGEST_NAME = 256;

export function checkName(what: string, given: unknown): string {
  if (typeof given !== 'string' || given.trim() === '' || !given.isWellFormed())
    throw invalidArgument(`${what} must be text that is not blank, not ${show(given)}.`);
  // A character takes at most two units.
  if (given.length > 2 * LONGEST_NAME || [...given].length > LONGEST_NAME)
    throw limitExceeded('nameLength', LONGEST_NAME, `${what} has too many characters`);
  return given;
}

export function checkReason(given: unknown): string {
  if (typeof given === 'string' && given.trim() !== '') return given;
  throw invalidArgument(`A reason must be text that is not blank, not ${show(given)}.`);
}

export function checkId(given: unknown): number {
  if (Number.isSafeInteger(given) && (given as number) >= 0) return given as number;
  throw invalidArgument(`A claim's id is a whole number, not ${show(given)}.`);
}

export const checkSubject = (given: unknown): Subject =>
  typeof given === 'string' ? checkName("An entity's name", given) : checkId(given);

/** A misspelt filter would otherwise find too much, and a misspelt end would leave a claim open for ever. */
export function checkKeys(what: string, given: object, known: readonly string[]): void {
  checkOptions(given);
  const unknown = Object.keys(given).find((key) => !known.includes(key));
  if (unknown !== undefined)
    throw invalidArgument(
      `${what} has no ${show(unknown)}.${didYouMean(unknown, known) || ` It takes ${known.join(', ')}.`}`,
    );
}

/** The part of some options that each call to the database gets. */
export function callOptions(options: CallOptions, ...others: string[]): CallOptions {
  checkKeys('The object of options', options, [...others, 'timeout', 'signal']);
  return { timeout: options.timeout, signal: options.signal };
}

export function toMs(what: string, given: unknown): number {
  const instant = typeof given === 'string' ? parseInstant(given) : given;
  if (instant instanceof Date && !Number.isNaN(instant.getTime())) return instant.getTime();
  throw invalidArgument(
    `${what} must be a Date, or text such as 2024-02-29 or 2024-02-29T12:00:00Z, not ${show(given)}.`,
  );
}

/** An interval in milliseconds. */
export interface Span {
  readonly from: number;
  readonly to: number;
}

const ALL_TIME: Span = { from: ALWAYS, to: FOREVER };
export const overlaps = (x: Span, y: Span): boolean => x.from < y.to && y.from < x.to;
export const endOf = (ms: number): Date | null => (ms === ALWAYS || ms === FOREVER ? null : new Date(ms));
export const spanOf = ({ from, to }: { from: Date | null; to: Date | null }): Span => ({
  from: from?.getTime() ?? ALWAYS,
  to: to?.getTime() ?? FOREVER,
});

/** @param absent Gives the ends that are left out. Null is open all the same. */
export function toSpan(interval: Interval, absent = ALL_TIME): Span {
  const end = (side: 'from' | 'to'): number =>
    interval[side] === undefined ? absent[side] : interval[side] === null ? ALL_TIME[side] : toMs(side, interval[side]);
  const [from, to] = [end('from'), end('to')];
  if (from < to) return { from, to };
  const told = (side: 'from' | 'to', ms: number): string =>
    `${side} is ${new Date(ms).toISOString()}${interval[side] === undefined ? ', by default' : ''}`;
  throw invalidArgument(`from must be before to, which is excluded, but ${told('from', from)} and ${told('to', to)}.`);
}

export function checkCertainty(what: string, given: unknown): number {
  if (typeof given === 'number' && given >= -1 && given <= 1) return given + 0;
  throw invalidArgument(`${what} must be a number from -1 to 1, not ${show(given)}.`);
}

export const isCollection = (value: Value): boolean =>
  Array.isArray(value) || isPlainObject(value) || value instanceof Set || value instanceof Map;

function inOrder(value: Value): Value {
  if (Array.isArray(value)) return value.map(inOrder);
  if (value instanceof Set) return new Set([...value].map(inOrder).sort(compareValues));
  const sort = (entries: [Value, Value][]): [Value, Value][] =>
    entries.sort(([x], [y]) => compareValues(x, y)).map(([key, item]) => [key, inOrder(item)]);
  if (value instanceof Map) return new Map(sort([...value]));
  return isPlainObject(value) ? Object.fromEntries(sort(Object.entries(value) as [Value, Value][])) : value;
}

/** Equal collections give equal text, which an index can then find. */
export const toText = (value: Value): string => encodeWithin(inOrder(value), MAX_VALUE_BYTES);
export const fromText = (text: string): Value => decodeMessage(text) as Value;

/** A claim that has been checked. */
export interface Statement extends Span {
  readonly subject: string;
  readonly predicate: string;
  readonly value?: Value;
  readonly object?: string;
  readonly source: string;
  readonly certainty: number;
  readonly causes: readonly Subject[];
}

const KEYS = ['subject', 'predicate', 'value', 'object', 'from', 'to', 'source', 'certainty', 'causes'];

export function toStatement(claim: NewClaim, absent?: Span): Statement {
  checkKeys('A claim', claim, KEYS);
  const { subject, predicate, value = null, object, source, certainty = 1, causes = [] } = claim;
  if ((value === null) === (object === undefined))
    throw invalidArgument(
      "A claim has either a value, which is not null, or an object, which is another entity's name.",
    );
  if (!Array.isArray(causes)) throw invalidArgument(`causes must be an array, not ${show(causes)}.`);
  return {
    subject: checkName('subject', subject),
    predicate: checkName('predicate', predicate),
    ...(value === null ? { object: checkName('object', object) } : { value: importValue(value) }),
    ...toSpan(claim, absent),
    source: checkName('source', source),
    certainty: checkCertainty('certainty', certainty),
    causes: causes.map(checkSubject),
  };
}

/** An error says which of several claims it is about. */
export function mapInBatch<T, U>(claims: readonly T[], use: (claim: T) => U): U[] {
  return claims.map((claim, index) => {
    try {
      return use(claim);
    } catch (error) {
      if (!(error instanceof VarveError) || claims.length === 1) throw error;
      throw new VarveError(error.category, error.code, `In the claim at index ${index}: ${error.message}`, {
        ...error.data,
        index,
      });
    }
  });
}
