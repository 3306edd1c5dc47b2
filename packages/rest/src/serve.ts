import { once } from 'node:events';
import { type Client, invalidArgument, isDatabaseName, show, VarveError } from '@varve/model';
import { listen } from '@varve/platform/http';
import express, { type RequestHandler } from 'express';
import { guard } from './browser-policy.js';
import { refuse } from './reply.js';
import { readBody } from './request-fields.js';
import { routes } from './routes.js';
import { Storage } from './storage-alias.js';

/** Clients put whole queries, with their inputs, in the URL. */
const MAX_HEADER_BYTES = 256 * 1024;
/** How long a reader that has stalled can hold up the end. */
const CLOSING_MS = 5000;

export interface RestOptions {
  readonly port: number;
  /** The name of the storage in paths. */
  readonly alias: string;
  readonly origins: readonly string[];
  readonly isReadOnly: boolean;
  readonly maxRequestBytes: number;
  /** Further routes, behind the same guard. They are given the body as a `Buffer`, if there is one. */
  readonly pages: RequestHandler;
  /** Is told of errors that are not the caller's doing. */
  onFault(error: VarveError): void;
}

export interface RestServer {
  readonly url: string;
  /** Lets the requests under way end. The client is left open. */
  close(): Promise<void>;
}

export async function serveRest(client: Client, options: RestOptions): Promise<RestServer> {
  const { alias } = options;
  if (!isDatabaseName(alias))
    throw invalidArgument(`${show(alias)} cannot be an alias. Use letters, digits, dots, hyphens and underscores.`);
  const closing = new AbortController();
  const app = express()
    .disable('x-powered-by')
    .enable('case sensitive routing')
    .set('query parser', false)
    .use(guard(options.origins), readBody(options.maxRequestBytes))
    .use(routes(new Storage(client, alias, options.isReadOnly), closing.signal), options.pages)
    .use(({ path }) => {
      const message = `There is nothing at ${path}. The API is under /data/, /api/query and /events/.`;
      throw new VarveError('not-found', 'varve/no-such-route', message);
    })
    .use(refuse(options.onFault));
  const { server, url } = await listen(app, '127.0.0.1', options.port, MAX_HEADER_BYTES);
  return {
    url,
    async close() {
      closing.abort();
      const timers = [
        setInterval(() => server.closeIdleConnections(), 20),
        setTimeout(() => server.closeAllConnections(), CLOSING_MS),
      ];
      await once(server.close(), 'close');
      for (const timer of timers) clearTimeout(timer);
    },
  };
}
