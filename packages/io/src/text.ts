// From the bytes of a file, however it was saved, to text. What cannot be read is refused, never replaced.
import { isAscii } from 'node:buffer';
import { TextDecoder } from 'node:util';
import { incorrect, invalidArgument, show, type VarveError } from '@varve/model';
import iconv from 'iconv-lite';

export interface DecodeOptions {
  /** For a file that does not mark its own. */
  readonly encoding?: string;
  /** Is told if the encoding had to be guessed. */
  warn(message: string): void;
}

const WESTERN = 'windows-1252';
/** Enough for a mark, or for one letter of UTF-8. */
const HEAD_BYTES = 4;
/** In another code page's text, Windows-1252 finds long runs of accents, or signs inside words. */
const NOT_WESTERN =
  /[^\p{ASCII}\xa0]{4}|\p{L}[\xa1-\xac\xaf\xb1-\xb3\xb6\xb8\xb9\xbc-\xbf\xd7\xf7ƒ†‡ˆ‰˜]\p{L}|[\xc2\xc3][\xa1-\xbf]/u;

const MARKS: [start: RegExp, encoding: string][] = [
  [/^efbbbf/, 'utf-8'],
  [/^fffe0000/, 'utf-32le'],
  [/^0000feff/, 'utf-32be'],
  [/^(fffe|(?!00)..00(?!0000))/, 'utf-16le'],
  [/^(feff|00(?!00))/, 'utf-16be'],
];
const NOT_TEXT: [start: RegExp, kind: string][] = [
  [/^504b0304/, 'a ZIP archive or a workbook. Unpack it, or save the sheet as CSV'],
  [/^d0cf11e0/, 'an Excel workbook. Save the sheet as CSV'],
  [/^1f8b/, 'compressed. Unpack it, or pipe it in through gunzip'],
];

export function countLineEnds(text: string): number {
  let count = 0;
  for (let at = text.indexOf('\n'); at >= 0; at = text.indexOf('\n', at + 1)) count++;
  return count;
}

function markedEncoding(head: Buffer): string | undefined {
  const hex = head.toString('hex', 0, HEAD_BYTES);
  const kind = NOT_TEXT.find(([start]) => start.test(hex))?.[1];
  if (kind) throw incorrect('varve/invalid-encoding', `This is not text. It is ${kind}.`);
  return MARKS.find(([start]) => start.test(hex))?.[1];
}

/** `badAt` is where the first bytes that are not text would stand, or -1. Without bytes, it ends. */
type Decode = (bytes?: Buffer) => { text: string; badAt: number };

function decoderFor(encoding: string): Decode {
  if (/^utf-?(8|16(le|be)?)$/i.test(encoding)) {
    const label = encoding.replace(/^utf-?/i, 'utf-');
    const [strict, lenient] = [new TextDecoder(label, { fatal: true }), new TextDecoder(label)];
    return (bytes) => {
      const text = lenient.decode(bytes, { stream: bytes !== undefined });
      try {
        // A replacement character may be the file's own, which only a strict reading can tell.
        strict.decode(bytes, { stream: bytes !== undefined });
        return { text, badAt: -1 };
      } catch {
        return { text, badAt: Math.max(0, text.indexOf('\ufffd')) };
      }
    };
  }
  // Node's own decoder misreads the euro sign and curly quotes of Windows-1252.
  const decoder = iconv.getDecoder(encoding as iconv.Encoding);
  return (bytes) => {
    const text = bytes ? decoder.write(bytes) : (decoder.end() ?? '');
    return { text, badAt: text.indexOf('\ufffd') };
  };
}

/** Whether the first letter past ASCII is one of UTF-8's. Undefined if more bytes are needed to tell. */
function beginsAsUtf8(bytes: Buffer, isAll: boolean): boolean | undefined {
  const first = bytes.findIndex((byte) => byte > 0x7f);
  if (!isAll && first > bytes.length - HEAD_BYTES) return undefined;
  return (
    !bytes.toString('utf8', first, first + HEAD_BYTES).startsWith('\ufffd') ||
    bytes.toString('hex', first, first + 3) === 'efbfbd'
  );
}

class Decoding {
  private line = 1;
  private encoding: string | undefined;
  private decode: Decode | undefined;
  private isGuess = false;
  private isAtStart = true;
  private held: Buffer = Buffer.alloc(0);

