// Sends a real node on a small heap a seeded mix of calls, through the built SDK, and watches its memory and its health.
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { Worker } from 'node:worker_threads';
import { createClient, VarveError } from 'varve';
import { startNodeProcess } from '../../scripts/cluster/processes.js';
import { Random } from '../history/random.js';
import { CALLS, prepare } from './calls.js';
import { Deck } from './deck.js';

const HEAP_MEGABYTES = 256;
const HEAP_SAMPLES = 15;
/** The node must keep room for its largest call. */
const MOST_LIVE_MEGABYTES = 160;
/** Caches and recent datoms fill and empty, so a level heap still varies by this much. */
const MOST_GROWTH_MEGABYTES = 24;
/** The largest requests hold up a node for a second or two, and a busy machine makes that several. */
const MOST_HEALTH_MS = 10_000;

function heapFailures(megabytes) {
  const lastThird = Math.floor((2 * megabytes.length) / 3);
  const growth = Math.min(...megabytes.slice(lastThird)) - Math.max(...megabytes.slice(0, lastThird));
  const most = Math.max(...megabytes);
  return [
    ...(most > MOST_LIVE_MEGABYTES ? [`The node kept ${Math.round(most)} MB.`] : []),
    ...(lastThird > 0 && growth > MOST_GROWTH_MEGABYTES
      ? [`The heap was still growing, by ${Math.round(growth)} MB.`]
      : []),
  ];
}

class Soak {
  counts = {};
  failures = [];
  heapMegabytes = [];
  slowestHealth = { ms: 0, call: 'none' };
  sent = 0;
  /** The call that is under way, or that last was. */
  #call = 'the start';
  #onHeap;

  async start() {
    this.folder = mkdtempSync(join(tmpdir(), 'varve-soak-'));
    const NODE_OPTIONS = `--max-old-space-size=${HEAP_MEGABYTES} --import=${new URL('heap-probe.js', import.meta.url)}`;
    const inherited = Object.entries(process.env).filter(([name]) => !name.startsWith('VARVE_'));
    this.node = await startNodeProcess(['--url', `file:${this.folder}`, '--no-auth'], {
      env: { ...Object.fromEntries(inherited), NODE_OPTIONS },
      onRecord: (record) => {
        if (record.msg === 'heap') this.#onHeap(record.bytes);
        if (record.level === 'error') this.#fail(`The node logged ${JSON.stringify(record)}`);
      },
    });
    this.ended = this.node.exited.then(() => 'The node died');
    this.health = new Worker(new URL('health.js', import.meta.url), { workerData: { url: this.node.url } });
    this.health.on('message', ({ status, ms }) => {
      if (ms > this.slowestHealth.ms) this.slowestHealth = { ms, call: this.#call };
      if (status !== 200 || ms > MOST_HEALTH_MS) this.#fail(`/health gave ${status} after ${Math.round(ms)} ms`);
    });
    this.client = await createClient(this.node.url);
  }

  async stop() {
    await this.health?.terminate();
    await this.node?.stop('SIGKILL');
    await this.client?.close();
    rmSync(this.folder, { recursive: true, force: true });
  }

  async send(calls, random, world) {
    const kinds = new Deck(
      Object.entries(CALLS).flatMap(([kind, { share }]) => Array(share).fill(kind)),
      random.fork(),
    );
    while (this.sent < calls) {
      const kind = kinds.deal();
      this.#call = `call ${++this.sent} (${kind})`;
      const describe = (detail) => {
        this.#call = `call ${this.sent} (${kind}: ${detail})`;
      };
      const isSampled = this.sent % Math.ceil(calls / HEAP_SAMPLES) === 0;
      const step = this.#make(kind, { ...world, random: random.fork(), serial: this.sent, describe });
      const end = await Promise.race([step.then(() => (isSampled ? this.#sampleHeap() : undefined)), this.ended]);
      if (end) return this.#fail(end);
    }
    this.failures.push(...heapFailures(this.heapMegabytes));
  }

  async #make(kind, world) {
    const { make, expected } = CALLS[kind];
    const error = await make(world).then(
      () => undefined,
      (thrown) => (thrown instanceof VarveError ? thrown : Promise.reject(thrown)),
    );
    // The node may still be at work on a call that has timed out here, and whatever comes of that is this call's doing.
    if (error?.category === 'interrupted') await world.conn.db().catch(() => undefined);
    const outcome = error ? (error.data.limit ?? error.code) : 'ok';
    this.counts[`${kind}: ${outcome}`] = (this.counts[`${kind}: ${outcome}`] ?? 0) + 1;
    const isAllowed = expected ? expected.includes(outcome) : !['fault', 'unavailable'].includes(error?.category);
    if (!isAllowed) this.#fail(`It gave ${error ? `${error.code}: ${error.message.slice(0, 300)}` : 'no error'}`);
  }

  async #sampleHeap() {
    const bytes = await new Promise((resolve) => {
      this.#onHeap = resolve;
      this.node.child.kill('SIGUSR2');
    });
    this.heapMegabytes.push(bytes / 1e6);
  }

  #fail(what) {
    this.failures.push(`${what}, at ${this.#call}.`);
  }
}

export async function runSoak({ calls, seed }) {
  const [soak, random, started] = [new Soak(), new Random(seed), performance.now()];
  try {
    await soak.start();
    const world = await prepare(soak.client, soak.node.url, random.fork());
    await soak.send(calls, random, world);
    const { failures, counts, sent, heapMegabytes, slowestHealth } = soak;
    const seconds = (performance.now() - started) / 1000;
    return {
      failures: [...failures],
      counts,
      sent,
      heapMegabytes,
      slowestHealth,
      seconds,
      functions: world.library.coverage,
    };
  } finally {
    await soak.stop();
  }
}
