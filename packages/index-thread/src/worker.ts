// The worker's own script.
import { parentPort } from 'node:worker_threads';
import { invariant } from '@varve/model';
import { nodeHost } from '@varve/platform/node';
import { doIndexWork, type WorkBlobs } from '@varve/transactor';
import { type BlobCall, type FromWorker, outcomeOf, Requests, type ToWorker } from './messages.js';

const port = parentPort;
invariant(port, 'this script runs as a worker');
const send = (message: FromWorker): void => port.postMessage(message);
const calls = new Requests<Uint8Array | undefined>();

function blobsFor(job: number): WorkBlobs {
  const ask = (call: BlobCall): Promise<Uint8Array | undefined> => calls.make((id) => send({ id, job, call }));
  return { get: (name) => ask(['get', name]), put: async (name, bytes) => void (await ask(['put', name, bytes])) };
}

/** Nothing else runs here, and jobs give way to each other whenever they wait for storage. */
const neverPause = (): undefined => undefined;

port.on('message', (message: ToWorker) => {
  if (!('work' in message)) return calls.settle(message);
  void outcomeOf(message.id, doIndexWork(message.work, blobsFor(message.id), nodeHost, neverPause)).then(send);
});
send('ready');
