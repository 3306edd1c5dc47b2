import { getHeapStatistics } from 'node:v8';
import { type ClientOptions, checkOptions, invalidArgument, MEBIBYTE, show } from '@varve/model';

const VARIABLES = {
  timeout: 'VARVE_TIMEOUT',
  functionTimeout: 'VARVE_FUNCTION_TIMEOUT',
  proxyPort: 'VARVE_PROXY_PORT',
  memoryCacheBytes: 'VARVE_MEMORY_CACHE_BYTES',
  diskCacheBytes: 'VARVE_DISK_CACHE_BYTES',
  maxQueryBytes: 'VARVE_MAX_QUERY_BYTES',
  maxTransactionDatoms: 'VARVE_MAX_TRANSACTION_DATOMS',
  maxRequestBytes: 'VARVE_MAX_REQUEST_BYTES',
  maxQueuedTransactions: 'VARVE_MAX_QUEUED_TRANSACTIONS',
} as const satisfies Partial<Record<keyof ClientOptions, string>>;

export function numberFromEnvironment(variable: string): number | undefined {
  const text = process.env[variable];
  if (!text || Number(text) > 0) return text ? Number(text) : undefined;
  throw invalidArgument(`${variable} must be a positive number, not ${show(text)}.`);
}

export const heapLimitBytes = (): number => getHeapStatistics().heap_size_limit;

/** An option beats a variable, which beats the default. The defaults for memory shrink to fit a small heap. */
export function withSettings<Options extends ClientOptions>(options: Options): Options {
  checkOptions(options);
  const settled = { ...options };
  for (const name of Object.keys(VARIABLES) as (keyof typeof VARIABLES)[])
    settled[name] ??= numberFromEnvironment(VARIABLES[name]);
  settled.cacheDirectory ??= process.env.VARVE_CACHE_DIRECTORY || undefined;
  const quarterOfHeap = Math.floor(heapLimitBytes() / 4);
  settled.maxQueryBytes ??= Math.min(512 * MEBIBYTE, quarterOfHeap);
  settled.memoryCacheBytes ??= Math.min(256 * MEBIBYTE, quarterOfHeap);
  return settled;
}

/** The newest format in which the process writes segments. With 1, an upgrade from the first release can still be rolled back. */
export function segmentFormat(): 1 | 2 {
  const text = process.env.VARVE_SEGMENT_FORMAT || '2';
  if (text === '1' || text === '2') return text === '1' ? 1 : 2;
  throw invalidArgument(`VARVE_SEGMENT_FORMAT must be 1 or 2, not ${show(text)}.`);
}

export function defaultUrl(): string {
  return process.env.VARVE_URL || 'file:.varve';
}
