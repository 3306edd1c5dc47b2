// A column of values, split into streams of like things so that it compresses well. See docs/format-segments.md.

import { BigDec, Double, double, invariant, Keyword, kw, Sym, sym, Uri, Uuid, type Value } from '@varve/model';
import { ByteReader, ByteWriter, decodeText, encodeText } from './bytes.js';
import { UUID_WORDS, uuidAt, wordOf } from './uuids.js';
import { Encoding, newColumn, Vector } from './vector.js';

enum Tag {
  Nil = 0,
  False = 1,
  True = 2,
  Long = 3,
  WideLong = 4,
  Double = 5,
  BigInt = 6,
  BigDec = 7,
  Instant = 8,
  WideInstant = 9,
  String = 10,
  Keyword = 11,
  Symbol = 12,
  Uri = 13,
  Uuid = 14,
  Bytes = 15,
  Tuple = 16,
  Repeat = 17,
  Earlier = 18,
}

/** How a vector holds the values of each tag, where it has a better way than as they are. */
const ENCODINGS: Partial<Record<number, Encoding>> = {
  [Tag.Long]: Encoding.Long,
  [Tag.WideLong]: Encoding.Long,
  [Tag.Double]: Encoding.Double,
  [Tag.Instant]: Encoding.Instant,
  [Tag.WideInstant]: Encoding.Instant,
  [Tag.String]: Encoding.Dictionary,
  [Tag.Keyword]: Encoding.Dictionary,
  [Tag.Earlier]: Encoding.Dictionary,
};

/** Integers within this can be subtracted from each other and still fold their sign exactly. */
const NARROW = 2 ** 50;
/** After this many texts with no repeat among them, looking for one costs more than it is likely to save. */
const DICTIONARY_TRIAL = 512;

class ValueWriter {
  private readonly tags = new ByteWriter();
  private readonly integers = new ByteWriter();
  private readonly lengths = new ByteWriter();
  private readonly binary = new ByteWriter();
  private readonly uuids = new ByteWriter();
  private text = '';
  private lastInteger = 0;
  private readonly dictionary = new Map<string | Keyword, number>();
  private hasRepeats = false;

  column(values: readonly Value[]): void {
    for (let i = 0; i < values.length; i++) {
      // `===` never merges values of different types, and 0 has no negative twin among longs.
      if (i > 0 && values[i] === values[i - 1]) this.tags.byte(Tag.Repeat);
      else this.value(values[i]);
    }
  }

  packed(words: Uint32Array): void {
    this.tags.raw(new Uint8Array(words.length / UUID_WORDS).fill(Tag.Uuid));
    this.uuids.raw(fromWords(words));
  }

  finish(out: ByteWriter): void {
    for (const stream of [this.tags, this.integers, this.lengths, this.binary, this.uuids])
      out.section(stream.finish());
    out.section(encodeText(this.text));
  }

  private value(value: Value): void {
    if (typeof value === 'number' && Number.isSafeInteger(value)) this.integer(Tag.Long, Tag.WideLong, value);
    else if (typeof value === 'string') this.word(Tag.String, value, value);
    else if (value instanceof Uuid) this.uuid(value);
    else if (value instanceof Keyword) this.word(Tag.Keyword, value, value.text);
    else if (typeof value === 'number' || value instanceof Double) this.double(Tag.Double, Number(value));
    else if (value instanceof Date) this.integer(Tag.Instant, Tag.WideInstant, value.getTime());
    else if (typeof value === 'boolean') this.tags.byte(value ? Tag.True : Tag.False);
    else if (value === null) this.tags.byte(Tag.Nil);
    else if (typeof value === 'bigint') this.string(Tag.BigInt, String(value));
    else if (value instanceof Sym) this.string(Tag.Symbol, value.text);
    else if (value instanceof Uri) this.string(Tag.Uri, value.text);
    else if (value instanceof BigDec) {
      this.string(Tag.BigDec, String(value.unscaled));
      this.lengths.signed(value.scale);
    } else if (value instanceof Uint8Array) {
      this.tags.byte(Tag.Bytes);
      this.binary.section(value);
    } else {
      invariant(Array.isArray(value), 'only scalars and tuples are stored');
      this.tags.byte(Tag.Tuple);
      this.lengths.unsigned(value.length);
      for (const slot of value) this.value(slot);
    }
  }

