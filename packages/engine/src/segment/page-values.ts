// The values of a page: the kind of each, and then those of each kind together. See docs/format-segments.md.

import { heapBytesOf, invariant, Keyword, kw, type Value } from '@varve/model';
import { weightOf } from '../runtime/weight.js';
import type { ByteReader, ByteWriter } from './bytes.js';
import { MOST_PACKED, readPacked, writePacked } from './packed-integers.js';
import { readTexts, writeTexts } from './page-texts.js';
import { Tag, type TaggedValues } from './tagged-values.js';
import { UUID_WORDS } from './uuids.js';
import { readValues, writeValues } from './value-codec.js';
import { Vector } from './vector.js';

enum Kind {
  Long = 0,
  Double = 1,
  Instant = 2,
  String = 3,
  Keyword = 4,
  Uuid = 5,
  Boolean = 6,
  Large = 7,
  Other = 8,
}

/** The values of a segment that are stored apart from it. Its pages hold only their places in this list. */
export interface LargeValues {
  /** A value that weighs more is one of them. */
  readonly aboveBytes: number;
  readonly values: Value[];
}

/** Doubles with up to four decimal places, as prices and measurements have, are packed as whole numbers. */
const DECIMAL_SCALES = [1, 10, 100, 1000, 10_000];
const RAW_DOUBLES = DECIMAL_SCALES.length;

/** Room to work in, with a place for each row of a page. */
let kinds = new Float64Array(256);
let numbers = new Float64Array(256);
let rows = new Int32Array(256);

function makeRoom(count: number): void {
  if (count <= rows.length) return;
  [kinds, numbers, rows] = [new Float64Array(2 * count), new Float64Array(2 * count), new Int32Array(2 * count)];
}

/** Puts the rows of one kind in `rows`, and returns how many they are. */
function selectRows(kind: Kind, from: number, to: number): number {
  let count = 0;
  for (let i = from; i < to; i++) if (kinds[i - from] === kind) rows[count++] = i;
  return count;
}

/** A bit for each kind that the page has. */
function kindsAmong(count: number): number {
  let present = 0;
  for (let i = 0; i < count; i++) present |= 1 << kinds[i];
  return present;
}

const lowestKind = (present: number): Kind => 31 - Math.clz32(present & -present);

function kindOf(values: TaggedValues, i: number, large: LargeValues): Kind {
  const tag = values.tags[i];
  if (tag === Tag.Double) return Kind.Double;
  if (tag === Tag.Uuid) return Kind.Uuid;
  if (tag !== Tag.Object)
    return Math.abs(values.numbers[i]) > MOST_PACKED ? Kind.Other : tag === Tag.Long ? Kind.Long : Kind.Instant;
  const value = values.objects[i];
  if (weightOf(value) > large.aboveBytes) return Kind.Large;
  if (typeof value === 'string') return Kind.String;
  return value instanceof Keyword ? Kind.Keyword : typeof value === 'boolean' ? Kind.Boolean : Kind.Other;
}

function isDecimal(double: number, scale: number): boolean {
  const whole = Math.round(double * scale);
  return whole / scale === double && Math.abs(whole) <= MOST_PACKED && !Object.is(double, -0);
}

function writeDoubles(out: ByteWriter, doubles: Float64Array, count: number): void {
  let places = 0;
  for (let i = 0; i < count && places < RAW_DOUBLES; i++) {
    if (isDecimal(doubles[rows[i]], DECIMAL_SCALES[places])) continue;
    places++;
    i = -1;
  }
  out.byte(places);
  if (places === RAW_DOUBLES) for (let i = 0; i < count; i++) out.double(doubles[rows[i]]);
  else {
    for (let i = 0; i < count; i++) numbers[i] = Math.round(doubles[rows[i]] * DECIMAL_SCALES[places]);
    writePacked(out, numbers, 0, count);
  }
}

function placeAmong({ values }: LargeValues, value: Value): number {
  const place = values.lastIndexOf(value);
  return place < 0 ? values.push(value) - 1 : place;
}

function writeObjects(out: ByteWriter, kind: Kind, objects: readonly Value[], large: LargeValues): void {
  if (kind === Kind.String) writeTexts(out, objects as string[], numbers);
  else if (kind === Kind.Keyword)
    writeTexts(
      out,
      (objects as Keyword[]).map(({ text }) => text),
      numbers,
    );
  else if (kind === Kind.Other) writeValues(out, objects);
  else {
    for (const [i, value] of objects.entries())
      numbers[i] = kind === Kind.Large ? placeAmong(large, value) : Number(value);
    writePacked(out, numbers, 0, objects.length);
  }
}

