// One request of calls, and its refusal. A node and an app's handler both answer so.
import type { IncomingMessage, ServerResponse } from 'node:http';
import { busy, type Host, MEBIBYTE, type VarveError } from '@varve/model';
import { encodeInPieces, toWireError } from '@varve/wire';
import type { Dispatcher, Perform } from '../calls/dispatcher.js';
import { checkRequestMemory, REQUEST_MEMORY_BYTES } from '../heap.js';
import { Pool } from '../pool.js';
import { Reply } from './reply.js';
import { type RequestBody, readBody } from './request-body.js';

/** A refused caller that is still sending gets this long to hear why, and is then cut off. */
const LINGER_MS = 2000;

export function statusOf({ category, data }: VarveError): number {
  const isOfSize = data.limit === 'maxRequestBytes' || data.limit === 'requestMemory';
  if (isOfSize && category === 'incorrect') return 413;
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

export function setCommonHeaders(response: ServerResponse): void {
  // A proxy that compressed or buffered a reply would hold back its heartbeats.
  response.setHeader('cache-control', 'no-store, no-transform');
  response.setHeader('x-accel-buffering', 'no');
  response.setHeader('x-content-type-options', 'nosniff');
}

export function sendLine(response: ServerResponse, status: number, message: object): void {
  response.statusCode = status;
  response.setHeader('content-type', 'application/json; charset=utf-8');
  response.end(`${[...encodeInPieces(message)].join('')}\n`);
}

export function refuse(request: IncomingMessage, response: ServerResponse, error: VarveError, host: Host): void {
  if (response.headersSent) return void response.destroy();
  sendLine(response, statusOf(error), { error: toWireError(error) });
  if (request.complete) return;
  const cancel = host.schedule(LINGER_MS, () => request.socket.destroy());
  request.once('end', cancel).once('close', cancel).resume();
}

/** Gives a body's calls and how to carry them out, or throws to refuse them all. */
type Accept = (body: RequestBody) => Promise<{ calls: readonly unknown[]; perform: Perform }>;

export class CallTaker {
  private readonly bodies: Pool;
  private readonly memory = new Pool(
    REQUEST_MEMORY_BYTES,
    () => busy('Requests under way take as much memory as one may', 'requestMemory', REQUEST_MEMORY_BYTES),
    2 * MEBIBYTE,
  );

  constructor(
    private readonly dispatcher: Dispatcher,
    private readonly host: Host,
    private readonly limits: { readonly timeout: number; readonly maxRequestBytes: number },
  ) {
    const { maxRequestBytes } = limits;
    const tooMuch = (): VarveError =>
      busy('Requests under way take twice as much as one may', 'maxRequestBytes', maxRequestBytes);
    this.bodies = new Pool(2 * maxRequestBytes, tooMuch, MEBIBYTE / 16);
  }

  async take(request: IncomingMessage, response: ServerResponse, accept: Accept): Promise<void> {
    const { dispatcher, host, limits } = this;
    const [share, memory] = [this.bodies.share(), this.memory.share()];
    const reserveMemory = (bytes: number): void => {
      checkRequestMemory(bytes);
      memory.growTo(bytes);
    };
    try {
      const { calls, perform } = await accept({
        bytes: await readBody(request, limits.maxRequestBytes, share),
        reserveMemory,
      });
      dispatcher.checkIsOpen();
      const reply = new Reply(response, host, calls.length, limits.timeout);
      // From here on calls may take effect, so nothing may be reported as a refusal of the whole request.
      await Promise.allSettled(
        calls.map((call, i) =>
          dispatcher.dispatch(call, perform, reply.signal, (answer) => reply.send({ call: i, ...answer })),
        ),
      );
      reply.end();
    } finally {
      share.release();
      memory.release();
    }
  }
}
