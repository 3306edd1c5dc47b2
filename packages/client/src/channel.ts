import { type Deadline, MEBIBYTE, toVarveError, type VarveError } from '@varve/model';
import {
  CALLS_PATH,
  CALLS_TYPE,
  type Frame,
  fromWireError,
  type Lane,
  MAX_CALLS_PER_REQUEST,
  type SigningKey,
} from '@varve/wire';
import { Cancellation } from './cancellation.js';
import { exchange, type Network, NoAnswer } from './exchange.js';
import type { HttpRequest } from './transport.js';

/** Half of what a node takes by default, so that a burst from one client waits here and is not refused there. */
const MAX_CALLS_IN_FLIGHT = 512;
/** A burst in one request keeps one process busy at a time. In several, the client and each node work at once. */
const MAX_SHARED_CALLS = MAX_CALLS_PER_REQUEST / 2;
/** A larger call travels alone, so that small ones do not wait for it to be sent and parsed. */
const MAX_SHARED_BYTES = MEBIBYTE;
/** Room for all of a request besides its calls. */
export const ENVELOPE_BYTES = 64;
/** A node cannot answer before it has read and parsed a request, which this allows for at a megabyte a second. */
const SILENCE_MS_PER_BYTE = 0.001;

export interface Attempt {
  /** The call, encoded. */
  readonly text: string;
  readonly lane: Lane;
  readonly keys: readonly SigningKey[];
  readonly deadline: Deadline;
  /** How many earlier attempts met with silence. Each doubles the patience, in case the node is only slow. */
  readonly silences: number;
}

interface Outgoing extends Attempt {
  resolve(result: unknown): void;
  reject(error: unknown): void;
  /** Set once it has been sent. It is called if its caller stops waiting for the answer. */
  abandon?: () => void;
  isOver: boolean;
}

export type Sign = (request: HttpRequest, keys: readonly SigningKey[], date: Date) => Promise<HttpRequest>;

export interface ChannelSettings {
  readonly origin: string;
  readonly silenceMs: number;
  /** Absent in a browser, which never has keys. */
  readonly sign: Sign | undefined;
  /** The id of the transactor that one node means to reach. */
  readonly forwardedTo?: string;
}

/** Closing its connection is the only way to stop a call, so one that may have to be stopped early has its own. */
const travelsAlone = ({ lane, deadline }: Outgoing): boolean =>
  lane === 'wait' || (lane === 'read' && !!deadline.signal);

const encoder = new TextEncoder();

const ownAnswers = new WeakSet<VarveError>();

/** True if a node gave the error to this very call. Any other is about the way there, and says little of the call's fate. */
export const isOwnAnswer = (error: VarveError): boolean => ownAnswers.has(error);

function ownAnswer(error: VarveError): VarveError {
  ownAnswers.add(error);
  return error;
}

/** Calls to one address. Those that are made together are sent in one request, and each is answered as it ends. */
export class Channel {
  /** What the other end takes in one request. */
  maxRequestBytes = Number.POSITIVE_INFINITY;
  private waiting: Outgoing[] = [];
  private inFlight = 0;
  private isFlushDue = false;

  constructor(
    private readonly network: Network,
    private readonly settings: ChannelSettings,
  ) {}

  /** Makes one attempt. */
  async send(attempt: Attempt): Promise<unknown> {
    let call!: Outgoing;
    const answer = new Promise((resolve, reject) => {
      call = { ...attempt, resolve, reject, isOver: false };
    });
    if (call.lane === 'wait') void this.post([call]);
    else {
      this.waiting.push(call);
      this.flushSoon();
    }
    try {
      return await attempt.deadline.race(answer);
    } finally {
      if (this.finish(call)) call.abandon?.();
    }
  }

  /** False if it was over already. */
  private finish(call: Outgoing): boolean {
    if (call.isOver) return false;
    call.isOver = true;
    if (call.abandon && call.lane !== 'wait') this.inFlight--;
    if (this.waiting.length > 0) this.flushSoon();
    return true;
  }

  private flushSoon(): void {
    if (this.isFlushDue) return;
    this.isFlushDue = true;
    this.network.host.schedule(0, () => {
      this.isFlushDue = false;
      this.flush();
    });
  }

  private flush(): void {
    const maxBytes = Math.min(MAX_SHARED_BYTES, this.maxRequestBytes - ENVELOPE_BYTES);
    const batches = new Map<string, { calls: Outgoing[]; bytes: number }>();
    for (const call of this.waiting.splice(0, MAX_CALLS_IN_FLIGHT - this.inFlight)) {
      if (call.isOver) continue;
      const bytes = 3 * call.text.length + 1;
      if (travelsAlone(call) || bytes > maxBytes) {
        void this.post([call]);
        continue;
      }
      const signers = call.keys.map(({ accessKeyId }) => accessKeyId).join();
      let batch = batches.get(signers);
      if (!batch || batch.calls.length === MAX_SHARED_CALLS || batch.bytes + bytes > maxBytes) {
        if (batch) void this.post(batch.calls);
        batch = { calls: [], bytes: 0 };
        batches.set(signers, batch);
      }
      batch.calls.push(call);
      batch.bytes += bytes;
    }
    for (const { calls } of batches.values()) void this.post(calls);
    if (this.waiting.length > 0 && this.inFlight < MAX_CALLS_IN_FLIGHT) this.flushSoon();
  }

  private async post(calls: readonly Outgoing[]): Promise<void> {
    const { network, settings } = this;
    const cancellation = new Cancellation();
    let isAnyAbandoned = false;
    const hangUpIfDone = (): void => {
      if (isAnyAbandoned && calls.every(({ isOver }) => isOver)) cancellation.cancel();
    };
    for (const call of calls) {
      if (call.lane !== 'wait') this.inFlight++;
      call.abandon = () => {
        isAnyAbandoned = true;
        hangUpIfDone();
      };
    }
    let failure: unknown;
    try {
      const unsigned = this.requestFor(calls);
      const request = (await settings.sign?.(unsigned, calls[0].keys, new Date(network.host.now()))) ?? unsigned;
      const patience = 2 ** Math.max(...calls.map(({ silences }) => silences));
      const silenceMs = patience * settings.silenceMs + (request.body?.length ?? 0) * SILENCE_MS_PER_BYTE;
      await exchange(network, request, { silenceMs, cancellation }, (message) => {
        const frame = message as unknown as Frame;
        const call = calls[frame.call];
        if (!call || !this.finish(call)) return;
        if ('error' in frame) call.reject(ownAnswer(fromWireError(frame.error)));
        else call.resolve(frame.result);
        hangUpIfDone();
      });
    } catch (error) {
      failure = toVarveError(error);
    }
    for (const call of calls)
      if (this.finish(call)) call.reject(failure ?? new NoAnswer(settings.origin, false, 'its reply ended early'));
  }

  private requestFor(calls: readonly Outgoing[]): HttpRequest {
    const { origin, forwardedTo } = this.settings;
    const target = forwardedTo === undefined ? '' : `"forwardedTo":${JSON.stringify(forwardedTo)},`;
    const body = encoder.encode(`{${target}"calls":[${calls.map(({ text }) => text).join()}]}`);
    return { origin, method: 'POST', path: CALLS_PATH, headers: { 'content-type': CALLS_TYPE }, body };
  }
}
