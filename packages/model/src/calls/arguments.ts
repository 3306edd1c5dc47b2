// Checks of arguments that every kind of client makes in the same way.

import type { Form, QueryRequest, TimePoint } from '../api/db.js';
import { show } from '../edn/printer.js';
import { incorrect, invalidArgument, type VarveError } from '../errors.js';
import { toT } from '../ids.js';
import { importValue } from '../values/boundary.js';
import { parseInstant } from '../values/instant.js';
import { Keyword, Sym, withoutColon } from '../values/names.js';
import { isPlainObject } from '../values/value.js';

const DATABASE_NAME = /^[A-Za-z0-9][A-Za-z0-9._-]{0,63}$/;
const LONGEST_REQUEST_ID = 256;

export function checkOptions(options: unknown): void {
  if (typeof options !== 'object' || options === null)
    throw invalidArgument(`Expected an object of options, not ${show(options)}.`);
}

export function positiveSetting(name: string, value: unknown): number {
  if (typeof value === 'number' && value > 0) return value;
  throw invalidArgument(`The option ${name} must be a positive number, not ${show(value)}.`);
}

export function wholeNumber(name: string, value: unknown, least: number): number {
  if (Number.isSafeInteger(value) && (value as number) >= least) return value as number;
  throw invalidArgument(`${name} must be a whole number, ${least} or more, not ${show(value)}.`);
}

export function isDatabaseName(name: unknown): boolean {
  return typeof name === 'string' && DATABASE_NAME.test(name);
}

export function checkDatabaseName(name: unknown): asserts name is string {
  if (isDatabaseName(name)) return;
  const rule = 'Use up to 64 letters, digits, dots, hyphens and underscores, beginning with a letter or a digit';
  throw incorrect('varve/invalid-database-name', `${show(name)} cannot name a database. ${rule}.`);
}

export function checkRequestId(id: unknown, name = 'requestId'): asserts id is string {
  if (typeof id === 'string' && id.length > 0 && id.length <= LONGEST_REQUEST_ID && id.isWellFormed()) return;
  throw invalidArgument(`${name} must be text of 1 to ${LONGEST_REQUEST_ID} characters, not ${show(id)}.`);
}

export function toRequest(first: unknown, inputs: readonly unknown[]): QueryRequest {
  if (!isPlainObject(first) || !('query' in first)) return { query: first as Form, args: inputs };
  if (inputs.length === 0 && Array.isArray(first.args ?? [])) return first as unknown as QueryRequest;
  throw invalidArgument('With { query }, the inputs go in an array: { query, args: [ … ] }.');
}

/** A t, or an instant that still has to be looked up. */
export function toPoint(given: unknown, name: string): TimePoint {
  if (typeof given === 'number' && Number.isSafeInteger(given) && given >= 0) return toT(given);
  const instant = typeof given === 'string' && /^\d{4}-/.test(given) ? parseInstant(given) : given;
  if (instant instanceof Date && !Number.isNaN(instant.getTime())) return new Date(instant.getTime());
  throw invalidArgument(`${name} takes a t, a transaction's id or a Date, not ${show(given)}.`);
}

/** A registered function, and the arguments that it is given after the database and the datom. */
export interface DbFilter {
  readonly name: string;
  readonly args: readonly unknown[];
}

export function toFilter(name: unknown, args: unknown): DbFilter {
  const text = typeof name === 'string' ? name : name instanceof Sym || name instanceof Keyword ? name.text : undefined;
  if (text !== undefined && Array.isArray(args))
    return { name: withoutColon(text), args: importValue(args) as unknown[] };
  const given = typeof name === 'function' ? 'the function itself' : show(name);
  throw invalidArgument(`filter takes the name of a function from createClient's functions option, not ${given}.`);
}

export function toSyncT(given: unknown): number {
  if (Number.isSafeInteger(given) && (given as number) >= 0) return toT(given as number);
  throw invalidArgument(`sync takes a t or a transaction's id, not ${show(given)}.`);
}

export function isClusterUrl(url: unknown): boolean {
  return typeof url === 'string' && /^https?:/i.test(url);
}

/** In a browser, a path leads to the page's own server. */
export function isServerUrl(url: unknown): boolean {
  return isClusterUrl(url) || (typeof url === 'string' && url.startsWith('/'));
}

export function invalidUrl(url: unknown, mend: string): VarveError {
  return incorrect('varve/invalid-url', `${show(url)} is not a URL that can be used here. ${mend}`);
}
