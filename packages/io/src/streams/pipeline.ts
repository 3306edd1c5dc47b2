// Several transactions in flight, each of which names the one before it, so that none can overtake or outlive it.
import {
  backOff,
  type Connection,
  type Form,
  isPassing,
  type TxReport,
  timeOrderedId,
  toVarveError,
} from '@varve/model';
import { nodeHost } from '@varve/platform/node';

/** How long the first in line is tried before its error is given up to the caller. */
const PATIENCE_MS = 60_000;

export class Pipeline {
  private readonly stopped = new AbortController();
  /** For each transaction in flight, when it and all before it have been committed and reported. */
  private readonly pending: Promise<void>[] = [];
  private last: { requestId: string; done: Promise<void> } | undefined;
  private count = 0;

  /** @param id Each request id is this, and the transaction's number. */
  constructor(
    private readonly conn: Connection,
    private readonly inFlight: number,
    private readonly id = timeOrderedId(nodeHost),
  ) {}

  /** Rejects with the first failure, once that is known. */
  get done(): Promise<void> {
    return this.last?.done ?? Promise.resolve();
  }

  /** Resolves when there is room for another. Reports are given in order. */
  async add(data: Form, onCommit: (report: TxReport) => unknown): Promise<void> {
    const [requestId, before] = [`${this.id}/${++this.count}`, this.done];
    const sent = this.send(data, requestId, this.last?.requestId, before);
    sent.catch(() => undefined);
    const done = before.then(async () => void (await onCommit(await sent)));
    done.catch(() => this.stop());
    this.last = { requestId, done };
    if (this.pending.push(done) >= this.inFlight) await this.pending.shift();
  }

  stop(): void {
    this.stopped.abort();
  }

  private async send(
    data: Form,
    requestId: string,
    after: string | undefined,
    before: Promise<void>,
  ): Promise<TxReport> {
    const { signal } = this.stopped;
    let firstInLineAt: number | undefined;
    for (let attempt = 0; ; attempt++) {
      try {
        return await this.conn.transact(data, { requestId, after, signal });
      } catch (thrown) {
        const error = toVarveError(thrown);
        // Its time may have gone on waiting for the others.
        const mayPass = isPassing(error) || (error.category === 'interrupted' && attempt === 0 && after !== undefined);
        if (!mayPass || signal.aborted) throw error;
        await before;
        firstInLineAt ??= nodeHost.now();
        if (nodeHost.now() - firstInLineAt > PATIENCE_MS) throw error;
        await backOff(nodeHost, attempt);
      }
    }
  }
}
