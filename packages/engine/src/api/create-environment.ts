import {
  type ClientOptions,
  DEFAULT_REQUEST_BYTES,
  DEFAULT_TIMEOUT_MS,
  DEFAULT_TRANSACTION_DATOMS,
  type Host,
  invalidArgument,
  MEBIBYTE,
  positiveSetting,
  show,
  withoutColon,
} from '@varve/model';
import type { Environment } from '../runtime/environment.js';
import type { EngineTuning } from '../runtime/optimizations.js';
import { BATCH_ROWS } from '../segment/vector.js';
import type { Snapshot } from '../snapshot/snapshot.js';
import { LocalDb } from './local-db.js';

const USUAL_TUNING: EngineTuning = { disabled: new Set(), batchRows: BATCH_ROWS };

export function createEnvironment(host: Host, options: ClientOptions, closing: AbortSignal): Environment {
  const setting = (name: keyof ClientOptions, fallback: number): number =>
    positiveSetting(name, options[name] ?? fallback);
  const functions = new Map(Object.entries(options.functions ?? {}).map(([name, fn]) => [withoutColon(name), fn]));
  for (const [name, fn] of functions) {
    if (typeof fn !== 'function')
      throw invalidArgument(`In the option functions, ${name} is ${show(fn)}, not a function.`);
  }
  return {
    host,
    functions,
    closing,
    tuning: USUAL_TUNING,
    limits: {
      timeout: setting('timeout', DEFAULT_TIMEOUT_MS),
      functionTimeout: setting('functionTimeout', 5_000),
      maxQueryBytes: setting('maxQueryBytes', 512 * MEBIBYTE),
      maxTransactionDatoms: setting('maxTransactionDatoms', DEFAULT_TRANSACTION_DATOMS),
      maxRequestBytes: setting('maxRequestBytes', DEFAULT_REQUEST_BYTES),
    },
    publish(db: Snapshot) {
      return new LocalDb(this, db);
    },
  };
}
