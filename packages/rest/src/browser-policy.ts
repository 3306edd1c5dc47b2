// Which pages may call, and what a browser may do with the replies.
import { invalidArgument, show } from '@varve/model';
import { checkIsLocal } from '@varve/platform/http';
import type { RequestHandler } from 'express';

const ON_EVERY_REPLY = {
  'cache-control': 'no-store',
  'content-security-policy': "default-src 'none'; frame-ancestors 'none'",
  'cross-origin-resource-policy': 'same-origin',
  'x-content-type-options': 'nosniff',
  vary: 'Origin, Accept',
};

const PREFLIGHT = {
  'access-control-allow-methods': 'GET, POST',
  'access-control-allow-private-network': 'true',
  'access-control-max-age': '600',
};

/** As a browser would send it. */
function toOrigin(text: string): string {
  const url = URL.canParse(text) ? new URL(text) : undefined;
  if (text === '*' || (url && url.href === `${url.origin}/` && !text.includes('*'))) return url?.origin ?? text;
  throw invalidArgument(
    `${show(text)} is not an origin. Give a scheme, a host and any port, as in http://localhost:5173, or *.`,
  );
}

export function guard(allowed: readonly string[]): RequestHandler {
  const origins = allowed.map(toOrigin);
  return ({ headers, method }, response, next) => {
    response.set(ON_EVERY_REPLY);
    checkIsLocal(headers, origins);
    if (headers.origin === undefined) return next();
    response.set('access-control-allow-origin', headers.origin);
    if (method !== 'OPTIONS') return next();
    response.set({ ...PREFLIGHT, 'access-control-allow-headers': headers['access-control-request-headers'] ?? '' });
    response.status(204).end();
  };
}
