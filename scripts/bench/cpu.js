// Which process a measure's time goes to. Linux only: elsewhere the table is left out.
import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { printHeading, printRow } from './report.js';
import { median } from './timing.js';

const IS_KNOWN = existsSync('/proc/self/schedstat');

function cpuMsOf(pid) {
  if (!IS_KNOWN) return 0;
  const nanosecondsOf = (thread) => Number.parseInt(readFileSync(`/proc/${pid}/task/${thread}/schedstat`, 'utf8'), 10);
  return readdirSync(`/proc/${pid}/task`).reduce((sum, thread) => sum + nanosecondsOf(thread) / 1e6, 0);
}

/** Notes what each of some processes spends on each kind of operation. */
export class CpuLedger {
  samples = new Map();

  /** @param pids By the name of a column. */
  constructor(pids) {
    this.pids = pids;
  }

  /** Resolves to what the task gives. It is `count` operations. */
  async charge(operation, count, task) {
    const read = () => [performance.now(), ...Object.values(this.pids).map(cpuMsOf)];
    const before = read();
    const result = await task();
    const spent = read().map((ms, i) => (ms - before[i]) / count);
    this.samples.set(operation, [...(this.samples.get(operation) ?? []), spent]);
    return result;
  }

  print(title) {
    if (!IS_KNOWN) return;
    printHeading(title, 'Elapsed', ...Object.keys(this.pids));
    for (const [operation, samples] of this.samples)
      printRow(operation, ...samples[0].map((_, i) => median(samples.map((sample) => sample[i]))));
  }
}
