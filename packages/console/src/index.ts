// The console's side in the process that has the client. Its routes are for its own page, and are not a public API.
import { type Client, invalidArgument, isPlainObject, toVarveError, withAnySignal } from '@varve/model';
import { decodeMessage, encodeInPieces, toWireError } from '@varve/wire';
import express, { Router } from 'express';
import { CALLS } from './calls.js';
import type { Context } from './console-context.js';
import { CONSOLE_PATH } from './page-protocol.js';

/** CodeMirror writes its own style element. */
const POLICY =
  "default-src 'none'; script-src 'self'; connect-src 'self'; img-src 'self'; style-src 'self' 'unsafe-inline'; " +
  "base-uri 'none'; form-action 'none'; frame-ancestors 'none'";

export interface ConsoleOptions {
  /** Holds the built page. */
  readonly folder: string;
  readonly isReadOnly: boolean;
  /** Ends the calls that wait for a transaction. */
  readonly closing: AbortSignal;
}

async function dispatch(name: string, body: unknown, context: Context): Promise<unknown> {
  const args = decodeMessage(String(body));
  if (!Object.hasOwn(CALLS, name) || !isPlainObject(args))
    throw invalidArgument('The console makes no such call. Reload its page.');
  return CALLS[name as keyof typeof CALLS](args as never, context);
}

/** For a server that has checked who is calling, and has read the body. */
export function consolePages(client: Client, { folder, isReadOnly, closing }: ConsoleOptions): Router {
  return Router()
    .get('/', (_, response) => response.set('content-security-policy', POLICY).sendFile('index.html', { root: folder }))
    .use(CONSOLE_PATH, express.static(folder, { index: false, redirect: false }))
    .post(`${CONSOLE_PATH}/calls/:name`, async (request, response) => {
      const caller = new AbortController();
      response.once('close', () => caller.abort());
      const reply = await withAnySignal([caller.signal, closing], (signal) =>
        dispatch(String(request.params.name), request.body, { client, isReadOnly, signal }),
      ).then(
        (result) => ({ result }),
        (error: unknown) => ({ error: toWireError(toVarveError(error)) }),
      );
      response.type('json').end([...encodeInPieces(reply)].join(''));
    });
}
