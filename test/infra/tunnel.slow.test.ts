// varve tunnel, through a real sshd that has the bastion's configuration.

import { execFileSync, spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { chmodSync, mkdirSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { userInfo } from 'node:os';
import { join } from 'node:path';
import { createClient } from '@varve/entry';
import { serve } from '@varve/server';
import { openStorage } from '@varve/storage/open';
import { expect, onTestFinished, test, vi } from 'vitest';
import { freePort } from '../../scripts/free-port.js';
import { cli } from '../../scripts/paths.js';
import { freshUrl, refused, temporaryFolder } from '../support/clients.js';
import { needs, startNode } from '../support/processes.js';
import { listening } from '../support/proxy.js';
import { deployedSystem, fileIn } from '../support/stacks.js';

const SSHD = '/usr/sbin/sshd';
const isRoot = process.getuid?.() === 0;
const USER = isRoot ? 'nobody' : userInfo().username;

/** Only its files' folder, its user, its address and the balancer's port differ from a bastion's. */
async function startSshd(script, balancerPort) {
  const [folder, port] = [temporaryFolder(), await freePort()];
  chmodSync(folder, 0o755);
  for (const name of ['key', 'host_key', 'other'])
    execFileSync('ssh-keygen', ['-q', '-t', 'ed25519', '-N', '', '-C', '', '-f', join(folder, name)]);
  const read = (name) => readFileSync(join(folder, name));
  writeFileSync(join(folder, 'authorized_keys'), read('key.pub'));
  const configuration = fileIn(script, '/etc/varve/sshd_config')
    .replaceAll('/etc/varve', folder)
    .replace('AllowUsers tunnel', `AllowUsers ${USER}`);
  writeFileSync(join(folder, 'sshd_config'), configuration.replace('localhost:80', `localhost:${balancerPort}`));
  if (isRoot) mkdirSync('/run/sshd', { recursive: true });
  const local = ['ListenAddress=127.0.0.1', 'PidFile=none', 'StrictModes=no', 'UsePAM=no'].flatMap((option) => [
    '-o',
    option,
  ]);
  const sshd = spawn(SSHD, ['-D', '-e', '-p', String(port), '-f', join(folder, 'sshd_config'), ...local], {
    stdio: ['ignore', 'ignore', 'pipe'],
  });
  onTestFinished(() => void sshd.kill());
  let said = '';
  sshd.stderr.on('data', (text) => {
    said += text;
  });
  await vi.waitFor(() => expect(said).toContain('listening'), 30_000);
  const own = [
    '-F',
    '/dev/null',
    '-i',
    join(folder, 'key'),
    ...[
      'IdentityAgent=none',
      'UserKnownHostsFile=/dev/null',
      'StrictHostKeyChecking=no',
      'BatchMode=yes',
      'ExitOnForwardFailure=yes',
    ].flatMap((option) => ['-o', option]),
  ];
  const ssh = (options, ...command) =>
    spawnSync('ssh', [...own, ...options, '-p', String(port), `${USER}@127.0.0.1`, ...command], {
      encoding: 'utf8',
      timeout: 30_000,
    });
  return { port, read, ssh };
}

/** Stands in for Auto Scaling, with the group that the stack describes. */
async function startAutoScaling({ id, Tags }, onChange) {
  const state = { capacity: 0, instances: 0 };
  const server = createServer(async (request, response) => {
    const query = new URLSearchParams(Buffer.concat(await request.toArray()).toString());
    const action = query.get('Action');
    if (action === 'SetDesiredCapacity' && query.get('AutoScalingGroupName') === id)
      onChange(Object.assign(state, { capacity: Number(query.get('DesiredCapacity')) }));
    const isSought = Tags.some(
      ({ Key, Value }) =>
        `tag:${Key}` === query.get('Filters.member.1.Name') && Value === query.get('Filters.member.1.Values.member.1'),
    );
    const group = `<member><AutoScalingGroupName>${id}</AutoScalingGroupName><DesiredCapacity>${state.capacity}</DesiredCapacity>
      <Instances>${'<member><InstanceId>i-02</InstanceId><LifecycleState>InService</LifecycleState></member>'.repeat(state.instances)}</Instances>
      <Tags>${Tags.map(({ Key, Value }) => `<member><Key>${Key}</Key><Value>${Value}</Value></member>`).join('')}</Tags></member>`;
    // Like the real one, it is slow to act.
    if (action !== 'SetDesiredCapacity') state.instances = state.capacity;
    response.end(
      `<${action}Response><${action}Result><AutoScalingGroups>${isSought ? group : ''}</AutoScalingGroups></${action}Result></${action}Response>`,
    );
  });
  return { state, endpoint: `http://127.0.0.1:${await listening(server)}` };
}

test('the tunnel carries a query to the balancer, and the bastion allows nothing else', async ({ skip }) => {
  needs(skip, SSHD, 'ssh', 'ssh-keygen');
  const node = await serve(await freshUrl('aws'), { port: 0, logLevel: 'silent' });
  onTestFinished(() => node.close());
  const { port: balancerPort } = new URL(node.url);
  const bucket = `bastion-${process.pid}`;
  const { bootScriptOf, find } = deployedSystem(
    { topology: 'solo', bastion: {} },
    { Bucket: bucket, 'BalancerInternal.DNSName': 'localhost' },
  );
  const script = bootScriptOf('Bastion');
  const sshd = await startSshd(script, balancerPort);

  const storage = await openStorage(`aws://${bucket}/${bucket}`);
  onTestFinished(() => storage.close());
  await storage.initialize();
  const publish = (variable, content) =>
    storage.blobs.put(new RegExp(`^${variable}='s3://${bucket}/(.*)'`, 'm').exec(script)[1], Buffer.from(content));
  await publish('ADDRESS_OBJECT', `i-01 ${USER}@127.0.0.1:${await freePort()}\n`);
  const boot = async () => {
    await new Promise((resolve) => setTimeout(resolve, 1000));
    await Promise.all([
      publish('PRIVATE_KEY_OBJECT', sshd.read('key')),
      publish('HOST_KEY_OBJECT', sshd.read('host_key.pub')),
    ]);
    await publish('ADDRESS_OBJECT', `i-02 ${USER}@127.0.0.1:${sshd.port}\n`);
  };
  const [group] = find('AutoScaling::AutoScalingGroup', 'Bastion');
  const { state, endpoint } = await startAutoScaling(group, ({ capacity }) => capacity > 0 && boot());
  const scratch = temporaryFolder();
  const tunnel = (...args) =>
    startNode([cli, 'tunnel', ...args, '--port', '0'], {
      env: { AWS_ENDPOINT_URL_AUTO_SCALING: endpoint, TMPDIR: scratch },
    });

  expect((await tunnel('other').finished).stderr).toContain('has no bastion');
  expect((await tunnel('varve').finished).stderr).toContain('varve tunnel varve --start');
  const { child, finished } = tunnel('varve', '--start');
  const [printed] = await Promise.race([once(child.stdout, 'data'), finished.then(({ stderr }) => [stderr])]);
  expect(printed).toMatch(/^export VARVE_URL=http:\/\/localhost VARVE_PROXY_PORT=\d+\n$/);
  const proxyPort = Number(/\d+$/m.exec(printed)[0]);
  expect(readdirSync(scratch)).toEqual([]);

  const client = await createClient(`http://localhost:${balancerPort}`, { proxyPort });
  await client.createDatabase('films', { schema: 'open', initialTx: [{ 'film/title': 'M' }] });
  expect(await (await client.connect('films')).q('[:find ?title . :where [_ :film/title ?title]]')).toBe('M');
  await client.close();

  let visits = 0;
  const elsewhere = await listening(createServer().on('connection', () => visits++));
  for (const url of [`http://localhost:${elsewhere}`, node.url])
    await refused((await createClient(url, { proxyPort })).listDatabases(), 'varve/unavailable');
  expect(visits).toBe(0);
  for (const [options, command] of [
    [['-tt'], []],
    [[], ['id']],
    [['-s'], ['sftp']],
  ])
    expect(sshd.ssh(options, ...command)).toMatchObject({
      status: 255,
      stdout: '',
      stderr: expect.stringContaining('open failed'),
    });
  expect(sshd.ssh(['-N', '-R', `127.0.0.1:0:127.0.0.1:${elsewhere}`]).stderr).toContain(
    'remote port forwarding failed',
  );

  child.kill('SIGINT');
  expect(await finished).toMatchObject({ status: 0, stderr: expect.stringContaining(`proxyPort: ${proxyPort}`) });
  await publish('HOST_KEY_OBJECT', sshd.read('other.pub'));
  expect(await tunnel('varve').finished).toMatchObject({
    status: 1,
    stderr: expect.stringContaining('Host key verification failed'),
  });
  await publish('ADDRESS_OBJECT', 'i-02 -oProxyCommand=x@127.0.0.1:22');
  expect((await tunnel('varve').finished).stderr).toContain('address is not as it should be');
  expect([(await tunnel('varve', '--stop').finished).status, state.instances, readdirSync(scratch)]).toEqual([
    0,
    0,
    [],
  ]);
});
