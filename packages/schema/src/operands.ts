// What a caller compares a field with. A value of another type would find nothing, or sort beside all, with no error.
import {
  asKeyword,
  incorrect,
  invalidArgument,
  isNumeric,
  isPlainObject,
  isSymbolText,
  parseBigDec,
  parseInstant,
  parseUri,
  parseUuid,
  Sym,
  show,
  sym,
  Uri,
  Uuid,
} from '@varve/model';
import type { Field } from './layout.js';

type Reader = (value: unknown) => unknown;

const ifSo =
  (holds: (value: unknown) => boolean): Reader =>
  (value) =>
    holds(value) ? value : undefined;
const orText =
  (holds: (value: unknown) => boolean, parse: (text: string) => unknown): Reader =>
  (value) =>
    typeof value === 'string' ? parse(value) : ifSo(holds)(value);

/** Each gives undefined for what is not of its type. Those that are left out are numbers. */
const READERS: Partial<Record<string, Reader>> = {
  string: ifSo((value) => typeof value === 'string'),
  boolean: ifSo((value) => typeof value === 'boolean'),
  bytes: ifSo((value) => value instanceof Uint8Array),
  tuple: ifSo(Array.isArray),
  keyword: asKeyword,
  bigdec: orText(isNumeric, parseBigDec),
  instant: orText((value) => value instanceof Date, parseInstant),
  uuid: orText((value) => value instanceof Uuid, parseUuid),
  uri: orText((value) => value instanceof Uri || value instanceof URL, parseUri),
  symbol: orText(
    (value) => value instanceof Sym,
    (text) => (isSymbolText(text) ? sym(text) : undefined),
  ),
};

export function idIn(value: unknown, what: string): number {
  const id = isPlainObject(value) ? value._id : value;
  if (Number.isSafeInteger(id) && (id as number) >= 0) return id as number;
  throw invalidArgument(`${what} is an id or has an _id, unlike ${show(value)}.`);
}

export function operandFor({ target, type, ident }: Field, given: unknown): unknown {
  if (target) return idIn(given, ident);
  const value = (READERS[type] ?? ifSo(isNumeric))(given);
  if (value !== undefined) return value;
  throw incorrect('db.error/wrong-type-for-attribute', `${ident} has the type ${type}, unlike ${show(given)}.`, {
    attribute: ident,
  });
}
