// What a caller's text or number stands for in a query. A JS string or number does not show its type, so it takes the type
// of what it meets. Predicates, joins and the bounds of ranges all ask here, so that no plan can read it differently.

import { BigDec, Keyword, Uuid, type Value } from '@varve/model';
import type { Attribute } from '../../schema/attribute.js';
import { coerceExactly, coerceForSearch, type ScalarType } from '../../schema/coerce.js';
import type { Schema } from '../../schema/schema.js';
import { TUPLE_SLOTS, type ValueType } from '../../schema/system.js';
import { Encoding, type Rows, type Vector } from '../../segment/vector.js';
import { fromList, listOf, mapValues } from '../../segment/vector-copies.js';
import { Origin } from './origin.js';

export const COMPARISONS = new Set(['<', '<=', '>', '>=']);
export const EQUALITIES = new Set(['=', '==', '!=', 'not=']);

/** The type of an attribute that must hold a variable. For a tuple attribute, it is the type of each slot. */
export type StoredType = ScalarType | readonly (ScalarType | undefined)[];

/** The types as which something else is read. Of two that must hold one number, the earlier decides, as in arithmetic. */
const TELLING_TYPES: readonly ScalarType[] = [
  'double',
  'float',
  'bigdec',
  'instant',
  'uuid',
  'keyword',
  'symbol',
  'uri',
];

const ifTelling = (type: ValueType | undefined): ScalarType | undefined => TELLING_TYPES.find((each) => each === type);

/** Undefined for an attribute that takes every value as it is given. */
export function storedTypeOf(schema: Schema, attribute: Attribute): StoredType | undefined {
  if (attribute.type !== 'tuple') return ifTelling(attribute.type);
  const slots = Array.from({ length: TUPLE_SLOTS.max }, (_, slot) => ifTelling(schema.slotType(attribute, slot)));
  return slots.some((type) => type) ? slots : undefined;
}

/** Whether `type` decides how a variable is read that must have the `other` too. */
export function outranks(type: StoredType, other: StoredType | undefined): boolean {
  const rankOf = (each: StoredType): number =>
    typeof each === 'string' ? TELLING_TYPES.indexOf(each) : TELLING_TYPES.length;
  return other === undefined || rankOf(type) < rankOf(other);
}

/** One argument of a call. */
export interface Argument {
  readonly origin: Origin;
  readonly type: StoredType | undefined;
}

function bySlot(value: Value, type: StoredType, read: (value: Value, type: ScalarType) => Value): Value {
  if (typeof type === 'string') return read(value, type);
  return Array.isArray(value) ? value.map((part, slot) => (type[slot] ? read(part, type[slot]) : part)) : value;
}

const readText = (value: Value, type: ScalarType): Value =>
  typeof value === 'string' ? coerceForSearch(type, value) : value;

/** A stored string is only a string. */
const mayHoldText = (value: Value, origin: Origin): boolean =>
  origin !== Origin.Datom && (typeof value === 'string' || Array.isArray(value));

function readScalar(value: Value, type: ScalarType): Value {
  const isConverted =
    Number.isSafeInteger(value) || typeof value === 'bigint' || (value instanceof BigDec && type !== 'bigdec');
  return isConverted ? coerceExactly(type, value) : coerceForSearch(type, value);
}

/** A variable's value as the attribute that holds it would store it: 7 is 7.0 for a double, and text may be an instant. */
function argumentValue(value: Value, { type, origin }: Argument): Value {
  if (!type || (origin === Origin.Datom && typeof value === 'number' && !Number.isInteger(value))) return value;
  const isStored = origin === Origin.Datom && (typeof value === 'string' || Array.isArray(value));
  return isStored ? value : bySlot(value, type, readScalar);
}

/** Each of a variable's values as its attribute would store it. Gives back the vector if nothing changes. */
export function asType(vector: Vector, rows: Rows, argument: Argument): Vector {
  const { type } = argument;
  const isTyped = vector.encoding === Encoding.Instant || (vector.encoding === Encoding.Double && type === 'double');
  return !type || isTyped ? vector : mapValues(vector, rows, (value) => argumentValue(value, argument));
}

/** The types whose text can be told from ordinary words. A keyword's has its colon. */
const EVIDENT_TYPES: readonly (readonly [ScalarType, abstract new (...args: never[]) => unknown])[] = [
  ['instant', Date],
  ['uuid', Uuid],
  ['bigdec', BigDec],
  ['keyword', Keyword],
];

function readEvident(value: Value, type: ScalarType): Value {
  return type === 'keyword' && !(typeof value === 'string' && value.startsWith(':')) ? value : readText(value, type);
}

function evidentTypeIn(vectors: readonly Vector[], row: number): ScalarType | undefined {
  for (const vector of vectors) {
    const value = vector.at(row);
    if (typeof value !== 'object') continue;
    for (const [type, made] of EVIDENT_TYPES) if (value instanceof made) return type;
  }
  return undefined;
}

/** False only if it surely has no object. It may look at values that are not in use. */
function mayHoldObjects({ encoding, values }: Vector): boolean {
  return encoding === Encoding.Instant || values.some((value) => typeof value === 'object' && value !== null);
}

const sharedType = (args: readonly Argument[]): StoredType | undefined => args.find(({ type }) => type)?.type;

/**
 * The operands of a comparison. Text is read as the inferred type of an operand, as a pattern would read it. Where none
 * has one, it is read as the type of the value beside it, if that is one of the evident types.
 * @param vectors Each has been through `asType`.
 */
export function asCompared(vectors: readonly Vector[], selection: Rows, args: readonly Argument[]): readonly Vector[] {
  const inferred = sharedType(args);
  return vectors.map((vector, i) => {
    const { origin } = args[i];
    if (origin === Origin.Datom || !vector.values.some((value) => mayHoldText(value, origin))) return vector;
    if (inferred) return mapValues(vector, selection, (given) => bySlot(given, inferred, readText));
    if (!vectors.some(mayHoldObjects)) return vector;
    let last: { given: Value; type: ScalarType; read: Value } | undefined;
    const read = listOf(vector, selection).map((given, n) => {
      const type = evidentTypeIn(vectors, selection.rows[n]);
      if (!type) return given;
      if (last?.given !== given || last.type !== type) last = { given, type, read: readEvident(given, type) };
      return last.read;
    });
    return fromList(read, selection);
  });
}

/**
 * Every value that `asType` and then `asCompared` can make of one operand, whatever the others hold.
 * @param isAmongPlain Whether the others are known to hold nothing of an evident type.
 */
export function readingsOf(given: Value, own: Argument, args: readonly Argument[], isAmongPlain: boolean): Value[] {
  const value = argumentValue(given, own);
  if (!mayHoldText(value, own.origin)) return [value];
  const inferred = sharedType(args);
  if (inferred) return [bySlot(value, inferred, readText)];
  return isAmongPlain ? [value] : [value, ...EVIDENT_TYPES.map(([type]) => readEvident(value, type))];
}
