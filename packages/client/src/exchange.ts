// One HTTP request, and its reply line by line.

import { forbidden, type Host, isPlainObject, messageOf, unavailable, VarveError } from '@varve/model';
import { CANCELLED_LINE, decodeMessage, fromWireError, HEARTBEAT_MS, type WireError } from '@varve/wire';
import { Cancellation } from './cancellation.js';
import type { HttpRequest, Transport } from './transport.js';

export interface Network {
  readonly host: Host;
  readonly transport: Transport;
}

/** Nothing that speaks HTTP answered, or it stopped doing so. */
export class NoAnswer extends VarveError {
  constructor(
    origin: string,
    readonly isSilence: boolean,
    cause: unknown,
  ) {
    const reason = messageOf(cause instanceof AggregateError ? cause.errors[0] : cause);
    super('unavailable', 'varve/unavailable', `There was no answer from ${origin}: ${reason}.`, {}, { cause });
  }
}

export function notANode(origin: string, how: string): VarveError {
  const message = `${origin} does not answer as a Varve node does: ${how}. Check the URL, and that the node is not older than this SDK.`;
  return new VarveError('unsupported', 'varve/not-a-node', message, { url: origin });
}

function parseLine(line: string): Record<string, unknown> | undefined {
  try {
    const message = decodeMessage(line);
    return isPlainObject(message) ? message : undefined;
  } catch {
    return undefined;
  }
}

/** A node says why it refuses a request. A load balancer gives only a status. */
function refusal(origin: string, status: number, message: Record<string, unknown> | undefined): VarveError {
  const { error } = message ?? {};
  if (isPlainObject(error) && typeof error.category === 'string') return fromWireError(error as unknown as WireError);
  if (status === 401 || status === 403)
    return forbidden('varve/not-authorized', `${origin} refused the request with status ${status}.`, { status });
  const isPassing = status >= 500 || status === 429 || status === 408;
  return isPassing
    ? unavailable(`${origin} answered with status ${status}.`)
    : notANode(origin, `its status is ${status}`);
}

/** Counts ticks, not time, so that a pause of this process is not taken for the other's silence. */
function watchForSilence(host: Host, silenceMs: number, onSilence: () => void): { heard(): void; stop(): void } {
  let quietMs = 0;
  const tick = (): void => {
    quietMs += HEARTBEAT_MS / 2;
    if (quietMs >= silenceMs) onSilence();
    else cancel = host.schedule(HEARTBEAT_MS / 2, tick);
  };
  let cancel = host.schedule(HEARTBEAT_MS / 2, tick);
  return {
    heard() {
      quietMs = 0;
    },
    stop: () => cancel(),
  };
}

const LINE_FEED = 10;
const decoder = new TextDecoder();

/** Calls back with each line that is not blank, and returns what follows the last. */
async function readLines(
  body: AsyncIterable<Uint8Array>,
  heard: () => void,
  take: (line: string) => void,
): Promise<string> {
  // Most replies come in whole lines, and need no decoder of their own to hold a part of a character.
  let streaming: InstanceType<typeof TextDecoder> | undefined;
  let unfinished = '';
  for await (const bytes of body) {
    heard();
    if (bytes.at(-1) !== LINE_FEED) streaming ??= new TextDecoder();
    const pieces = (streaming?.decode(bytes, { stream: true }) ?? decoder.decode(bytes)).split('\n');
    pieces[0] = unfinished + pieces[0];
    unfinished = pieces.pop() as string;
    for (const line of pieces) if (line && !line.endsWith(CANCELLED_LINE)) take(line);
  }
  return unfinished;
}

/** Resolves when the reply has ended. It gives up if the other end says nothing for `silenceMs`. */
export async function exchange(
  { host, transport }: Network,
  request: HttpRequest,
  {
    silenceMs,
    cancellation = new Cancellation(),
  }: { readonly silenceMs: number; readonly cancellation?: Cancellation },
  take: (message: Record<string, unknown>) => void,
): Promise<void> {
  const { origin } = request;
  const silence = watchForSilence(host, silenceMs, () =>
    cancellation.cancel(new NoAnswer(origin, true, `it was silent for ${Math.round(silenceMs)} ms`)),
  );
  try {
    if (cancellation.reason) throw cancellation.reason;
    const { status, body } = await transport.send(request, cancellation);
    const rest = await readLines(body, silence.heard, (line) => {
      const message = parseLine(line);
      if (status !== 200) throw refusal(origin, status, message);
      if (!message) throw notANode(origin, 'its reply is not JSON');
      take(message);
    });
    if (status !== 200) throw refusal(origin, status, parseLine(rest));
  } catch (error) {
    const cause: unknown = cancellation.reason instanceof NoAnswer ? cancellation.reason : error;
    throw cause instanceof VarveError ? cause : new NoAnswer(origin, false, cause);
  } finally {
    silence.stop();
  }
}
