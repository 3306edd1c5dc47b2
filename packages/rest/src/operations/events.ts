// Server-sent events: one for each transaction, with its t as its id.
import { type Connection, cutOff, invalidArgument, show, toVarveError, withAnySignal } from '@varve/model';
import type { Response } from 'express';
import { type Format, write } from '../reply.js';
import type { Call } from '../rest-call.js';
import { reportOf } from './transact.js';

/** Well within the time after which clients and proxies drop a silent connection. */
const HEARTBEAT_MS = 5000;
const HEARTBEAT = ': heartbeat\n\n';

/** The last t that the caller has. */
function resumePoint(lastEventId: string, name: string, latestT: number): number {
  if (!/^\d{1,15}$/.test(lastEventId)) throw invalidArgument(`Last-Event-ID is a t, not ${show(lastEventId)}.`);
  if (Number(lastEventId) <= latestT) return Number(lastEventId);
  throw cutOff(name, `it has no transaction ${lastEventId}`);
}

async function relay(
  conn: Connection,
  after: number,
  call: Call,
  response: Response,
  format: Format,
  signal: AbortSignal,
): Promise<void> {
  const heartbeat = setInterval(() => response.writableNeedDrain || response.write(HEARTBEAT), HEARTBEAT_MS);
  try {
    // With an id from the start, a browser that reconnects before the first event misses nothing.
    await write(response, `id: ${after}\n${HEARTBEAT}`, signal);
    for await (const { t, data } of conn.subscribe({ start: after + 1, signal, exact: format.exact }))
      await write(response, `id: ${t}\ndata: ${format.print(reportOf(call.storage, call.name, t, data))}\n\n`, signal);
  } catch (error) {
    if (!signal.aborted) response.write(`event: failure\ndata: ${format.print(toVarveError(error).toJSON())}\n\n`);
  } finally {
    clearInterval(heartbeat);
  }
}

export async function events(call: Call, response: Response, format: Format, closing: AbortSignal): Promise<void> {
  const { storage, name, basis, options } = call;
  const lastEventId = response.req.get('last-event-id');
  const { conn, info } = await storage.at(name, lastEventId ? undefined : basis, options.signal);
  if (format.type === 'text/html') return response.redirect(`/#/timeline?db=${name}`);
  const after = lastEventId ? resumePoint(lastEventId, name, info['basis-t']) : info['basis-t'];
  response.setHeader('content-type', 'text/event-stream;charset=UTF-8');
  if (response.req.method !== 'HEAD')
    await withAnySignal([options.signal, closing], (signal) => relay(conn, after, call, response, format, signal));
  response.end();
}
