// A PostgreSQL server of its own, on loopback, with its default settings, which flush each commit.

import { execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import { chownSync, existsSync, mkdtempSync, readdirSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { delimiter, join } from 'node:path';
import { setTimeout } from 'node:timers/promises';
import { freePort } from '../../free-port.js';
import { loadPeer } from '../peers.js';

const DEBIAN = '/usr/lib/postgresql';

/** The folder of its programs, if it is installed. */
export function findPostgres() {
  const debians = existsSync(DEBIAN) ? readdirSync(DEBIAN).map((version) => join(DEBIAN, version, 'bin')) : [];
  return [...debians, ...process.env.PATH.split(delimiter)].find((folder) => existsSync(join(folder, 'initdb')));
}

/** It refuses to run as root. */
function userToRunAs() {
  const idOf = (flag) => Number(execFileSync('id', [flag, 'nobody']));
  return process.getuid?.() === 0 ? { uid: idOf('-u'), gid: idOf('-g') } : {};
}

/** Runs `use` with a pool of up to so many connections. */
export async function withPostgres(connections, use) {
  const { Pool } = loadPeer('pg');
  const [programs, user, port] = [findPostgres(), userToRunAs(), await freePort()];
  const folder = mkdtempSync(join(tmpdir(), 'varve-bench-'));
  if (user.uid) chownSync(folder, user.uid, user.gid);
  const options = { ...user, cwd: folder, stdio: 'ignore' };
  execFileSync(join(programs, 'initdb'), ['-D', folder, '-U', 'bench', '-A', 'trust', '--no-sync'], options);
  const server = spawn(
    join(programs, 'postgres'),
    ['-D', folder, '-h', '127.0.0.1', '-p', `${port}`, '-k', ''],
    options,
  );
  const ended = once(server, 'exit');
  const pool = new Pool({
    host: '127.0.0.1',
    port,
    user: 'bench',
    database: 'postgres',
    max: connections,
    idleTimeoutMillis: 0,
  });
  try {
    while (server.exitCode === null && !(await pool.query('select 1').catch(() => undefined))) await setTimeout(100);
    return await use(pool);
  } finally {
    await pool.end();
    server.kill();
    await ended;
    rmSync(folder, { recursive: true });
  }
}
