// From a request's bytes to the names and values in it.
import {
  checkCollections,
  incorrect,
  invalidArgument,
  Keyword,
  mapEntries,
  messageOf,
  parseEdn,
  show,
  tooManyBytes,
  type VarveError,
} from '@varve/model';
import express, { type Request, type RequestHandler } from 'express';

export type Field = readonly [name: string, value: unknown];

const FORM = 'application/x-www-form-urlencoded';

const unreadable = (message: string): VarveError => incorrect('varve/unsupported-media-type', message);

/** A body that says it is too large is refused unread. */
export function readBody(maxBytes: number): RequestHandler {
  const read = express.raw({ type: () => true, limit: maxBytes });
  return (request, response, next) => {
    if (Number(request.headers['content-length']) > maxBytes) throw tooManyBytes('The request', maxBytes);
    read(request, response, (error?: unknown) => {
      if (!error) next();
      else if ((error as { status?: number }).status === 413) next(tooManyBytes('The request', maxBytes));
      else next(invalidArgument(`The body cannot be read: ${messageOf(error)}.`));
    });
  };
}

type Decode = (bytes: Uint8Array) => string;

/** It refuses what it cannot read, where a lenient one would store a question mark. */
function decoderFor(charset: string): Decode {
  let decoder: InstanceType<typeof TextDecoder>;
  try {
    decoder = new TextDecoder(charset, { fatal: true });
  } catch {
    throw unreadable(`The charset ${show(charset)} is not known. Use UTF-8.`);
  }
  return (bytes) => {
    try {
      return decoder.decode(bytes);
    } catch {
      throw invalidArgument(`The request is not valid ${charset}. Send UTF-8, or name the charset in Content-Type.`);
    }
  };
}

/** @param bytes One character for each byte. */
function formFields(bytes: string, decode: Decode): Field[] {
  const textOf = (piece: string): string => decode(unescaped(piece.replaceAll('+', ' ')));
  return bytes.split('&').map((pair) => {
    const equals = pair.includes('=') ? pair.indexOf('=') : pair.length;
    return [textOf(pair.slice(0, equals)), textOf(pair.slice(equals + 1))];
  });
}

function unescaped(piece: string): Uint8Array {
  const bytes = Buffer.from(piece, 'latin1');
  let length = 0;
  for (let i = 0; i < piece.length; i++) {
    const digits = piece[i] === '%' ? piece.slice(i + 1, i + 3) : '';
    const isEscape = digits !== '' && /^[\da-f]{2}$/i.test(digits);
    bytes[length++] = isEscape ? Number.parseInt(digits, 16) : bytes[i];
    if (isEscape) i += 2;
  }
  return bytes.subarray(0, length);
}

/** From 1e21 up, a number is plainly meant as a double. */
function keepExact(_: string, value: unknown): unknown {
  if (!Number.isInteger(value) || Number.isSafeInteger(value) || Math.abs(value as number) >= 1e21) return value;
  throw new RangeError(`a number near ${value} would be rounded. Send it in EDN`);
}

function parseJson(text: string): unknown {
  try {
    return JSON.parse(text, keepExact);
  } catch (error) {
    throw invalidArgument(`The JSON body cannot be read: ${messageOf(error)}.`);
  }
}

export function mapFields(map: unknown): Field[] | undefined {
  return mapEntries(map)?.map(([key, value]) => [key instanceof Keyword ? key.text : String(key), value]);
}

function bodyFields(body: Buffer, contentType: string): Field[] {
  const type = contentType.split(';')[0].trim().toLowerCase();
  const decode = decoderFor(/charset="?([^\s";]+)/i.exec(contentType)?.[1] ?? 'UTF-8');
  // curl calls any body a form unless it is told otherwise, and some clients call it nothing.
  const isVague = type === FORM || type === 'text/plain' || type === '';
  const start = body.toString('utf8', 0, 256);
  if (isVague && !/^\s*\{/.test(start)) return formFields(body.toString('latin1'), decode);
  if (!isVague && !/[/+](edn|json)$/.test(type))
    throw unreadable(`A body is application/edn, application/json or ${FORM}, not ${type}.`);
  const text = decode(body);
  checkCollections(text, 'The request');
  const isJson = isVague ? /^\s*\{\s*"[^"]*"\s*:/.test(start) : type.endsWith('json');
  const parsed = isJson ? parseJson(text) : parseEdn(text);
  const fields = mapFields(parsed);
  if (fields) return fields;
  throw invalidArgument(`The body is a map, such as {:tx-data […]} or {:q […] :args […]}, not ${show(parsed)}.`);
}

export function urlFields({ originalUrl }: Request): Field[] {
  const mark = originalUrl.indexOf('?');
  return mark < 0 ? [] : formFields(originalUrl.slice(mark + 1), decoderFor('UTF-8'));
}

/** Those of the URL and of the body, whatever the method. */
export function fieldsOf(request: Request): Field[] {
  const body: Buffer | undefined = request.body;
  return [...urlFields(request), ...(body?.length ? bodyFields(body, request.headers['content-type'] ?? '') : [])];
}
