import { incorrect } from '@varve/model';
import { type Request, type Response, Router } from 'express';
import { datoms } from './operations/datoms.js';
import { entity } from './operations/entity.js';
import { events } from './operations/events.js';
import { query } from './operations/query.js';
import { transact } from './operations/transact.js';
import { Parameters, required } from './parameters.js';
import { type Format, formatFor, send, sendEach } from './reply.js';
import { fieldsOf } from './request-fields.js';
import type { Call } from './rest-call.js';
import type { Storage } from './storage-alias.js';

type Handler = (call: Call, response: Response, format: Format) => Promise<void>;

function answer(operation: (call: Call) => unknown, status = 200): Handler {
  return async (call, response, format) => {
    const result = await operation(call);
    if (status === 200 && Array.isArray(result)) return sendEach(response, format, result, call.options.signal);
    send(response, format, result, status);
  };
}

const createDatabase: Handler = async ({ storage, parameters }, response, format) => {
  storage.checkIsWritable();
  const isNew = await storage.client.createDatabase(required(parameters.text('db-name'), 'db-name', 'films'));
  send(response, format, await storage.client.listDatabases(), isNew ? 201 : 200);
};

const info = answer(async ({ storage, name, basis, options }) => (await storage.at(name, basis, options.signal)).info);

function callOf(request: Request, response: Response, storage: Storage, { exact }: Format): Call {
  const { alias = storage.alias, name, basis } = request.params as Record<string, string>;
  storage.checkAlias(alias);
  const caller = new AbortController();
  response.once('close', () => caller.abort());
  return {
    storage,
    name,
    basis,
    parameters: new Parameters(fieldsOf(request)),
    options: { signal: caller.signal, exact },
  };
}

/** A path may leave out its last slash. */
export function routes(storage: Storage, closing: AbortSignal): Router {
  const subscribe: Handler = (call, response, format) => events(call, response, format, closing);
  const table: Record<string, { GET: Handler; POST?: Handler }> = {
    '/data': { GET: answer(() => [storage.alias]) },
    '/data/:alias': { GET: answer(({ options }) => storage.client.listDatabases(options)), POST: createDatabase },
    '/data/:alias/:name': { GET: info, POST: answer(transact, 201) },
    '/data/:alias/:name/:basis': { GET: info },
    '/data/:alias/:name/:basis/datoms': {
      GET: (call, response, format) => sendEach(response, format, datoms(call), call.options.signal),
    },
    '/data/:alias/:name/:basis/entity': { GET: answer(entity) },
    '/data/:alias/:name/:basis/events': { GET: subscribe },
    '/events/:alias/:name': { GET: subscribe },
    '/api/query': { GET: answer(query), POST: answer(query) },
  };
  const router = Router({ caseSensitive: true });
  for (const [path, handlers] of Object.entries(table)) {
    router.all(path, (request, response) => {
      const { method } = request;
      const handler = method === 'GET' || method === 'HEAD' ? handlers.GET : method === 'POST' && handlers.POST;
      const format = formatFor(request);
      if (handler) return handler(callOf(request, response, storage, format), response, format);
      const methods = Object.keys(handlers);
      response.set('allow', methods.join(', '));
      throw incorrect('varve/wrong-method', `${request.path} takes ${methods.join(' or ')}, not ${method}.`);
    });
  }
  return router;
}
