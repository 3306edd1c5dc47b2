// How a server shares out its heap, so that no legal call can exhaust it. Queries and cached segments have their own settings.
import { DEFAULT_TRANSACTION_DATOMS, limitExceeded, MEBIBYTE } from '@varve/model';
import { heapLimitBytes } from '@varve/platform/node';
import { BACKLOG_JOBS, DEFAULT_TUNING } from '@varve/transactor';

/** V8's young generation, the code, and the caches whose size is fixed. */
const FIXED_BYTES = 144 * MEBIBYTE;
/** About the most that one datom takes while its transaction is applied, written and reported. */
const WORKING_BYTES_PER_DATOM = 600;

const HEAP_BYTES = heapLimitBytes();

const shareOfHeap = (fraction: number): number =>
  Math.floor(fraction * Math.max(HEAP_BYTES - FIXED_BYTES, HEAP_BYTES / 4));

/** For the requests that are under way, once they are read; and again for the datoms of one transaction. */
export const REQUEST_MEMORY_BYTES = shareOfHeap(1 / 4);

/** For all reads together: room for two of the largest if the heap has it, and always for one. */
export const readMemoryBytes = (maxQueryBytes: number): number =>
  Math.min(2 * maxQueryBytes, Math.max(maxQueryBytes, shareOfHeap(1 / 2)));

/** For the recent datoms of all databases together. */
export const RECENT_BYTES = shareOfHeap(1 / 6);

/** Small enough that transactions wait before one database passes `RECENT_BYTES`. */
export const INDEX_JOB_BYTES = Math.min(DEFAULT_TUNING.recentBytes, Math.floor(RECENT_BYTES / BACKLOG_JOBS));

/** For the rows of each `qseq` that is being read. */
export const SEQUENCES_BYTES = shareOfHeap(1 / 8);

/** The default of `maxTransactionDatoms`. */
export const TRANSACTION_DATOMS = Math.min(
  DEFAULT_TRANSACTION_DATOMS,
  Math.floor(shareOfHeap(1 / 2) / WORKING_BYTES_PER_DATOM),
);

export function checkRequestMemory(bytes: number): void {
  if (bytes <= REQUEST_MEMORY_BYTES) return;
  const what = 'The request would take too much memory. Split it, or give the server a larger heap';
  throw limitExceeded('requestMemory', REQUEST_MEMORY_BYTES, what);
}
