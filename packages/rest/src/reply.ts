// Writes results and errors in the format that the caller asked for.
import { once } from 'node:events';
import { invalidArgument, printEdn, show, toJson, toVarveError, type VarveError } from '@varve/model';
import type { ErrorRequestHandler, Request, Response } from 'express';
import { Parameters } from './parameters.js';
import { urlFields } from './request-fields.js';

/** More than this is sent before more is printed. */
const BUFFER_LENGTH = 64 * 1024;

export interface Format {
  readonly type: string;
  /** Only EDN can show that 7.0 is not 7. */
  readonly exact: boolean;
  readonly separator: string;
  readonly before: string;
  readonly after: string;
  print(value: unknown): string;
}

const EDN: Format = { type: 'application/edn', exact: true, separator: '\n ', before: '', after: '', print: printEdn };

const FORMATS: Record<string, Format> = {
  edn: EDN,
  json: { ...EDN, type: 'application/json', exact: false, separator: ',\n ', print: toJson },
  html: {
    ...EDN,
    type: 'text/html',
    before:
      '<!doctype html><html lang="en"><meta name="color-scheme" content="light dark"><title>Varve</title>' +
      '<p><a href="/">Console</a> · <a href="/data/">Aliases</a></p><pre>',
    after: '</pre></html>',
    print: (value) => printEdn(value).replaceAll('&', '&amp;').replaceAll('<', '&lt;'),
  },
};

/** By the URL's `format`, for callers that cannot set a header, and else by `Accept`. */
export function formatFor(request: Request): Format {
  const named = new Parameters(urlFields(request)).text('format');
  if (named !== undefined && Object.hasOwn(FORMATS, named)) return FORMATS[named];
  if (named !== undefined) throw invalidArgument(`format is edn, json or html, not ${show(named)}.`);
  const formats = Object.values(FORMATS);
  const accepted = request.accepts(formats.map(contentTypeOf));
  return formats.find((format) => contentTypeOf(format) === accepted) ?? EDN;
}

/** Spelled just so, since a client compares it as text. */
const contentTypeOf = ({ type }: Format): string => `${type};charset=UTF-8`;

function begin(response: Response, format: Format, status: number): Response {
  return response.status(status).setHeader('content-type', contentTypeOf(format));
}

export function send(response: Response, format: Format, value: unknown, status = 200): void {
  const text = format.before + format.print(value) + format.after;
  begin(response, format, status).end(text);
}

/** Waits for a slow reader, so that nothing piles up for it. */
export async function write(response: Response, text: string, signal: AbortSignal): Promise<void> {
  signal.throwIfAborted();
  if (!response.write(text)) await once(response, 'drain', { signal });
}

/** One vector, as its items come. Nothing is sent until there are enough, so an early error still gets its status. */
export async function sendEach(
  response: Response,
  format: Format,
  items: AsyncIterable<unknown> | Iterable<unknown>,
  signal: AbortSignal,
): Promise<void> {
  begin(response, format, 200);
  let [text, separator] = [`${format.before}[`, ''];
  for await (const item of items) {
    text += separator + format.print(item);
    separator = format.separator;
    if (text.length < BUFFER_LENGTH) continue;
    await write(response, text, signal);
    text = '';
  }
  response.end(`${text}]${format.after}`);
}

const STATUS_OF_CATEGORY: Record<VarveError['category'], number> = {
  incorrect: 400,
  forbidden: 403,
  'not-found': 404,
  conflict: 409,
  fault: 500,
  unsupported: 501,
  busy: 503,
  unavailable: 503,
  interrupted: 504,
};

function statusOf({ category, code, data }: VarveError): number {
  if (code === 'varve/wrong-method') return 405;
  if (code === 'varve/unsupported-media-type') return 415;
  return category === 'incorrect' && data.limit === 'maxRequestBytes' ? 413 : STATUS_OF_CATEGORY[category];
}

function formatForError(request: Request): Format {
  try {
    return formatFor(request);
  } catch {
    return EDN;
  }
}

export function refuse(onFault: (error: VarveError) => void): ErrorRequestHandler {
  return (thrown, request, response, _next) => {
    if (response.destroyed) return;
    const error =
      thrown instanceof URIError
        ? invalidArgument(`The path is badly escaped: ${thrown.message}.`)
        : toVarveError(thrown);
    if (error.category === 'fault') onFault(error);
    // Cut short, a reply cannot be taken for a whole one.
    if (response.headersSent) return void response.destroy();
    const status = statusOf(error);
    if (status === 503) response.set('retry-after', '1');
    send(response, formatForError(request), error.toJSON(), status);
  };
}
