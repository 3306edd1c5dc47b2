import { invalidArgument, messageOf, show } from '@varve/model';
import { SocksClient } from 'socks';
import { Agent, buildConnector } from 'undici';
import type { Transport } from './transport.js';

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

export function httpTransport(proxyPort?: number): Transport {
  const agent = new Agent({
    connect: proxyPort === undefined ? { timeout: CONNECT_TIMEOUT_MS } : throughSocks(proxyPort),
    keepAliveTimeout: KEEP_ALIVE_MS,
    keepAliveMaxTimeout: KEEP_ALIVE_MS,
    headersTimeout: 0,
    bodyTimeout: 0,
  });
  return {
    async send(request, signal) {
      const { origin, pathname: path } = new URL(request.origin + request.path);
      const { statusCode, body } = await agent.request({ ...request, origin, path, signal });
      return { status: statusCode, body };
    },
    close: () => agent.destroy(),
  };
}
