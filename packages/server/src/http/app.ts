// The routes. Only the one that takes calls touches data.
import {
  ADMIN,
  busy,
  CALLS_PATH,
  encodeInPieces,
  HEALTH_PATH,
  MEBIBYTE,
  SYSTEM_PATH,
  type SystemInfo,
  toVarveError,
  toWireError,
  unavailable,
  VarveError,
} from '@varve/model';
import { checkIsLocal } from '@varve/model/http';
import type { Grant } from '@varve/query-node';
import type { Databases } from '@varve/transactor';
import express, { type Express, type NextFunction, type Request, type Response } from 'express';
import type { Dispatcher } from '../calls/dispatcher.js';
import { describeError, type Log } from '../log.js';
import type { Metrics } from '../metrics.js';
import { Pool } from '../pool.js';
import { authenticate, checkBody, checkInForce } from './authenticate.js';
import { Reply } from './reply.js';
import { parseCalls, readBody } from './request-body.js';

/** A refused caller that is still sending gets this long to hear why, and is then cut off. */
const LINGER_MS = 2000;
const EVERYTHING: readonly Grant[] = [{ generation: 0, permission: ADMIN }];

export interface AppParts {
  readonly nodeId: string;
  readonly auth: boolean;
  readonly databases: Databases;
  readonly dispatcher: Dispatcher;
  readonly metrics: Metrics;
  readonly log: Log;
}

function statusOf({ category, data }: VarveError): number {
  if (data.limit === 'maxRequestBytes' && category === 'incorrect') return 413;
  const statuses: Partial<Record<VarveError['category'], number>> = {
    incorrect: 400,
    interrupted: 400,
    forbidden: 403,
    'not-found': 404,
    busy: 503,
    unavailable: 503,
  };
  return statuses[category] ?? 500;
}

function sendLine(response: Response, status: number, message: object): void {
  response
    .status(status)
    .type('json')
    .end(`${[...encodeInPieces(message)].join('')}\n`);
}

function takeCalls({
  nodeId,
  auth,
  databases,
  dispatcher,
}: AppParts): (request: Request, response: Response) => Promise<void> {
  const { host, limits } = databases.services.environment;
  const { maxRequestBytes } = limits;
  const tooMuch = (): VarveError =>
    busy('Requests under way take twice as much as one may', 'maxRequestBytes', maxRequestBytes);
  const bodies = new Pool(2 * maxRequestBytes, tooMuch, MEBIBYTE / 16);
  return async (request, response) => {
    const { headers } = request;
    const signed = { method: 'POST', path: CALLS_PATH, headers } as const;
    const grants = auth ? await authenticate(signed, databases.keys.ring, host.now()) : EVERYTHING;
    const checkKeys = async (): Promise<void> => (auth ? checkInForce(grants, databases.keys.ring) : undefined);
    const share = bodies.share();
    try {
      const body = await readBody(request, maxRequestBytes, share);
      if (auth) checkBody(headers, body);
      await checkKeys();
      const { calls, forwardedTo } = parseCalls(body);
      if (forwardedTo !== undefined && forwardedTo !== nodeId)
        throw unavailable('Another node has taken over this address.');
      dispatcher.checkIsOpen();
      const reply = new Reply(response, host, limits.timeout);
      const sender = { grants, isNode: forwardedTo !== undefined, signal: reply.signal, checkKeys };
      // From here on calls may take effect, so nothing may be reported as a refusal of the whole request.
      await Promise.allSettled(
        calls.map((call, i) => dispatcher.dispatch(call, sender, (answer) => reply.send({ call: i, ...answer }))),
      );
      reply.end();
    } finally {
      share.release();
    }
  };
}

function refuse({
  databases,
  metrics,
  log,
}: AppParts): (thrown: unknown, request: Request, response: Response, next: NextFunction) => void {
  return (thrown, request, response, _next) => {
    const error = toVarveError(thrown);
    const status = statusOf(error);
    metrics.refusals.inc({ code: error.code });
    const level = status === 500 ? 'error' : status === 403 ? 'warn' : 'debug';
    log[level]({ ...describeError(error, true), from: request.socket.remoteAddress }, 'request refused');
    if (response.headersSent) return void response.destroy();
    sendLine(response, status, { error: toWireError(error) });
    if (request.complete) return;
    const cancel = databases.services.environment.host.schedule(LINGER_MS, () => request.socket.destroy());
    request.once('end', cancel).once('close', cancel).resume();
  };
}

export function createApp(parts: AppParts): Express {
  const { auth, databases, dispatcher, metrics } = parts;
  const { storage, environment } = databases.services;
  const system: SystemInfo = {
    keys: (auth && storage.location) || null,
    maxRequestBytes: environment.limits.maxRequestBytes,
  };
  const app = express()
    .disable('x-powered-by')
    .disable('etag')
    .enable('strict routing')
    .enable('case sensitive routing');
  app.use((request, response, next) => {
    response.set({ 'cache-control': 'no-store', 'x-content-type-options': 'nosniff' });
    if (!auth) checkIsLocal(request.headers);
    next();
  });
  app.post(CALLS_PATH, takeCalls(parts));
  app.get(SYSTEM_PATH, (_, response) => sendLine(response, 200, system));
  // It asks nothing of storage: in an outage of that, replacing every node would only make things worse.
  app.get(HEALTH_PATH, (_, response) =>
    dispatcher.isDraining ? sendLine(response, 503, { status: 'draining' }) : sendLine(response, 200, { status: 'ok' }),
  );
  app.get('/metrics', async (_, response) => {
    response.type(metrics.registry.contentType).end(await metrics.registry.metrics());
  });
  app.use(() => {
    throw new VarveError(
      'not-found',
      'varve/no-such-route',
      `This node serves POST ${CALLS_PATH}, and GET ${SYSTEM_PATH}, ${HEALTH_PATH} and /metrics.`,
    );
  });
  app.use(refuse(parts));
  return app;
}
