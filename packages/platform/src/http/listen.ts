import { once } from 'node:events';
import { createServer, type Server as HttpServer, type RequestListener } from 'node:http';
import { type AddressInfo, isIPv6 } from 'node:net';
import { networkInterfaces } from 'node:os';
import { invalidArgument, messageOf } from '@varve/model';

/** Longer than a load balancer keeps an idle connection, or it would now and then use one that has just been closed. */
const KEEP_ALIVE_MS = 75_000;

/** For a server that listens on every address, the first that another machine could use. */
function reachable(address: string): string {
  if (address !== '0.0.0.0' && address !== '::') return address;
  const interfaces = Object.values(networkInterfaces()).flat();
  return interfaces.find((each) => each?.family === 'IPv4' && !each.internal)?.address ?? '127.0.0.1';
}

export async function listen(
  app: RequestListener,
  host: string,
  port: number,
  maxHeaderSize?: number,
): Promise<{ server: HttpServer; url: string }> {
  const server = createServer(
    { keepAliveTimeout: KEEP_ALIVE_MS, headersTimeout: KEEP_ALIVE_MS + 5000, maxHeaderSize },
    app,
  );
  try {
    await once(server.listen(port, host), 'listening');
  } catch (error) {
    const isTaken = (error as NodeJS.ErrnoException).code === 'EADDRINUSE';
    throw invalidArgument(
      `Cannot listen on ${host} port ${port}: ${isTaken ? 'it is in use. Choose another with --port' : messageOf(error)}.`,
    );
  }
  const bound = server.address() as AddressInfo;
  const address = reachable(bound.address);
  return { server, url: `http://${isIPv6(address) ? `[${address}]` : address}:${bound.port}` };
}
