// What the two threads say to each other. Storage stays on the main one, which gets and puts blobs for the worker.
import type { StoredIndexes } from '@varve/engine';
import { toVarveError } from '@varve/model';
import type { IndexWork } from '@varve/transactor';
import { fromWireError, toWireError, type WireError } from '@varve/wire';

export type BlobCall =
  readonly [method: 'get', name: string] | readonly [method: 'put', name: string, bytes: Uint8Array];

/** Of the request with that id. */
export type Outcome<T> = { readonly id: number } & ({ readonly value: T } | { readonly error: WireError });

export type ToWorker = { readonly id: number; readonly work: IndexWork } | Outcome<Uint8Array | undefined>;

export type FromWorker =
  'ready' | { readonly id: number; readonly job: number; readonly call: BlobCall } | Outcome<StoredIndexes>;

export function outcomeOf<T>(id: number, result: Promise<T>): Promise<Outcome<T>> {
  return result.then(
    (value) => ({ id, value }),
    (error: unknown) => ({ id, error: toWireError(toVarveError(error)) }),
  );
}

/** The requests of one thread that the other has yet to answer. */
export class Requests<T> {
  private readonly waiting = new Map<number, { resolve(value: T): void; reject(error: unknown): void }>();
  private lastId = 0;

  make(send: (id: number) => void): Promise<T> {
    return new Promise((resolve, reject) => {
      send(++this.lastId);
      this.waiting.set(this.lastId, { resolve, reject });
    });
  }

  settle(outcome: Outcome<T>): void {
    const request = this.waiting.get(outcome.id);
    this.waiting.delete(outcome.id);
    if ('error' in outcome) request?.reject(fromWireError(outcome.error));
    else request?.resolve(outcome.value);
  }

  failAll(error: unknown): void {
    for (const { reject } of this.waiting.values()) reject(error);
    this.waiting.clear();
  }
}
