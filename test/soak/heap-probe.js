// Is loaded into the node under test by --import. On SIGUSR2 it collects garbage, and prints what is left as a log record.
import { liveBytes } from '../support/heap.js';

process.on('SIGUSR2', async () => {
  await liveBytes();
  console.log(JSON.stringify({ level: 'info', msg: 'heap', bytes: process.memoryUsage().heapUsed }));
});
