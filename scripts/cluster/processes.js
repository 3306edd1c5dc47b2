// A cluster of real processes, on loopback.
import { execFile, spawn } from 'node:child_process';
import { once } from 'node:events';
import { createInterface } from 'node:readline';
import { promisify } from 'node:util';
import { cli } from '../paths.js';
import { startBalancer } from './balancer.js';

/** Resolves once it listens. `log` holds the records that it has logged, and `exited` resolves to its status. */
export async function startNodeProcess(args, { env = process.env, onRecord = () => undefined, script = cli } = {}) {
  const child = spawn(process.execPath, [script, 'serve', '--host', '127.0.0.1', '--port', '0', ...args], {
    env,
    stdio: ['ignore', 'pipe', 'inherit'],
  });
  const exited = once(child, 'close').then(([status]) => status);
  const log = [];
  const url = await new Promise((resolve, reject) => {
    exited.then((status) => reject(new Error(`A node exited with status ${status} before it listened`)));
    createInterface(child.stdout).on('line', (line) => {
      // A function of the user's may print too.
      const record = line.startsWith('{"level"') ? JSON.parse(line) : { level: 'warn', msg: line };
      if (log.push(record) > 10_000) log.shift();
      if (record.msg === 'listening') resolve(record.url);
      onRecord(record);
    });
  });
  const stop = (signal = 'SIGTERM') => {
    child.kill(signal);
    return exited;
  };
  /** Once it has ended, puts a new process at its address. One that meets a fault as it starts exits, so it tries again. */
  const restart = async (attempts = 20) => {
    await node.exited;
    await startNodeProcess([...args, '--port', new URL(url).port], { env, onRecord, script }).then(
      (next) => Object.assign(node, next, { restart }),
      (error) => (attempts > 1 ? restart(attempts - 1) : Promise.reject(error)),
    );
  };
  const node = { url, child, log, exited, stop, restart };
  return node;
}

/** Two transactors and two query nodes behind a balancer. `argsFor` adds to the ith's arguments, and `envFor` gives a role's variables. */
export async function startCluster(
  storageUrl,
  { env = process.env, port = 0, argsFor = () => [], envFor = () => env, onRecord } = {},
) {
  await promisify(execFile)(process.execPath, [cli, 'init', '--url', storageUrl], { env });
  const starts = await Promise.allSettled(
    ['transactor', 'transactor', 'query', 'query'].map((role, i) =>
      startNodeProcess(['--url', storageUrl, '--role', role, ...argsFor(i)], { env: envFor(role), onRecord }),
    ),
  );
  const nodes = starts.flatMap(({ value }) => value ?? []);
  const stopNodes = (signal) => Promise.all(nodes.map((node) => node.stop(signal)));
  try {
    for (const { reason } of starts) if (reason) throw reason;
    const balancer = await startBalancer(
      nodes.map(({ url }) => url),
      port,
    );
    const stop = (signal) => stopNodes(signal).finally(balancer.stop);
    return { url: balancer.url, transactors: nodes.slice(0, 2), queryNodes: nodes.slice(2), stop };
  } catch (error) {
    await stopNodes();
    throw error;
  }
}
