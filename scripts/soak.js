import { runSoak } from '../test/soak/run.js';
import { readArguments } from './arguments.js';

const { calls = 2000, seed = 1 } = readArguments('npm run soak -- [--calls N] [--seed N]', {
  calls: 'count',
  seed: 'count',
});
console.log(`Starting a node on a 256 MB heap, for ${calls} calls…`);

const { failures, counts, sent, functions, heapMegabytes, slowestHealth, seconds } = await runSoak({ calls, seed });

for (const what of Object.keys(counts).sort()) console.log(`${String(counts[what]).padStart(9)}  ${what}`);
console.log(`${functions.called} of ${functions.listed} library functions were called.`);
console.log(`The heap after each collection, in MB: ${heapMegabytes.map(Math.round).join(' ')}`);
console.log(`The slowest answer of /health took ${Math.round(slowestHealth.ms)} ms, during ${slowestHealth.call}.`);
for (const failure of failures.slice(0, 20)) console.log(failure);
console.log(`${failures.length} failures in ${sent} calls and ${Math.round(seconds)} s.`);
process.exitCode = failures.length > 0 ? 1 : 0;
