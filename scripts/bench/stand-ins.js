// The emulators, in a process of their own, and a second way to them that is as slow as a network.
import { execFile, fork } from 'node:child_process';
import { once } from 'node:events';
import { connect, createServer } from 'node:net';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import { startNodeProcess } from '../cluster/processes.js';
import { startEmulators } from '../emulators.js';
import { cli } from '../paths.js';

const SELF = fileURLToPath(import.meta.url);
export const STORAGE_URL = 'aws://bench/bench';
export const ADDED_MS = 20;

async function delayed(url) {
  const server = createServer({ noDelay: true }, (caller) => {
    const target = connect({ host: '127.0.0.1', port: new URL(url).port, noDelay: true });
    caller.on('data', (bytes) => setTimeout(() => target.write(bytes), ADDED_MS));
    target.pipe(caller);
    for (const [one, other] of [
      [caller, target],
      [target, caller],
    ])
      one.on('error', () => other.destroy());
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  return `http://127.0.0.1:${server.address().port}`;
}

/** Points this process at new emulators, and at nothing else, while `use` runs. It is given their slow endpoints, and a way to start nodes. */
export async function withStandIns(use) {
  const child = fork(SELF, { execArgv: [] });
  const nodes = [];
  try {
    const [{ settings, slow }] = await once(child, 'message');
    for (const name of Object.keys(process.env)) if (name.startsWith('AWS_')) delete process.env[name];
    Object.assign(process.env, settings);
    await promisify(execFile)(process.execPath, [cli, 'init', '--url', STORAGE_URL]);
    const startNode = async (role, args = [], env = {}) => {
      nodes.push(
        await startNodeProcess(['--url', STORAGE_URL, '--role', role, ...args], { env: { ...process.env, ...env } }),
      );
      return nodes.at(-1);
    };
    return await use({ slow, startNode, emulatorsPid: child.pid });
  } finally {
    await Promise.all(nodes.map((node) => node.stop()));
    child.kill();
  }
}

/** How many calls of each kind a node has made to storage since this was called, whenever the result is. */
export async function countStorageCalls({ url }) {
  const read = async () => {
    const lines = (await (await fetch(`${url}/metrics`)).text()).matchAll(
      /storage_calls_total\{call="([^"]+)".* (\d+)$/gm,
    );
    const counts = {};
    for (const [, call, count] of lines) counts[call] = (counts[call] ?? 0) + Number(count);
    return counts;
  };
  const before = await read();
  return async () =>
    Object.fromEntries(Object.entries(await read()).map(([call, count]) => [call, count - (before[call] ?? 0)]));
}

if (process.argv[1] === SELF) {
  const { settings } = await startEmulators();
  const slow = {};
  for (const name of ['AWS_ENDPOINT_URL_DYNAMODB', 'AWS_ENDPOINT_URL_S3']) slow[name] = await delayed(settings[name]);
  process.on('disconnect', () => process.exit()).send({ settings, slow });
}
