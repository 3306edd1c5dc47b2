// The smallest Ceph that serves S3: one monitor, one OSD that keeps its data in memory, and a gateway, all on loopback.

import { execFile, spawn } from 'node:child_process';
import { randomUUID } from 'node:crypto';
import { once } from 'node:events';
import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { promisify } from 'node:util';
import { freePort } from '../free-port.js';

const START_TIMEOUT_MS = 120_000;

const configuration = ({ folder, fsid, monitor, s3Port }) => `[global]
fsid = ${fsid}
mon host = ${monitor}
public addr = 127.0.0.1
cluster addr = 127.0.0.1
auth cluster required = none
auth service required = none
auth client required = none
ms mon client mode = crc
run dir = ${folder}
log file = ${folder}/$name.log
mon cluster log file = ${folder}/cluster.log
crash dir = ${folder}
mon data = ${folder}/mon
mon data avail crit = 1
osd data = ${folder}/osd
osd objectstore = memstore
memstore device bytes = 2147483648
osd crush chooseleaf type = 0
osd pool default size = 1
osd pool default pg num = 4
osd pool default pgp num = 4
rgw data = ${folder}
rgw frontends = beast endpoint=127.0.0.1:${s3Port}
`;

async function untilServing(endpoint) {
  for (const deadline = Date.now() + START_TIMEOUT_MS; Date.now() < deadline; await sleep(500)) {
    if (
      await fetch(endpoint).then(
        ({ ok }) => ok,
        () => false,
      )
    )
      return;
  }
  throw new Error(`radosgw did not start within ${START_TIMEOUT_MS / 1000} s`);
}

/** Each user's access key and secret are its name. */
export async function startCeph(users) {
  const [folder, fsid, s3Port] = [mkdtempSync(join(tmpdir(), 'varve-ceph-')), randomUUID(), await freePort()];
  const monitor = `[v2:127.0.0.1:${await freePort()}]`;
  const env = { ...process.env, CEPH_CONF: join(folder, 'ceph.conf') };
  const run = (command, ...args) => promisify(execFile)(command, args, { env, timeout: START_TIMEOUT_MS });
  const daemons = [];
  const launch = (command, ...args) => {
    const child = spawn(command, ['-f', ...args], { env, stdio: 'ignore' });
    daemons.push({ child, closed: once(child, 'close').catch(() => undefined) });
  };
  const stop = async () => {
    for (const { child } of daemons) child.kill('SIGKILL');
    await Promise.all(daemons.map(({ closed }) => closed));
    rmSync(folder, { recursive: true, force: true });
  };

  try {
    writeFileSync(env.CEPH_CONF, configuration({ folder, fsid, monitor, s3Port }));
    mkdirSync(join(folder, 'osd'));
    const map = join(folder, 'monmap');
    await run('monmaptool', '--create', '--fsid', fsid, '--addv', 'a', monitor, map);
    await run('ceph-mon', '--mkfs', '-i', 'a', '--monmap', map);
    launch('ceph-mon', '-i', 'a');
    const osd = randomUUID();
    await run('ceph', 'osd', 'new', osd);
    await run('ceph-osd', '--mkfs', '-i', '0', '--osd-uuid', osd);
    launch('ceph-osd', '-i', '0');
    launch('radosgw', '-n', 'client.rgw');
    const endpoint = `http://127.0.0.1:${s3Port}`;
    await untilServing(endpoint);
    for (const user of users)
      await run(
        'radosgw-admin',
        'user',
        'create',
        '--uid',
        user,
        '--display-name',
        user,
        '--access-key',
        user,
        '--secret',
        user,
      );
    return { endpoint, stop };
  } catch (error) {
    await stop();
    throw error;
  }
}
