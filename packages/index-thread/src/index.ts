// One worker serves all of a process's index jobs, so that they take no time from its commits and queries.

import { existsSync } from 'node:fs';
import { Worker } from 'node:worker_threads';
import type { StoredIndexes } from '@varve/engine';
import { messageOf, VarveError } from '@varve/model';
import { segmentFormat } from '@varve/platform/node';
import type { IndexThread, IndexWork, WorkBlobs } from '@varve/transactor';
import { type FromWorker, outcomeOf, Requests, type ToWorker } from './messages.js';

/** Beside the entry points of a build, which puts this code there or in a folder below. */
const SCRIPT_PATHS = ['./varve-index-worker.js', '../varve-index-worker.js'];
/** An idle worker is then ended, to give back its memory. */
const IDLE_MS = 30_000;

/** Undefined where an app's bundler has taken this code and left the script behind. */
function findScript(): URL | undefined {
  const { url } = import.meta;
  return url?.startsWith('file:')
    ? SCRIPT_PATHS.map((path) => new URL(path, url)).find((each) => existsSync(each))
    : undefined;
}

class IndexWorker {
  /** False if it could not start. */
  readonly started: Promise<boolean>;
  hasEnded = false;
  private readonly worker: Worker;
  private readonly jobs = new Requests<StoredIndexes>();
  private readonly blobsOfJob = new Map<number, WorkBlobs>();
  private idleTimer: NodeJS.Timeout | undefined;

  constructor(script: URL) {
    // The app's flags may load its own code, or not be allowed with a script.
    this.worker = new Worker(script, { execArgv: [] });
    this.started = new Promise((resolve) => {
      const end = (cause: unknown): void => {
        this.hasEnded = true;
        resolve(false);
        this.jobs.failAll(
          new VarveError('fault', 'varve/internal', `The thread of index jobs ended: ${messageOf(cause)}.`),
        );
      };
      this.worker.on('message', (message: FromWorker) => (message === 'ready' ? resolve(true) : this.take(message)));
      this.worker.on('error', end).on('exit', (status) => end(`its status is ${status}`));
    });
  }

  async run(work: IndexWork, blobs: WorkBlobs): Promise<StoredIndexes> {
    let job = 0;
    clearTimeout(this.idleTimer);
    this.worker.ref();
    try {
      return await this.jobs.make((id) => {
        job = id;
        this.blobsOfJob.set(id, blobs);
        this.send({ id, work });
      });
    } finally {
      this.blobsOfJob.delete(job);
      if (this.blobsOfJob.size === 0) this.rest();
    }
  }

  private rest(): void {
    this.worker.unref();
    this.idleTimer = setTimeout(() => {
      this.hasEnded = true;
      void this.worker.terminate();
    }, IDLE_MS).unref();
  }

  private send(message: ToWorker): void {
    this.worker.postMessage(message);
  }

  private take(message: Exclude<FromWorker, 'ready'>): void {
    if ('call' in message) this.serve(message);
    else this.jobs.settle(message);
  }

  private serve({ id, job, call }: Extract<FromWorker, { call: unknown }>): void {
    const perform = async (): Promise<Uint8Array | undefined> => {
      const blobs = this.blobsOfJob.get(job);
      if (!blobs) throw new Error('The job has failed');
      return call[0] === 'get' ? blobs.get(call[1]) : void (await blobs.put(call[1], call[2]));
    };
    void outcomeOf(id, perform()).then((outcome) => this.send(outcome));
  }
}

let current: IndexWorker | undefined;
let isUnavailable = false;

function start(): IndexWorker | undefined {
  const script = findScript();
  try {
    return script && new IndexWorker(script);
  } catch {
    // Node's permission model may forbid threads.
    return undefined;
  }
}

const indexThread: IndexThread = async (work, blobs) => {
  while (!isUnavailable) {
    if (!current || current.hasEnded) current = start();
    const worker = current;
    isUnavailable = !(await worker?.started);
    if (worker && !worker.hasEnded) return worker.run(work, blobs);
  }
  return undefined;
};

/** How every writer in Node runs its index jobs. */
export const indexingInNode = (): { thread: IndexThread; format: 1 | 2 } => ({
  thread: indexThread,
  format: segmentFormat(),
});
