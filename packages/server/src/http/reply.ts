import type { ServerResponse } from 'node:http';
import { type Host, limitExceeded, onAbort, toVarveError } from '@varve/model';
import { CANCELLED_LINE, encodeInPieces, type Frame, HEARTBEAT_MS, MAX_RESULT_LENGTH, toWireError } from '@varve/wire';

/** More than this is sent before more is encoded. */
const BUFFER_LENGTH = 64 * 1024;

/** A caller goes by closing its connection, so all of a connection's replies can share the signal that says so. */
const callers = new WeakMap<object, AbortController>();

function callerOf({ req: { socket } }: ServerResponse): AbortController {
  let caller = callers.get(socket);
  if (!caller || caller.signal.aborted) {
    caller = new AbortController();
    callers.set(socket, caller);
  }
  return caller;
}

/** The answers to one request's calls, a line for each, in the order in which they end. */
export class Reply {
  /** Aborted when the caller has gone. */
  readonly signal: AbortSignal;
  private unsent = '';
  private isWithinLine = false;
  private lastLine: Promise<void> = Promise.resolve();
  private cancelFlush: (() => void) | undefined;
  private cancelHeartbeat: () => void;

  /**
   * @param unanswered How many calls the request has.
   * @param stallMs How long a caller may leave what was sent unread.
   */
  constructor(
    private readonly response: ServerResponse,
    private readonly host: Host,
    private unanswered: number,
    private readonly stallMs: number,
  ) {
    const caller = callerOf(response);
    this.signal = caller.signal;
    const onClose = (): void => {
      this.cancelHeartbeat();
      if (!response.writableFinished) caller.abort();
    };
    this.cancelHeartbeat = host.schedule(HEARTBEAT_MS, this.heartbeat);
    response.setHeader('content-type', 'application/x-ndjson');
    response.on('error', () => response.destroy());
    if (response.destroyed) onClose();
    else response.once('close', onClose);
  }

  /** Resolves once the frame is on its way, so a slow reader holds up its own calls, and no text piles up for it. */
  send(frame: Frame): Promise<void> {
    this.lastLine = this.lastLine.then(() => this.writeLine(frame));
    return this.lastLine;
  }

  end(): void {
    this.cancelHeartbeat();
    this.cancelFlush?.();
    const { response } = this;
    if (!response.destroyed)
      response.once(
        'close',
        this.host.schedule(this.stallMs, () => response.destroy()),
      );
    response.end(this.unsent);
  }

  private async writeLine(frame: Frame): Promise<void> {
    try {
      await this.writeValue(frame);
    } catch (error) {
      this.unsent += `${CANCELLED_LINE}\n`;
      await this.writeValue({ call: frame.call, error: toWireError(toVarveError(error)) });
    }
    this.unsent += '\n';
    this.isWithinLine = false;
    // The last line goes with the end of the reply.
    if (--this.unanswered > 0) this.cancelFlush ??= this.host.schedule(0, () => this.flush());
    if (this.response.writableNeedDrain) await this.untilDrained();
  }

  private async writeValue(frame: Frame): Promise<void> {
    let length = 0;
    for (const piece of encodeInPieces(frame)) {
      if (this.signal.aborted) return;
      length += piece.length;
      if (length > MAX_RESULT_LENGTH)
        throw limitExceeded(
          'resultBytes',
          MAX_RESULT_LENGTH,
          'A result is too large to send at once. Use qseq, or a smaller chunk',
        );
      this.unsent += piece;
      this.isWithinLine = true;
      if (this.unsent.length < BUFFER_LENGTH) continue;
      this.flush();
      await this.untilDrained();
      await this.host.yield();
    }
  }

  private flush(): void {
    this.cancelFlush?.();
    this.cancelFlush = undefined;
    if (this.unsent && !this.signal.aborted) this.response.write(this.unsent);
    this.unsent = '';
  }

  private async untilDrained(): Promise<void> {
    const { response } = this;
    if (!response.writableNeedDrain || this.signal.aborted) return;
    await new Promise<void>((resolve) => {
      const done = (): void => {
        for (const stop of stops) stop();
        response.off('drain', done);
        resolve();
      };
      const stops = [onAbort(this.signal, done), this.host.schedule(this.stallMs, () => response.destroy())];
      response.once('drain', done);
    });
  }

  private readonly heartbeat = (): void => {
    this.cancelHeartbeat = this.host.schedule(HEARTBEAT_MS, this.heartbeat);
    if (this.response.writableNeedDrain) return;
    // Pieces of a line end between tokens, where JSON allows a space.
    this.unsent += this.isWithinLine ? ' ' : '\n';
    this.flush();
  };
}
