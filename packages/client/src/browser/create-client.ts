import { type Client, type ClientOptions, checkOptions, invalidUrl, isServerUrl } from '@varve/model';
import { browserHost } from '@varve/platform/browser';
import { baseOf } from '../address.js';
import { RemoteClient } from '../remote-client.js';
import { Session } from '../session.js';
import { type Transport, withHeaders } from '../transport.js';

/** Safari cannot iterate a stream. */
async function* chunksOf(body: ReadableStream<Uint8Array> | null): AsyncGenerator<Uint8Array> {
  const reader = body?.getReader();
  try {
    for (let next = await reader?.read(); next?.value; next = await reader?.read()) yield next.value;
  } finally {
    reader?.cancel().catch(() => undefined);
  }
}

function fetchTransport(credentials: RequestCredentials | undefined): Transport {
  return {
    async send({ origin, path, method, headers, body }, cancellation) {
      const connection = new AbortController();
      cancellation.onCancel((reason) => connection.abort(reason));
      const init: RequestInit = {
        method,
        headers,
        body: body as BodyInit | undefined,
        signal: connection.signal,
        credentials,
        cache: 'no-store',
      };
      const response = await fetch(origin + path, init);
      return { status: response.status, body: chunksOf(response.body) };
    },
    close: async () => undefined,
  };
}

/** Opens the databases behind an app's handler, at a URL or at a path on the page's own server. */
export async function createClient(url?: string, options: ClientOptions = {}): Promise<Client> {
  if (url === undefined || !isServerUrl(url))
    throw invalidUrl(url, "varve/client takes a server's URL or /path. For mem: and idb:<name>, import from 'varve'.");
  checkOptions(options);
  const transport = withHeaders(fetchTransport(options.credentials), options.headers);
  return new RemoteClient(
    new Session(baseOf(url, location.href), { host: browserHost, transport }, undefined, options),
  );
}
