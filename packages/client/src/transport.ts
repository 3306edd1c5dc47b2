import { type ClientOptions, invalidArgument, isPlainObject, messageOf } from '@varve/model';
import type { Cancellation } from './cancellation.js';

export interface HttpRequest {
  /** Such as `http://10.0.0.7:8181`. It may end in a path of its own. */
  readonly origin: string;
  readonly method: 'GET' | 'POST';
  readonly path: string;
  readonly headers?: Readonly<Record<string, string>>;
  readonly body?: Uint8Array;
}

export interface HttpResponse {
  readonly status: number;
  readonly body: AsyncIterable<Uint8Array>;
}

/** The network. It has no time-outs and makes no retries: whoever sends a request cancels it. */
export interface Transport {
  send(request: HttpRequest, cancellation: Cancellation): Promise<HttpResponse>;
  close(): Promise<void>;
}

/** The protocol's own headers come last, since they may be signed. */
export function withHeaders(transport: Transport, given: ClientOptions['headers']): Transport {
  if (given === undefined) return transport;
  const read = async (): Promise<Record<string, string>> => {
    const headers = await (typeof given === 'function' ? given() : given);
    if (!isPlainObject(headers)) throw new Error('it must give an object');
    for (const [name, value] of Object.entries(headers)) {
      // The value may be a secret, so the message leaves it out.
      if (!/^[\w-]+$/.test(name) || typeof value !== 'string' || /[^\t\x20-\x7e]/.test(value))
        throw new Error(`${JSON.stringify(name)} needs a plain name and one line of ASCII`);
    }
    return Object.fromEntries(Object.entries(headers).map(([name, value]) => [name.toLowerCase(), value]));
  };
  return {
    async send(request, cancellation) {
      const headers = await read().catch((error: unknown) =>
        Promise.reject(invalidArgument(`The option headers failed: ${messageOf(error)}.`)),
      );
      return transport.send({ ...request, headers: { ...headers, ...request.headers } }, cancellation);
    },
    close: () => transport.close(),
  };
}
