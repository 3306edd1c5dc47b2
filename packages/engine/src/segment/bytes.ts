import { invariant } from '@varve/model';

const encoder = new TextEncoder();
// A string may begin with U+FEFF, which the decoder would otherwise drop.
const decoder = new TextDecoder('utf-8', { ignoreBOM: true });

export const encodeText = (text: string): Uint8Array => encoder.encode(text);
export const decodeText = (bytes: Uint8Array): string => decoder.decode(bytes);

export function concatenate(parts: readonly Uint8Array[]): Uint8Array {
  const whole = new Uint8Array(parts.reduce((sum, part) => sum + part.length, 0));
  let offset = 0;
  for (const part of parts) {
    whole.set(part, offset);
    offset += part.length;
  }
  return whole;
}

const doubleView = new DataView(new ArrayBuffer(8));

const LONGEST_INTEGER = 8;

const foldSign = (value: number): number => (value < 0 ? -2 * value - 1 : 2 * value);

/** Returns where it ends. */
function putUnsigned(buffer: Uint8Array, start: number, value: number): number {
  let at = start;
  let wide = value;
  for (; wide >= 2 ** 31; wide = Math.floor(wide / 128)) buffer[at++] = wide | 128;
  let rest = wide | 0;
  for (; rest >= 128; rest >>= 7) buffer[at++] = rest | 128;
  buffer[at] = rest;
  return at + 1;
}

export class ByteWriter {
  /** Is replaced as it fills. */
  buffer = new Uint8Array(64);
  length = 0;

  byte(value: number): void {
    if (this.length === this.buffer.length) this.grow(1);
    this.buffer[this.length++] = value;
  }

  /** A safe integer from 0, seven bits to a byte, low bits first. */
  unsigned(value: number): void {
    if (this.length + LONGEST_INTEGER > this.buffer.length) this.grow(LONGEST_INTEGER);
    this.length = putUnsigned(this.buffer, this.length, value);
  }

  /** An integer within ±2^52, with its sign in the lowest bit. */
  signed(value: number): void {
    this.unsigned(foldSign(value));
  }

  /** Each as `signed`, less the one before. */
  differences(column: Float64Array): void {
    let { buffer, length } = this;
    let previous = 0;
    for (let i = 0; i < column.length; i++) {
      if (length + LONGEST_INTEGER > buffer.length) buffer = this.grow(column.length - i + LONGEST_INTEGER);
      length = putUnsigned(buffer, length, foldSign(column[i] - previous));
      previous = column[i];
    }
    this.length = length;
  }

  /** Big-endian. */
  word(value: number): void {
    for (let shift = 24; shift >= 0; shift -= 8) this.byte(value >>> shift);
  }

  double(value: number): void {
    doubleView.setFloat64(0, value);
    for (let i = 0; i < 8; i++) this.byte(doubleView.getUint8(i));
  }

  raw(bytes: Uint8Array): void {
    if (this.length + bytes.length > this.buffer.length) this.grow(bytes.length);
    this.buffer.set(bytes, this.length);
    this.length += bytes.length;
  }

  /** Makes room for bytes that the caller will put in `buffer`, and returns where they begin. */
  extend(length: number): number {
    if (this.length + length > this.buffer.length) this.grow(length);
    this.length += length;
    return this.length - length;
  }

  /** A length, then that many bytes. */
  section(bytes: Uint8Array): void {
    this.unsigned(bytes.length);
    this.raw(bytes);
  }

  json(value: unknown): void {
    this.section(encodeText(JSON.stringify(value)));
  }

  finish(): Uint8Array {
    return this.buffer.subarray(0, this.length);
  }

  private grow(extra: number): Uint8Array<ArrayBuffer> {
    const larger = new Uint8Array(2 * this.buffer.length + extra);
    larger.set(this.buffer);
    this.buffer = larger;
    return larger;
  }
}

export class ByteReader {
  constructor(
    readonly buffer: Uint8Array,
    public offset = 0,
  ) {}

  get isAtEnd(): boolean {
    return this.offset >= this.buffer.length;
  }

  byte(): number {
    invariant(this.offset < this.buffer.length, 'stored data is not cut short');
    return this.buffer[this.offset++];
  }

  unsigned(): number {
    let value = this.byte();
    if (value < 128) return value;
    value -= 128;
    for (let scale = 128; ; scale *= 128) {
      const byte = this.byte();
      value += (byte & 127) * scale;
      if (byte < 128) return value;
    }
  }

  signed(): number {
    const folded = this.unsigned();
    return (folded & 1) === 0 ? folded / 2 : -(folded + 1) / 2;
  }

  /** Fills the column with what `differences` wrote. */
  sums(column: Float64Array): void {
    let sum = 0;
    for (let i = 0; i < column.length; i++) {
      sum += this.signed();
      column[i] = sum;
    }
  }

  double(): number {
    for (let i = 0; i < 8; i++) doubleView.setUint8(i, this.byte());
    return doubleView.getFloat64(0);
  }

  /** Passes over bytes that the caller will read from `buffer`, and returns where they begin. */
  skip(length: number): number {
    invariant(this.offset + length <= this.buffer.length, 'stored data is not cut short');
    this.offset += length;
    return this.offset - length;
  }

  section(): Uint8Array {
    return this.buffer.subarray(this.skip(this.unsigned()), this.offset);
  }

  json<T>(): T {
    return JSON.parse(decodeText(this.section())) as T;
  }

  rest(): Uint8Array {
    return this.buffer.subarray(this.offset);
  }
}
