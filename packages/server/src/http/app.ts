// The routes. Only the one that takes calls touches data.

import type { IncomingMessage, RequestListener, ServerResponse } from 'node:http';
import { toVarveError, unavailable, VarveError } from '@varve/model';
import { checkIsLocal } from '@varve/platform/http';
import type { Grant } from '@varve/query-node';
import type { Databases } from '@varve/transactor';
import { ADMIN, CALLS_PATH, HEALTH_PATH, laneOf, SYSTEM_PATH, type SystemInfo } from '@varve/wire';
import express, { type ErrorRequestHandler } from 'express';
import type { Dispatcher, Perform } from '../calls/dispatcher.js';
import type { Performer } from '../calls/performer.js';
import type { Forwarder } from '../cluster/forwarder.js';
import { describeError, type Log } from '../logger.js';
import type { Metrics } from '../metrics.js';
import { authenticate, checkBody, checkInForce } from './authenticate.js';
import { CallTaker, refuse, sendLine, setCommonHeaders, statusOf } from './call-taker.js';
import { parseCalls } from './request-body.js';

const EVERYTHING: readonly Grant[] = [{ generation: 0, permission: ADMIN }];

export interface AppParts {
  readonly nodeId: string;
  readonly auth: boolean;
  readonly databases: Databases;
  readonly dispatcher: Dispatcher;
  readonly performer: Performer;
  readonly forwarder: Forwarder;
  readonly metrics: Metrics;
  readonly log: Log;
}

type Route = (request: IncomingMessage, response: ServerResponse) => Promise<void>;

function takeCalls({ nodeId, auth, databases, dispatcher, performer, forwarder }: AppParts): Route {
  const { host, limits } = databases.services.environment;
  const taker = new CallTaker(dispatcher, host, limits);
  return async (request, response) => {
    const { headers } = request;
    const signed = { method: 'POST', path: CALLS_PATH, headers } as const;
    const grants = auth ? await authenticate(signed, databases.keys.ring, host.now()) : EVERYTHING;
    const checkKeys = async (): Promise<void> => (auth ? checkInForce(grants, databases.keys.ring) : undefined);
    await taker.take(request, response, async (body) => {
      if (auth) checkBody(headers, body);
      await checkKeys();
      const { calls, forwardedTo } = parseCalls(body);
      if (forwardedTo !== undefined && forwardedTo !== nodeId)
        throw unavailable('Another node has taken over this address.');
      const perform: Perform = async (call, allowance) => {
        // What another node chose this one for is not passed on.
        const result = await performer.perform(
          call,
          grants,
          allowance,
          forwardedTo === undefined ? forwarder : undefined,
        );
        if (laneOf(call.op) === 'wait') await checkKeys();
        return result;
      };
      return { calls, perform };
    });
  };
}

function reportRefusal({
  databases,
  metrics,
  log,
}: AppParts): (thrown: unknown, request: IncomingMessage, response: ServerResponse) => void {
  return (thrown, request, response) => {
    const error = toVarveError(thrown);
    const status = statusOf(error);
    metrics.refusals.inc({ code: error.code });
    const level = status === 500 ? 'error' : status === 403 ? 'warn' : 'debug';
    log[level]({ ...describeError(error, true), from: request.socket.remoteAddress }, 'request refused');
    refuse(request, response, error, databases.services.environment.host);
  };
}

/** An outage of storage does not count: replacing every node would only make that worse. */
async function healthOf({ dispatcher, databases }: AppParts): Promise<'ok' | 'draining' | 'storage-lost'> {
  if (dispatcher.isDraining) return 'draining';
  try {
    await databases.services.storage.checkAttached?.();
    return 'ok';
  } catch {
    return 'storage-lost';
  }
}

export function createApp(parts: AppParts): RequestListener {
  const { auth, databases, metrics } = parts;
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
  const [calls, onRefusal] = [takeCalls(parts), reportRefusal(parts)];
  app.post(CALLS_PATH, calls);
  app.get(SYSTEM_PATH, (_, response) => sendLine(response, 200, system));
  app.get(HEALTH_PATH, async (_, response) => {
    const status = await healthOf(parts);
    sendLine(response, status === 'ok' ? 200 : 503, { status });
  });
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
  app.use(((error, request, response, _next) => onRefusal(error, request, response)) satisfies ErrorRequestHandler);

  const route: Route = async (request, response) => {
    setCommonHeaders(response);
    if (!auth) checkIsLocal(request.headers);
    // Express would add a fifth to a small call's time, so calls at the usual URL go round it.
    return request.method === 'POST' && request.url === CALLS_PATH ? calls(request, response) : app(request, response);
  };
  return (request, response) =>
    void route(request, response).catch((error: unknown) => onRefusal(error, request, response));
}
