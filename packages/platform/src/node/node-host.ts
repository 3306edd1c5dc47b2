import { createHash, createHmac, randomFillSync } from 'node:crypto';
import { promisify } from 'node:util';
import { deflateRaw, deflateRawSync, inflateRaw, inflateRawSync } from 'node:zlib';
import type { Host } from '@varve/model';
import { heapLimitBytes } from './environment.js';
import { schedule } from './timers.js';

/** Below this, the trip to the thread pool takes about as long as the work. */
const OFF_THREAD_BYTES = 16 * 1024;
const FASTEST = { level: 1 };

const deflateOffThread = promisify(deflateRaw);
const inflateOffThread = promisify(inflateRaw);

// One system call serves a few hundred ids.
const entropy = new Uint8Array(4096);
let entropyUsed = entropy.length;

function randomBytes(length: number): Uint8Array {
  if (length > entropy.length) return randomFillSync(new Uint8Array(length));
  if (entropyUsed + length > entropy.length) {
    randomFillSync(entropy);
    entropyUsed = 0;
  }
  entropyUsed += length;
  return entropy.slice(entropyUsed - length, entropyUsed);
}

const paused: (() => void)[] = [];

/** One for each turn of the event loop, so that however many long calls are under way, I/O waits for only one. */
function resumeOne(): void {
  paused.shift()?.();
  if (paused.length > 0) setImmediate(resumeOne);
}

export const nodeHost: Host = {
  now: () => Date.now(),
  randomBytes,
  heapBytes: heapLimitBytes(),
  schedule,
  yield: () => new Promise((resolve) => paused.push(resolve) === 1 && setImmediate(resumeOne)),
  deflate: async (bytes) => (bytes.length < OFF_THREAD_BYTES ? deflateRawSync : deflateOffThread)(bytes, FASTEST),
  inflate: async (bytes) => (bytes.length < 4 * OFF_THREAD_BYTES ? inflateRawSync(bytes) : inflateOffThread(bytes)),
  inflateNow: (bytes) => inflateRawSync(bytes),
  sha256: async (bytes) => createHash('sha256').update(bytes).digest('hex'),
  hmacSha256: async (key, text) => createHmac('sha256', key).update(text).digest('hex'),
  warn: (code, message) => process.emitWarning(message, { type: 'VarveWarning', code }),
};
