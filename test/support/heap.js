import { setImmediate as nextTurn } from 'node:timers/promises';
import { setFlagsFromString } from 'node:v8';
import { runInNewContext } from 'node:vm';

setFlagsFromString('--expose-gc');
const collectGarbage = runInNewContext('gc');

const finalized = new FinalizationRegistry((resolve) => resolve());

async function collectAndFinalize() {
  const hasRun = new Promise((resolve) => finalized.register({}, resolve));
  await nextTurn();
  collectGarbage();
  await Promise.all([hasRun, nextTurn()]);
}

/** The bytes that this process can still reach, on the heap and in buffers. */
export async function liveBytes() {
  // V8 keeps the last text that a regular expression matched.
  /./.test('.');
  // Finalizers run between collections, and let go of more.
  for (let i = 0; i < 2; i++) await collectAndFinalize();
  collectGarbage();
  const { heapUsed, external } = process.memoryUsage();
  return heapUsed + external;
}

/** How many megabytes stay in use after the step has run for each of 0 to `count` - 1. */
export async function megabytesKept(count, step) {
  const before = await liveBytes();
  for (let i = 0; i < count; i++) await step(i);
  return ((await liveBytes()) - before) / 1e6;
}