  constructor(private readonly options: DecodeOptions) {}

  take(chunk: Uint8Array, isLast: boolean): string {
    const bytes = Buffer.concat([this.held, chunk]);
    const isReady = this.decode !== undefined || this.choose(bytes, isLast);
    this.held = isReady ? Buffer.alloc(0) : bytes;
    if (!isReady) return '';
    let text = this.decode ? this.checked(this.decode(bytes)) : bytes.toString('latin1');
    if (this.decode && isLast) text += this.checked(this.decode());
    if (this.isAtStart) text = text.replace(/^\ufeff+/, '');
    this.isAtStart &&= text === '';
    this.line += countLineEnds(text);
    return text;
  }

  /** False to wait for more. Text that is ASCII so far leaves the choice open. */
  private choose(bytes: Buffer, isLast: boolean): boolean {
    if (this.isAtStart && bytes.length < HEAD_BYTES && !isLast) return false;
    if (this.isAtStart) {
      const declared = /^<\?xml[^>]*encoding=["']((?!utf)[\w-]+)/i.exec(bytes.toString('latin1', 0, 200))?.[1];
      this.encoding = markedEncoding(bytes) ?? this.options.encoding ?? declared;
    }
    if (!this.encoding && !isAscii(bytes)) {
      const isUtf8 = beginsAsUtf8(bytes, isLast);
      if (isUtf8 === undefined) return false;
      [this.encoding, this.isGuess] = [isUtf8 ? 'utf-8' : WESTERN, !isUtf8];
      if (!isUtf8) this.ownUp(iconv.decode(bytes, WESTERN));
    }
    if (this.encoding) this.decode = decoderFor(checkEncoding(this.encoding));
    return true;
  }

  private ownUp(text: string): void {
    this.checked({ text, badAt: text.indexOf('\ufffd') });
    const at = text.search(/\P{ASCII}/u);
    const word =
      /[\p{L}]*$/u.exec(text.slice(Math.max(0, at - 20), at))?.[0] + (/^.\p{L}{0,20}/u.exec(text.slice(at))?.[0] ?? '');
    const place = `line ${this.lineAt(text, at)} has ${show(word)}`;
    this.options.warn(
      `This is not UTF-8, so it is read as Windows-1252: ${place}. If that is wrong, name its encoding with --encoding.`,
    );
  }

  private checked({ text, badAt }: ReturnType<Decode>): string {
    const at = badAt < 0 && this.isGuess ? text.search(NOT_WESTERN) : badAt;
    if (at >= 0) throw this.notText(this.lineAt(text, at));
    return text;
  }

  private lineAt(text: string, at: number): number {
    return this.line + countLineEnds(text.slice(0, at));
  }

  private notText(line: number): VarveError {
    const kind = this.isGuess ? 'UTF-8, and does not look like Windows-1252' : `${this.encoding?.toUpperCase()} text`;
    const mend = 'Save the file as UTF-8, or name its encoding, as in --encoding windows-1250';
    return incorrect('varve/invalid-encoding', `Line ${line} is not ${kind}. ${mend}.`, { line });
  }
}

function checkEncoding(encoding: string): string {
  if (iconv.encodingExists(encoding) && !/^(base64|hex|binary)$/i.test(encoding)) return encoding;
  throw invalidArgument(`${show(encoding)} is not an encoding, such as utf-8, windows-1250 or shift_jis.`);
}

/** By the file's mark, or the option, or its XML declaration. Else it is UTF-8 or, with a warning, Windows-1252. */
export async function* decodeText(chunks: AsyncIterable<Uint8Array>, options: DecodeOptions): AsyncGenerator<string> {
  if (options.encoding !== undefined) checkEncoding(options.encoding);
  const decoding = new Decoding(options);
  for await (const chunk of chunks) yield decoding.take(chunk, false);
  yield decoding.take(new Uint8Array(), true);
}

/** Makes CRLF and CR into LF. */
export async function* withPlainLineEnds(texts: AsyncIterable<string>): AsyncGenerator<string> {
  let followsReturn = false;
  for await (const text of texts) {
    if (text === '') continue;
    yield (followsReturn && text[0] === '\n' ? text.slice(1) : text).replace(/\r\n?/g, '\n');
    followsReturn = text.endsWith('\r');
  }
}