  private integer(tag: Tag, wideTag: Tag, value: number): void {
    if (Math.abs(value) > NARROW) {
      this.double(wideTag, value);
      return;
    }
    this.tags.byte(tag);
    this.integers.signed(value - this.lastInteger);
    this.lastInteger = value;
  }

  private double(tag: Tag, value: number): void {
    this.tags.byte(tag);
    this.binary.double(value);
  }

  private word(tag: Tag, value: string | Keyword, text: string): void {
    const isLooking = this.hasRepeats || this.dictionary.size < DICTIONARY_TRIAL;
    const earlier = isLooking ? this.dictionary.get(value) : undefined;
    if (earlier === undefined) {
      if (isLooking) this.dictionary.set(value, this.dictionary.size);
      this.string(tag, text);
    } else {
      this.hasRepeats = true;
      this.tags.byte(Tag.Earlier);
      this.lengths.unsigned(earlier);
    }
  }

  private string(tag: Tag, text: string): void {
    this.tags.byte(tag);
    this.lengths.unsigned(text.length);
    this.text += text;
  }

  private uuid(value: Uuid): void {
    this.tags.byte(Tag.Uuid);
    for (let n = 0; n < UUID_WORDS; n++) this.uuids.word(wordOf(value, n));
  }
}

function fromWords(words: Uint32Array): Uint8Array {
  const view = new DataView(new ArrayBuffer(words.byteLength));
  for (let i = 0; i < words.length; i++) view.setUint32(4 * i, words[i]);
  return new Uint8Array(view.buffer);
}

function toWords(bytes: Uint8Array): Uint32Array {
  const words = new Uint32Array(bytes.length >> 2);
  for (let i = 0; i < words.length; i++)
    words[i] = (bytes[4 * i] << 24) | (bytes[4 * i + 1] << 16) | (bytes[4 * i + 2] << 8) | bytes[4 * i + 3];
  return words;
}

class ValueReader {
  private readonly tags: ByteReader;
  private readonly integers: ByteReader;
  private readonly lengths: ByteReader;
  private readonly binary: ByteReader;
  readonly uuids: Uint32Array;
  private readonly text: string;
  private uuidsTaken = 0;
  private textOffset = 0;
  private lastInteger = 0;
  private readonly dictionary = newColumn(0);
  // A run of equal instants or doubles shares one object, which would otherwise be most of a cached leaf's memory.
  private lastInstant: Date | undefined;
  private lastDouble: number | Double | undefined;

  constructor(input: ByteReader) {
    this.tags = new ByteReader(input.section());
    this.integers = new ByteReader(input.section());
    this.lengths = new ByteReader(input.section());
    this.binary = new ByteReader(input.section());
    this.uuids = toWords(input.section());
    this.text = decodeText(input.section());
  }

  hasOnlyUuids(count: number): boolean {
    return count > 0 && this.uuids.length === UUID_WORDS * count && this.tags.rest().every((tag) => tag === Tag.Uuid);
  }

  /** Typed, if the values are all longs, all doubles, all instants, or few different strings and keywords. */
  vector(count: number): Vector {
    const tags = this.tags.rest();
    const encoding = count > 0 ? ENCODINGS[tags[0]] : undefined;
    const isAlike = tags.every((tag) => tag === Tag.Repeat || ENCODINGS[tag] === encoding);
    if (encoding === undefined || !isAlike || tags.length !== count) return Vector.plain(this.column(count));
    if (encoding !== Encoding.Dictionary) return Vector.numeric(encoding, this.numbers(tags));
    const entries = tags.reduce((sum, tag) => sum + Number(tag === Tag.String || tag === Tag.Keyword), 0);
    return 2 * entries > count
      ? Vector.plain(this.column(count))
      : Vector.dictionary(this.codes(tags), this.dictionary);
  }

