// The production code, started in simulated processes.
import { ExecutionContext } from '@varve/engine';
import { createServices, Kind } from '@varve/query-node';
import { memoryStorage } from '@varve/storage';
import { Databases, EmbeddedClient } from '@varve/transactor';
import { RemoteClient } from '../../packages/client/src/remote-client.js';
import { Session } from '../../packages/client/src/session.js';
import { signWithAll } from '../../packages/client/src/signature.js';
import { startNode } from '../../packages/server/src/node.js';
import { settle } from '../../packages/server/src/settings.js';
import functions from '../history/functions.js';
import { BALANCER, Network } from './network.js';
import { storageFor } from './storage.js';
import { Process } from './world.js';

const LOGGED_WHEN_STORAGE_FAILS = ['varve/storage-failed', 'varve/timeout', 'db.error/db-not-found'];

const LONGEST_RESTART_MS = 3000;

/** Counts the logs that get segments of format 2 after some of format 1. */
function countingFormats({ records, blobs }, world) {
  const withFormat1 = new Set();
  const put = (name, bytes) => {
    const [, databaseId] = name.split('/');
    if (bytes[1] === Kind.Segment) withFormat1.add(databaseId);
    if (bytes[1] === Kind.PagedSegment && withFormat1.delete(databaseId)) world.count('logs with both formats');
    return blobs.put(name, bytes);
  };
  return { records, blobs: { ...blobs, put } };
}

function notingKeys({ records, blobs }, keys) {
  const create = (key, value) => {
    keys.set(`${key.partition} ${key.name}`, key);
    return records.create(key, value);
  };
  return { records: { ...records, create }, blobs };
}

export class Cluster {
  /** Of every record that has been created, since the storage port cannot list them all. */
  recordKeys = new Map();
  /** The process that now runs under each name. */
  processes = new Map();

  constructor(world, weather, history, plan) {
    Object.assign(this, { world, weather, history, plan, network: new Network(world, weather) });
    this.stored = notingKeys(countingFormats(memoryStorage(), world), this.recordKeys);
  }

  /** Runs a program, and runs it anew a little after each crash. */
  supervise(name, program) {
    const process = new Process(this.world, name);
    this.processes.set(name, process);
    process.onCrash(() =>
      this.world.after(process.random.magnitude(20, LONGEST_RESTART_MS), () => this.supervise(name, program)),
    );
    program(process).catch((error) => {
      this.history.tolerate(error);
      process.crash();
    });
  }

  async restartNodes() {
    for (const [i, role] of this.plan.roles.entries()) this.processes.get(`${role}${i}`).crash();
    await this.world.sleep(LONGEST_RESTART_MS + 1000);
  }

  /** For a process that starts now. */
  get tuning() {
    return { ...this.plan.tuning, format: this.world.now < this.plan.upgradeAtMs ? 1 : 2 };
  }

  /** Restarts each node in turn, so that it allows format 2. */
  async upgrade() {
    await this.world.sleep(Math.max(0, this.plan.upgradeAtMs - this.world.now));
    for (const [i, role] of this.plan.roles.entries()) {
      this.processes.get(`${role}${i}`).crash();
      await this.world.sleep(500);
    }
  }

  storageFor(process, stored = this.stored) {
    return storageFor(process, stored, this.weather);
  }

  async runNode(process, role, port, changes = {}) {
    const { auth, memoryCacheBytes, unloadAfter, gcEvery, gcOlderThan, timeout } = this.plan;
    const write = (line) => {
      const { code, msg, detail, stack } = JSON.parse(line);
      if (code && !LOGGED_WHEN_STORAGE_FAILS.includes(code) && !this.history.excuses.has(code))
        this.history.anomalies.push({ kind: 'error', detail: `${process.name}: ${msg}: ${code} ${detail} ${stack}` });
    };
    const options = { role, port, auth, functions, memoryCacheBytes, unloadAfter, gcEvery, gcOlderThan, timeout };
    await startNode(
      this.storageFor(process),
      this.network.machineFor(process),
      settle({ ...options, logLevel: 'error', log: { write }, ...changes }),
      this.tuning,
    );
  }

  /** @param object The only key that IAM lets it read. */
  sdk(process, object, origin = BALANCER) {
    const { blobs } = this.storageFor(process);
    const read = async (_, asked) => {
      if (asked !== object) return { failure: 'denied' };
      const bytes = await blobs.get(asked);
      return bytes ? { text: Buffer.from(bytes).toString() } : { failure: 'missing' };
    };
    const network = { host: process.host, transport: this.network.transportFor(process) };
    return new RemoteClient(
      new Session(origin, network, { keyStore: { read }, sign: signWithAll }, { timeout: this.plan.timeout }),
    );
  }

  embedded(process, options = {}) {
    const { memoryCacheBytes, timeout } = this.plan;
    return new EmbeddedClient(
      this.storageFor(process),
      process.host,
      { functions, memoryCacheBytes, timeout, ...options },
      this.tuning,
    );
  }

  /** What a command such as gc or backup-db begins with. */
  command(process) {
    const services = createServices(this.storageFor(process), process.host, {}, new AbortController().signal);
    return {
      databases: new Databases(services, { tuning: this.tuning }),
      execution: new ExecutionContext(services.environment, { timeout: 120_000 }),
    };
  }
}
