import { invalidArgument, messageOf, show } from '@varve/model';
import { SocksClient } from 'socks';
import { Agent, buildConnector, type Dispatcher } from 'undici';
import type { HttpResponse, Transport } from './transport.js';

/** Less than the 60 s after which a load balancer drops an idle connection. */
const KEEP_ALIVE_MS = 50_000;
const CONNECT_TIMEOUT_MS = 10_000;

/** The proxy is given the name, not an address, since a name inside a VPC may mean nothing here. */
function throughSocks(proxyPort: number): buildConnector.connector {
  if (!Number.isInteger(proxyPort) || proxyPort < 1 || proxyPort > 65_535)
    throw invalidArgument(`proxyPort must be a port number, not ${show(proxyPort)}.`);
  const secure = buildConnector({ timeout: CONNECT_TIMEOUT_MS });
  return (options, done) => {
    const isSecure = options.protocol === 'https:';
    SocksClient.createConnection({
      command: 'connect',
      proxy: { type: 5, host: '127.0.0.1', port: proxyPort },
      destination: { host: options.hostname, port: Number(options.port) || (isSecure ? 443 : 80) },
      timeout: CONNECT_TIMEOUT_MS,
      set_tcp_nodelay: true,
    }).then(
      ({ socket }) => (isSecure ? secure({ ...options, httpSocket: socket }, done) : done(null, socket)),
      (error: unknown) => done(new Error(`the SOCKS proxy at port ${proxyPort} failed: ${messageOf(error)}`), null),
    );
  };
}

/** One reply, as undici reports it. Its own streams would take as long as all the rest of a small call. */
class Reply implements Dispatcher.DispatchHandler, AsyncIterableIterator<Uint8Array> {
  /** Its reader takes each at once, so they do not pile up. */
  private readonly chunks: Uint8Array[] = [];
  private controller: Dispatcher.DispatchController | undefined;
  private ending: { readonly error?: Error } | undefined;
  private wake: (() => void) | undefined;

  constructor(
    private readonly resolve: (response: HttpResponse) => void,
    private readonly reject: (error: Error) => void,
  ) {}

  hangUp(error: Error): void {
    if (this.ending) return;
    this.end(error);
    this.controller?.abort(error);
  }

  onRequestStart(controller: Dispatcher.DispatchController): void {
    this.controller = controller;
    if (this.ending?.error) controller.abort(this.ending.error);
  }

  onResponseStart(_: unknown, status: number): void {
    if (status >= 200) this.resolve({ status, body: this });
  }

  onResponseData(_: unknown, chunk: Uint8Array): void {
    this.chunks.push(chunk);
    this.wake?.();
  }

  onResponseEnd(): void {
    this.end();
  }

  onResponseError(_: unknown, error: Error): void {
    this.end(error);
  }

  [Symbol.asyncIterator](): this {
    return this;
  }

  async next(): Promise<IteratorResult<Uint8Array>> {
    while (this.chunks.length === 0 && !this.ending)
      await new Promise<void>((resolve) => {
        this.wake = resolve;
      });
    const value = this.chunks.shift();
    if (!value && this.ending?.error) throw this.ending.error;
    return value ? { value } : { done: true, value };
  }

  async return(): Promise<IteratorResult<Uint8Array>> {
    this.hangUp(new Error('its reply was not read to the end'));
    return { done: true, value: undefined };
  }

  private end(error?: Error): void {
    this.ending ??= { error };
    if (error) this.reject(error);
    this.wake?.();
  }
}

export function httpTransport(proxyPort?: number): Transport {
  const agent = new Agent({
    connect: proxyPort === undefined ? { timeout: CONNECT_TIMEOUT_MS } : throughSocks(proxyPort),
    keepAliveTimeout: KEEP_ALIVE_MS,
    keepAliveMaxTimeout: KEEP_ALIVE_MS,
    headersTimeout: 0,
    bodyTimeout: 0,
  });
  let parsed: { readonly text: string; readonly url: URL } | undefined;
  return {
    send: ({ origin: base, path: rest, method, headers, body }, cancellation) =>
      new Promise((resolve, reject) => {
        if (parsed?.text !== base + rest) parsed = { text: base + rest, url: new URL(base + rest) };
        const reply = new Reply(resolve, reject);
        cancellation.onCancel((reason) => reply.hangUp(reason));
        agent.dispatch({ origin: parsed.url.origin, path: parsed.url.pathname, method, headers, body }, reply);
      }),
    close: () => agent.destroy(),
  };
}
