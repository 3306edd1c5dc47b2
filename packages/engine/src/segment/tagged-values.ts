// A column of values of any types, with no object for each number, instant or UUID.

import { compareValues, Keyword, Uuid, type Value } from '@varve/model';
import { INSTANT_WEIGHT, NUMBER_WEIGHT, UUID_WEIGHT, weightOf } from '../runtime/weight.js';
import { compareUuidsAt, putUuid, UUID_WORDS, uuidAt } from './uuids.js';
import { Encoding, encodingOf, newColumn, numberOf, Vector, valueOfNumber } from './vector.js';

/** Says where a value is. The first three are in `numbers`, and are numbered as their encodings are. */
export enum Tag {
  Long,
  Double,
  Instant,
  Uuid,
  Object,
}

const NO_WORDS = new Uint32Array(0);
const NO_OBJECTS = newColumn(0);

/** After this many texts with no repeat among them, a dictionary is unlikely to pay. */
const DICTIONARY_TRIAL = 512;

export class TaggedValues {
  /** Each is made when its first value comes, with a place for every row. */
  words = NO_WORDS;
  objects = NO_OBJECTS;
  /** About how much memory the objects take, if they were decoded from pages. */
  objectBytes = 0;

  constructor(
    readonly tags: Uint8Array,
    readonly numbers: Float64Array,
  ) {}

  static ofLength(length: number): TaggedValues {
    return new TaggedValues(new Uint8Array(length), new Float64Array(length));
  }

  static of(values: Vector | Uint32Array, length: number): TaggedValues {
    const tags = new Uint8Array(length);
    if (values instanceof Vector && values.isNumeric)
      return new TaggedValues(tags.fill(values.encoding), values.numbers);
    const tagged = new TaggedValues(tags, new Float64Array(length));
    if (values instanceof Vector) for (let i = 0; i < length; i++) tagged.set(i, values.at(i));
    else {
      tags.fill(Tag.Uuid);
      tagged.wordsToFill().set(values);
    }
    return tagged;
  }

  at(i: number): Value {
    const tag = this.tags[i];
    if (tag === Tag.Object) return this.objects[i];
    return tag === Tag.Uuid ? uuidAt(this.words, i) : valueOfNumber(tag, this.numbers[i]);
  }

  weightAt(i: number): number {
    const tag = this.tags[i];
    if (tag <= Tag.Double) return NUMBER_WEIGHT;
    return tag === Tag.Object ? weightOf(this.objects[i]) : tag === Tag.Uuid ? UUID_WEIGHT : INSTANT_WEIGHT;
  }

  /** As `compareValues` does. */
  compare(i: number, other: TaggedValues, j: number): number {
    const tag = this.tags[i];
    if (tag === other.tags[j] && tag !== Tag.Object) {
      if (tag === Tag.Uuid) return compareUuidsAt(this.words, i, other.words, j);
      const difference = this.numbers[i] - other.numbers[j];
      if (!Number.isNaN(difference)) return difference;
    }
    return compareValues(this.at(i), other.at(j));
  }

  wordsToFill(): Uint32Array {
    if (this.words === NO_WORDS) this.words = new Uint32Array(UUID_WORDS * this.tags.length);
    return this.words;
  }

  objectsToFill(): Value[] {
    if (this.objects === NO_OBJECTS) this.objects = newColumn(this.tags.length);
    return this.objects;
  }

  set(i: number, value: Value): void {
    const encoding = encodingOf(value);
    if (encoding <= Encoding.Instant) {
      this.tags[i] = encoding;
      this.numbers[i] = numberOf(value);
    } else if (value instanceof Uuid) {
      this.tags[i] = Tag.Uuid;
      putUuid(this.wordsToFill(), i, value);
    } else {
      this.tags[i] = Tag.Object;
      this.objectsToFill()[i] = value;
    }
  }

  /** Sets its ith value to the source's jth. */
  copy(i: number, source: TaggedValues, j: number): void {
    const tag = source.tags[j];
    this.tags[i] = tag;
    if (tag <= Tag.Instant) this.numbers[i] = source.numbers[j];
    else if (tag === Tag.Object) this.objectsToFill()[i] = source.objects[j];
    else {
      const words = this.wordsToFill();
      for (let n = 0; n < UUID_WORDS; n++) words[UUID_WORDS * i + n] = source.words[UUID_WORDS * j + n];
    }
  }

  /** The same values in the form that is quickest to read, if they are all of one type. */
  asOneType(): Vector | Uint32Array | undefined {
    const { tags } = this;
    const [tag] = tags;
    for (let i = 1; i < tags.length; i++) if (tags[i] !== tag) return undefined;
    if (tag === Tag.Uuid) return this.words;
    return tag === Tag.Object
      ? (asDictionary(this.objects) ?? Vector.plain(this.objects))
      : Vector.numeric(tag, this.numbers);
  }

  /** A run of equal instants or doubles shares one object, which would otherwise be most of a cached leaf's memory. */
  asObjects(): Vector {
    const { tags, numbers } = this;
    const values = newColumn(tags.length);
    for (let i = 0; i < tags.length; i++) {
      const isRepeat =
        i > 0 && tags[i] <= Tag.Instant && tags[i] === tags[i - 1] && Object.is(numbers[i], numbers[i - 1]);
      values[i] = isRepeat ? values[i - 1] : this.at(i);
    }
    return Vector.plain(values);
  }
}

/** So few are not worth a dictionary, since no batch would keep it. */
const LEAST_DICTIONARY_ROWS = 256;

/** Undefined unless they are strings and keywords, of which at most half differ. */
function asDictionary(values: readonly Value[]): Vector | undefined {
  if (values.length < LEAST_DICTIONARY_ROWS) return undefined;
  const [entries, places] = [newColumn(0), new Map<Value, number>()];
  const codes = new Int32Array(values.length);
  for (let i = 0; i < values.length; i++) {
    const value = values[i];
    let code = i > 0 && value === values[i - 1] ? codes[i - 1] : places.get(value);
    if (code === undefined) {
      const isText = typeof value === 'string' || value instanceof Keyword;
      code = entries.push(value) - 1;
      if (!isText || 2 * entries.length > values.length || (code === i && i === DICTIONARY_TRIAL)) return undefined;
      places.set(value, code);
    }
    codes[i] = code;
  }
  return Vector.dictionary(codes, entries);
}