function writeKind(out: ByteWriter, kind: Kind, values: TaggedValues, count: number, large: LargeValues): void {
  if (kind === Kind.Long || kind === Kind.Instant) {
    for (let i = 0; i < count; i++) numbers[i] = values.numbers[rows[i]];
    writePacked(out, numbers, 0, count);
  } else if (kind === Kind.Double) writeDoubles(out, values.numbers, count);
  else if (kind === Kind.Uuid) {
    for (let i = 0; i < count; i++)
      for (let n = 0; n < UUID_WORDS; n++) out.word(values.words[UUID_WORDS * rows[i] + n]);
  } else {
    const objects: Value[] = [];
    for (let i = 0; i < count; i++) objects.push(values.at(rows[i]));
    writeObjects(out, kind, objects, large);
  }
}

export function writePageValues(
  out: ByteWriter,
  values: TaggedValues,
  from: number,
  to: number,
  large: LargeValues,
): void {
  makeRoom(to - from);
  for (let i = from; i < to; i++) kinds[i - from] = kindOf(values, i, large);
  writePacked(out, kinds, 0, to - from);
  for (let left = kindsAmong(to - from); left !== 0; left &= left - 1)
    writeKind(out, lowestKind(left), values, selectRows(lowestKind(left), from, to), large);
}

function readNumbers(input: ByteReader, tag: Tag, { tags, numbers: column }: TaggedValues, count: number): void {
  const places = tag === Tag.Double ? input.byte() : 0;
  if (places === RAW_DOUBLES) for (let i = 0; i < count; i++) numbers[i] = input.double();
  else readPacked(input, numbers, 0, count);
  if (places > 0 && places < RAW_DOUBLES) for (let i = 0; i < count; i++) numbers[i] /= DECIMAL_SCALES[places];
  for (let i = 0; i < count; i++) {
    tags[rows[i]] = tag;
    column[rows[i]] = numbers[i];
  }
}

function readUuids(input: ByteReader, values: TaggedValues, count: number): void {
  const words = values.wordsToFill();
  const { buffer } = input;
  for (let i = 0, at = input.skip(4 * UUID_WORDS * count); i < count; i++) {
    values.tags[rows[i]] = Tag.Uuid;
    for (let n = 0; n < UUID_WORDS; n++, at += 4)
      words[UUID_WORDS * rows[i] + n] =
        (buffer[at] << 24) | (buffer[at + 1] << 16) | (buffer[at + 2] << 8) | buffer[at + 3];
  }
}

const BOOLEANS = [false, true];

/** Puts the rows' codes in `numbers`, and returns what those stand for. */
function readDictionary(input: ByteReader, kind: Kind, count: number, large: readonly Value[]): readonly Value[] {
  if (kind === Kind.String) return readTexts(input, count, numbers);
  if (kind === Kind.Keyword) return readTexts(input, count, numbers).map((text) => kw(text));
  readPacked(input, numbers, 0, count);
  return kind === Kind.Large ? large : BOOLEANS;
}

function readKind(input: ByteReader, kind: Kind, values: TaggedValues, count: number, large: readonly Value[]): void {
  if (kind <= Kind.Instant)
    readNumbers(input, kind === Kind.Long ? Tag.Long : kind === Kind.Double ? Tag.Double : Tag.Instant, values, count);
  else if (kind === Kind.Uuid) readUuids(input, values, count);
  else if (kind === Kind.Other) {
    const others = readValues(input, count);
    invariant(others instanceof Vector, 'UUIDs are a kind of their own');
    for (let i = 0; i < count; i++) values.set(rows[i], others.at(i));
    values.objectBytes += heapBytesOf(others.values);
  } else {
    const dictionary = readDictionary(input, kind, count, large);
    const objects = values.objectsToFill();
    values.objectBytes += heapBytesOf(dictionary);
    for (let i = 0; i < count; i++) {
      values.tags[rows[i]] = Tag.Object;
      objects[rows[i]] = dictionary[numbers[i] | 0];
    }
  }
}

/** Fills [from, to) of `values`. */
export function readPageValues(
  input: ByteReader,
  values: TaggedValues,
  from: number,
  to: number,
  large: readonly Value[],
): void {
  makeRoom(to - from);
  readPacked(input, kinds, 0, to - from);
  for (let left = kindsAmong(to - from); left !== 0; left &= left - 1)
    readKind(input, lowestKind(left), values, selectRows(lowestKind(left), from, to), large);
}
