import type { IncomingHttpHeaders } from 'node:http';
import { isIPv4 } from 'node:net';
import { forbidden } from '@varve/model';

/** @param host A name or an address, which may be in brackets. */
export function isLoopback(host: string): boolean {
  return ['localhost', '::1', '[::1]'].includes(host) || (isIPv4(host) && host.startsWith('127.'));
}

/** A browser sends no `Origin` for an image or a script, but does say whose page wants it. Following a link is harmless. */
function isForeignResource(headers: IncomingHttpHeaders): boolean {
  const site = headers['sec-fetch-site'];
  return (site === 'cross-site' || site === 'same-site') && headers['sec-fetch-dest'] !== 'document';
}

/**
 * Loopback alone does not keep a web page out: the browser that shows it is on this machine too. A page that posts
 * across sites gives itself away by `Origin`, and one whose name has been pointed at 127.0.0.1 by `Host`.
 * @param origins Those that are let in all the same, or `*` for any.
 */
export function checkIsLocal(headers: IncomingHttpHeaders, origins: readonly string[] = []): void {
  const { host = '', origin } = headers;
  const server = 'A server that takes unsigned requests';
  if (!isLoopback(host.replace(/:\d+$/, '').toLowerCase()))
    throw forbidden('varve/not-local', `${server} must be addressed as localhost or 127.0.0.1.`);
  const isWelcome =
    origin === undefined
      ? !isForeignResource(headers)
      : origin === `http://${host}` || origins.includes(origin) || origins.includes('*');
  if (!isWelcome) throw forbidden('varve/not-local', `${server} does not answer another site's pages.`);
}
