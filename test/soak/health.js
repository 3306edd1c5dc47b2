// Asks for /health over and over, and posts how long each answer took. It has a thread of its own, so that the time the
// soak spends on making a large call is not taken for the node's.
import { setTimeout as sleep } from 'node:timers/promises';
import { parentPort, workerData } from 'node:worker_threads';

for (;;) {
  const started = performance.now();
  const status = await fetch(`${workerData.url}/health`).then(
    (reply) => reply.text().then(() => reply.status),
    (error) => String(error.cause ?? error),
  );
  parentPort.postMessage({ status, ms: performance.now() - started });
  await sleep(50);
}
