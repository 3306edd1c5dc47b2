import { Writable } from 'node:stream';
import { type Connection, checkOptions, checkRequestId, type Form, type TxReport, wholeNumber } from '@varve/model';
import { Pipeline } from './pipeline.js';

export interface WriterOptions {
  /** How many may be uncommitted at once. Default 8. */
  inFlight?: number;
  /** Makes the nth transaction's request id `<id>/<n>`, so that writing the same sequence again applies each once. */
  id?: string;
  /** Is given each report, in order. */
  onCommit?: (report: TxReport) => unknown;
  signal?: AbortSignal;
}

/**
 * Commits each item that is written to it as one transaction, in order. It fails at the first that is refused, and none
 * after that one is applied.
 *
 * @example await pipeline(transactions, writeTransactions(conn))
 */
export function writeTransactions(conn: Connection, options: WriterOptions = {}): Writable {
  checkOptions(options);
  const { inFlight = 8, id, onCommit = () => undefined, signal } = options;
  if (id !== undefined) checkRequestId(id, 'id');
  const pipeline = new Pipeline(conn, wholeNumber('inFlight', inFlight, 1), id);
  return new Writable({
    objectMode: true,
    highWaterMark: 1,
    signal,
    write(data: Form, _, next) {
      pipeline.add(data, onCommit).then(() => next(), next);
      // A failure is told at once, and not only when more is written.
      pipeline.done.catch((error: Error) => this.destroy(error));
    },
    final(next) {
      pipeline.done.then(() => next(), next);
    },
    destroy(error, next) {
      pipeline.stop();
      next(error);
    },
  });
}
