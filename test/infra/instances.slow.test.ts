// What the instances would run. The boot scripts themselves are only read, never run.
import { spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { cpSync, mkdirSync, readdirSync, symlinkSync, writeFileSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { createInterface } from 'node:readline';
import { createClient, kw } from '@varve/entry';
import { openStorage } from '@varve/storage/open';
import { expect, onTestFinished, test } from 'vitest';
import { root } from '../../scripts/paths.js';
import { refused, temporaryFolder } from '../support/clients.js';
import { needs } from '../support/processes.js';
import { deployedSystem, fileIn } from '../support/stacks.js';

const UNIT = '/etc/systemd/system/varve.service';

const FUNCTIONS = `import { kw, VarveError } from 'varve';
export default {
  'f/tag': () => kw(process.env.TAG.replaceAll(/\\W/g, '')),
  'f/refuse': () => { throw new VarveError('conflict', 'f/refused', process.env.TAG); },
};`;

const settingsIn = (unit, name) => [...unit.matchAll(new RegExp(`^${name}=(.*)`, 'gm'))].map(([, value]) => value);

/** Lays the assets out as the boot script would, and runs the unit's command with the unit's environment. */
async function startAsInstance(script, assembly) {
  const [folder, bin] = [temporaryFolder(), temporaryFolder()];
  const unit = fileIn(script, UNIT);
  const [workingDirectory] = settingsIn(unit, 'WorkingDirectory');
  for (const [, variable, place] of script.matchAll(/unpack "\$(\w+)" ([\w/]+)/g)) {
    const [, hash] = new RegExp(`^${variable}='s3://.*/(\\w+)\\.zip'`, 'm').exec(script);
    cpSync(join(assembly, `asset.${hash}`), join(folder, place.slice(workingDirectory.length)), { recursive: true });
  }
  expect(readdirSync(folder, { recursive: true }).filter((file) => file.endsWith('.node'))).toEqual([]);
  const [command, ...args] = settingsIn(unit, 'ExecStart')[0].split(' ');
  symlinkSync(process.execPath, join(bin, args[0]));

  const unquote = (text) =>
    text
      .slice(1, -1)
      .replace(/\\(.)|%(%)/g, '$1$2')
      .split(/=(.*)/, 2);
  const emulators = Object.entries(process.env).filter(([name]) => /^AWS_(?!REGION)/.test(name));
  // These stand for instance.env, which systemd reads after the unit's own variables.
  const instance = { VARVE_HOST: '127.0.0.1', VARVE_PORT: '0', VARVE_CACHE_DIRECTORY: temporaryFolder() };
  const env = {
    PATH: `${bin}${delimiter}/usr/bin`,
    ...Object.fromEntries([...settingsIn(unit, 'Environment').map(unquote), ...emulators]),
    ...instance,
  };
  const child = spawn(command, args, { cwd: folder, env, stdio: ['ignore', 'pipe', 'inherit'] });
  onTestFinished(() => void child.kill('SIGKILL'));
  const log = [];
  const url = await new Promise((resolve, reject) => {
    child.on('close', () => reject(new Error('The node exited')));
    createInterface(child.stdout).on(
      'line',
      (line) => log[log.push(JSON.parse(line)) - 1].url && resolve(log.at(-1).url),
    );
  });
  return { url, log, stop: () => child.kill() && once(child, 'close') };
}

test("the asset, started in an empty folder by the unit's command and environment, serves queries", async () => {
  const name = `deployed-${process.pid}`;
  // The stack makes the table and the bucket, and leaves them empty.
  const storage = await openStorage(`aws://${name}/${name}/unused`);
  await storage.initialize();
  await storage.close();
  const directory = temporaryFolder();
  writeFileSync(join(directory, 'index.mjs'), FUNCTIONS);
  const environment = { TAG: '50% "quoted" \\ $HOME' };
  const props = {
    functions: { directory, module: 'index.mjs' },
    transactors: { environment },
    queryNodes: { environment },
  };
  const { bootScriptOf, directory: assembly, find } = deployedSystem(props, { Table: name, Bucket: name });
  const query = await startAsInstance(bootScriptOf('QueryNodes'), assembly);
  const transactor = await startAsInstance(bootScriptOf('Transactors'), assembly);

  const client = await createClient(query.url);
  await client.createDatabase('films', { schema: 'open', initialTx: [{ 'film/title': 'M' }] });
  const conn = await client.connect('films');
  await conn.requestIndex();
  expect(await conn.q('[:find ?title ?tag :where [_ :film/title ?title] [(f/tag) ?tag]]')).toEqual([
    ['M', kw('50quotedHOME')],
  ]);
  await refused(conn.transact('[[f/refuse]]'), 'f/refused', environment.TAG);
  await client.close();
  expect([await query.stop(), await transactor.stop()]).toEqual([
    [0, null],
    [0, null],
  ]);

  const status = transactor.log.find(({ msg }) => msg === 'status');
  const fields = find('Logs::MetricFilter').map(({ MetricTransformations: [{ MetricValue }] }) => MetricValue.slice(2));
  expect(fields.filter((field) => typeof status[field] === 'number')).toEqual(
    expect.arrayContaining(['indexLagBytes', ...fields]),
  );
});

test('the boot scripts pass shellcheck and fit in user data, and systemd accepts the unit', ({ skip }) => {
  needs(skip, 'shellcheck', 'systemd-analyze');
  const { bootScriptOf } = deployedSystem({ topology: 'solo', bastion: {} });
  const run = (command, args, input) => {
    const { status, stdout, stderr } = spawnSync(command, args, { input, encoding: 'utf8' });
    return [status, stdout + stderr];
  };
  for (const script of ['Transactors', 'Bastion'].map(bootScriptOf)) {
    expect(run('shellcheck', ['-'], script)).toEqual([0, '']);
    expect(script.length).toBeLessThan(12_000);
  }
  expect(run('shellcheck', [join(root, '.ci/run')])).toEqual([0, '']);
  expect(
    JSON.parse(fileIn(bootScriptOf('Transactors'), '/etc/varve/cloudwatch.json')).logs.logs_collected.files
      .collect_list,
  ).toHaveLength(2);

  const folder = join(temporaryFolder(), 'units');
  mkdirSync(folder);
  writeFileSync(join(folder, 'varve.service'), fileIn(bootScriptOf('Transactors'), UNIT));
  const [status, said] = run('systemd-analyze', ['verify', join(folder, 'varve.service')]);
  expect([status, said.split('\n').filter((line) => line.includes('varve.service'))]).toEqual([0, []]);
});
