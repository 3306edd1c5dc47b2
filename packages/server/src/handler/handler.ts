import type { IncomingMessage, ServerResponse } from 'node:http';
import {
  type Client,
  checkOptions,
  databaseNotFound,
  invalidArgument,
  onAbort,
  positiveSetting,
  toVarveError,
  unavailable,
  VarveError,
} from '@varve/model';
import { CALLS_PATH, CALLS_TYPE, invalidMessage, laneOf, SYSTEM_PATH, type SystemInfo } from '@varve/wire';
import { Dispatcher, type Perform } from '../calls/dispatcher.js';
import { CallTaker, refuse, sendLine, setCommonHeaders } from '../http/call-taker.js';
import { parseCalls } from '../http/request-body.js';
import { type Backend, backendOf } from './backend.js';
import type { BareRequest, Handler, HandlerOptions } from './handler-options.js';
import { type Ask, askingOnce, checkAllowed } from './permissions.js';

/** A form on another site can post text with the user's cookies, but not these types. */
function checkCanBeRead({ headers, readableEnded }: IncomingMessage): void {
  const type = headers['content-type']?.split(';')[0].trim().toLowerCase();
  if (type !== CALLS_TYPE && type !== 'application/json')
    throw invalidMessage(`its content type must be ${CALLS_TYPE}`);
  if (readableEnded)
    throw invalidArgument(
      "Other middleware has read the request's body. Mount Varve's handler before any body parser.",
    );
}

/** Takes out what the caller has no right to: the names of other databases, and the insides of a fault. */
function forCaller(error: VarveError, report: (error: unknown) => void): VarveError {
  if (error.code === 'varve/client-closed') return unavailable('The server is shutting down.');
  if (error.code === 'db.error/db-not-found')
    return databaseNotFound(String(error.data.name), `There is no database named ${error.data.name}.`);
  if (error.category !== 'fault' || error.code === 'varve/outcome-unknown') return error;
  report(error.code === 'varve/internal' ? (error.cause ?? error) : error);
  return new VarveError('fault', error.code, 'The server failed. The cause is in its log.');
}

function performFor(backend: Backend, ask: Ask, report: (error: unknown) => void): Perform {
  const askOnce = askingOnce(ask);
  return async (call, allowance) => {
    try {
      await checkAllowed(call, askOnce);
      const result = await backend.perform(call, allowance);
      // Leave may have been withdrawn during the wait.
      if (laneOf(call.op) === 'wait') await checkAllowed(call, ask);
      return result;
    } catch (thrown) {
      throw forCaller(toVarveError(thrown), report);
    }
  };
}

/**
 * Offers a client's databases to browsers, within an app's own server and by its own rules. It ends with the client.
 *
 * @example
 * const client = await createClient('file:.varve');
 * app.use('/varve', createHandler(client, {
 *   authorize: (request: Request, database, permission) => database === teamOf(request) && permission !== 'admin',
 * }));
 */
export function createHandler<Request extends BareRequest = BareRequest>(
  client: Client,
  options: HandlerOptions<Request>,
): Handler<Request> {
  const backend = backendOf(client);
  checkOptions(options);
  const { authorize, onError = console.error } = options;
  if (typeof authorize !== 'function')
    throw invalidArgument('createHandler needs authorize(request, database, permission), which says what is allowed.');
  const { host, limits, closing } = backend;
  const dispatcher = new Dispatcher({
    maxQueuedReads: positiveSetting('maxQueuedReads', options.maxQueuedReads ?? 1024),
    maxQueuedTransactions: positiveSetting('maxQueuedTransactions', options.maxQueuedTransactions ?? 10_000),
    maxWaitingCalls: positiveSetting('maxWaitingCalls', options.maxWaitingCalls ?? 10_000),
    maxQueryBytes: limits.maxQueryBytes,
  });
  onAbort(closing, () => void dispatcher.drain());
  const taker = new CallTaker(dispatcher, host, limits);
  const system: SystemInfo = { keys: null, maxRequestBytes: limits.maxRequestBytes };

  const takeCalls = async (request: Request & IncomingMessage, response: ServerResponse): Promise<void> => {
    checkCanBeRead(request);
    const perform = performFor(backend, async (...question) => authorize(request, ...question), onError);
    await taker.take(request, response, async (body) => ({ calls: parseCalls(body).calls, perform }));
  };

  return (given, answer, next) => {
    const [request, response] = [given as Request & IncomingMessage, answer as ServerResponse];
    const route = `${request.method} ${request.url?.split('?')[0]}`;
    const isOwn = route === `POST ${CALLS_PATH}` || route === `GET ${SYSTEM_PATH}`;
    if (!isOwn && next) return next();
    setCommonHeaders(response);
    const fail = (error: unknown): void => refuse(request, response, forCaller(toVarveError(error), onError), host);
    if (!isOwn)
      fail(
        new VarveError('not-found', 'varve/no-such-route', `This serves POST ${CALLS_PATH} and GET ${SYSTEM_PATH}.`),
      );
    else if (request.method === 'GET') sendLine(response, 200, system);
    else takeCalls(request, response).catch(fail);
  };
}