  private numbers(tags: Uint8Array): Float64Array {
    const numbers = new Float64Array(tags.length);
    for (let i = 0; i < tags.length; i++) {
      if (tags[i] === Tag.Repeat) numbers[i] = numbers[i - 1];
      else numbers[i] = tags[i] === Tag.Long || tags[i] === Tag.Instant ? this.integer() : this.binary.double();
    }
    return numbers;
  }

  private codes(tags: Uint8Array): Int32Array {
    const codes = new Int32Array(tags.length);
    for (let i = 0; i < tags.length; i++) {
      if (tags[i] === Tag.Repeat) codes[i] = codes[i - 1];
      else if (tags[i] === Tag.Earlier) codes[i] = this.lengths.unsigned();
      else {
        codes[i] = this.dictionary.length;
        this.value(tags[i]);
      }
    }
    return codes;
  }

  private column(count: number): Value[] {
    const values = newColumn(count);
    for (let i = 0; i < count; i++) {
      const tag: Tag = this.tags.byte();
      values[i] = tag === Tag.Repeat ? values[i - 1] : this.value(tag);
    }
    return values;
  }

  private value(tag: Tag): Value {
    switch (tag) {
      case Tag.Long:
        return this.integer();
      case Tag.String:
        return this.remember(this.string());
      case Tag.Earlier:
        return this.dictionary[this.lengths.unsigned()];
      case Tag.Uuid:
        return uuidAt(this.uuids, this.uuidsTaken++);
      case Tag.Keyword:
        return this.remember(kw(this.string()));
      case Tag.Double:
        return this.double(this.binary.double());
      case Tag.Instant:
        return this.instant(this.integer());
      case Tag.False:
      case Tag.True:
        return tag === Tag.True;
      case Tag.Nil:
        return null;
      case Tag.WideLong:
        return this.binary.double();
      case Tag.WideInstant:
        return this.instant(this.binary.double());
      case Tag.BigInt:
        return BigInt(this.string());
      case Tag.BigDec:
        return new BigDec(BigInt(this.string()), this.lengths.signed());
      case Tag.Symbol:
        return sym(this.string());
      case Tag.Uri:
        return new Uri(this.string());
      case Tag.Bytes:
        return new Uint8Array(this.binary.section());
      default:
        invariant(tag === Tag.Tuple, `a value's tag is known, which ${tag} is not`);
        return this.column(this.lengths.unsigned());
    }
  }

  private integer(): number {
    this.lastInteger += this.integers.signed();
    return this.lastInteger;
  }

  private instant(ms: number): Date {
    if (this.lastInstant?.getTime() !== ms) this.lastInstant = new Date(ms);
    return this.lastInstant;
  }

  private double(value: number): number | Double {
    if (this.lastDouble === undefined || !Object.is(Number(this.lastDouble), value)) this.lastDouble = double(value);
    return this.lastDouble;
  }

  private string(): string {
    const start = this.textOffset;
    this.textOffset += this.lengths.unsigned();
    return this.text.slice(start, this.textOffset);
  }

  private remember(value: Value): Value {
    this.dictionary.push(value);
    return value;
  }
}

export function writeValues(out: ByteWriter, values: readonly Value[] | Uint32Array): void {
  const writer = new ValueWriter();
  if (values instanceof Uint32Array) writer.packed(values);
  else writer.column(values);
  writer.finish(out);
}

/** Packed, if they are all UUIDs. */
export function readValues(input: ByteReader, count: number): Vector | Uint32Array {
  const reader = new ValueReader(input);
  return reader.hasOnlyUuids(count) ? reader.uuids : reader.vector(count);
}

export function encodeValue(value: Value): Uint8Array {
  const out = new ByteWriter();
  writeValues(out, [value]);
  return out.finish();
}

export const decodeValue = (bytes: Uint8Array): Value => new ValueReader(new ByteReader(bytes)).vector(1).at(0);
