import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtemp, rm, writeFile } from 'node:fs/promises';
import { type AddressInfo, connect, createServer } from 'node:net';
import { devNull, tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { invalidArgument, messageOf, unavailable, type VarveError } from '@varve/model';
import type { BastionAccess } from './bastion.js';

const LOOPBACK = '127.0.0.1';
const HOST_ALIAS = 'varve-bastion';

export interface Tunnel {
  readonly port: number;
  /** Resolves when the user ends it, and rejects if it breaks. */
  readonly closed: Promise<void>;
}

async function findFreePort(port: number): Promise<number> {
  const server = createServer();
  try {
    await once(server.listen(port, LOOPBACK), 'listening');
  } catch (error) {
    throw invalidArgument(`The port ${port} cannot be used (${messageOf(error)}). Choose another with --port.`);
  }
  const freePort = (server.address() as AddressInfo).port;
  await once(server.close(), 'close');
  return freePort;
}

function isListening(port: number): Promise<boolean> {
  const socket = connect(port, LOOPBACK);
  return once(socket, 'connect')
    .then(
      () => true,
      () => false,
    )
    .finally(() => socket.destroy());
}

/** The user's own configuration, agent and known hosts take no part. Paths are relative, since ssh expands some characters in them. */
function argumentsFor({ user, host, port }: BastionAccess, proxyPort: number): string[] {
  const options = {
    IdentityFile: './key',
    IdentitiesOnly: 'yes',
    IdentityAgent: 'none',
    UserKnownHostsFile: './known_hosts',
    GlobalKnownHostsFile: devNull,
    StrictHostKeyChecking: 'yes',
    HostKeyAlias: HOST_ALIAS,
    UpdateHostKeys: 'no',
    BatchMode: 'yes',
    ExitOnForwardFailure: 'yes',
    ConnectTimeout: 15,
    ServerAliveInterval: 15,
    LogLevel: 'ERROR',
  };
  const settings = Object.entries(options).flatMap(([name, value]) => ['-o', `${name}=${value}`]);
  return ['-F', devNull, '-N', '-D', `${LOOPBACK}:${proxyPort}`, ...settings, '-p', String(port), '-l', user, host];
}

function failure(said: string): VarveError {
  const last = said.trim().split('\n').at(-1)?.trim() || 'ssh ended';
  const mend = /timed out/.test(last) ? " Is this machine's address in the bastion's allowed range?" : '';
  return unavailable(`The tunnel failed: ${last}${mend}`);
}

/** Resolves once it takes connections. The keys are on disk only until then, in a folder that only this user can read. */
export async function openTunnel(access: BastionAccess, wantedPort: number): Promise<Tunnel> {
  const port = await findFreePort(wantedPort);
  const interrupted = new AbortController();
  for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP']) process.on(signal, () => interrupted.abort());
  const folder = await mkdtemp(join(tmpdir(), 'varve-tunnel-'));
  try {
    await writeFile(join(folder, 'key'), access.privateKey, { mode: 0o600 });
    await writeFile(join(folder, 'known_hosts'), `${HOST_ALIAS} ${access.hostKey}\n`);
    const ssh = spawn('ssh', argumentsFor(access, port), {
      cwd: folder,
      stdio: ['ignore', 'ignore', 'pipe'],
      signal: interrupted.signal,
    });
    let [said, isOver] = ['', false];
    ssh.stderr.on('data', (text: Buffer) => {
      said = (said + text.toString()).slice(-2000);
    });
    const closed = new Promise<void>((resolve, reject) => {
      ssh.on('error', (error: NodeJS.ErrnoException) => {
        if (error.name !== 'AbortError')
          said = error.code === 'ENOENT' ? 'there is no ssh command. Install OpenSSH.' : error.message;
      });
      ssh.on('close', () => {
        isOver = true;
        // Ctrl-C reaches ssh too, which may end before this process has heard.
        setImmediate(() => (interrupted.signal.aborted ? resolve() : reject(failure(said))));
      });
    });
    closed.catch(() => undefined);
    while (!isOver && !(await isListening(port))) await sleep(50);
    if (isOver) throw await closed.then(() => unavailable('The tunnel was interrupted before it opened.'));
    return { port, closed };
  } finally {
    await rm(folder, { recursive: true, force: true });
  }
}
