// Installs the package into an empty folder, from a tarball and from a git URL, and uses the command and the library.
// The tarball holds the working tree; the git URL gives the last commit.
import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { existsSync, mkdirSync, mkdtempSync, readFileSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { npm } from './npm.js';
import { root } from './paths.js';

const tsc = createRequire(import.meta.url).resolve('typescript/bin/tsc');

const PROGRAM = `
import { createClient, type Db, kw, VarveError } from 'varve';
import { backupDatabase, type BackupPoint } from 'varve/backup';
import * as sdk from 'varve/client';
import { serve, type Server } from 'varve/server';

const client = await createClient('file:.varve');
const conn = await client.connect('notes');
const { dbAfter } = await conn.transact([{ 'note/text': 'from the library', 'note/kind': kw('typed') }]);
const db: Db = dbAfter;
const texts = await db.q<string[]>('[:find [?text ...] :where [_ :note/text ?text] :order-by [?text]]');
// @ts-expect-error If the types were missing, this would be no error.
const error: unknown = await conn.sync('soon').catch((thrown) => thrown);
await client.close();
const point: BackupPoint = await backupDatabase('file:.varve', 'notes', 'file:backups');

const server: Server = await serve('file:.varve', { port: 0, auth: false, logLevel: 'silent' });
const remote: sdk.Client = await sdk.createClient(server.url);
const kind = await (await remote.connect('notes')).q('[:find ?kind . :where [_ :note/kind ?kind]]');
console.log(texts.join(), error instanceof VarveError, kind === kw('typed'), point.t);
await Promise.all([remote.close(), server.close()]);
`;

function check(folder, source) {
  const { VARVE_URL: _, ...env } = process.env;
  const run = (command, args, input) => execFileSync(command, args, { cwd: folder, env, input, encoding: 'utf8' });
  const varve = (args, input) => run(join(folder, 'node_modules/.bin/varve'), args, input);
  mkdirSync(folder);
  writeFileSync(join(folder, 'package.json'), JSON.stringify({ private: true, type: 'module' }));
  npm(['install', source, '--prefer-offline'], folder);

  varve(['create', 'notes', '--open']);
  assert.match(varve(['import', 'table', '-', '--as', 't'], 'a,b\n1,2\n'), /^Imported 1 row/);
  varve(['transact', 'notes', '-'], '[{:note/text "from the command"}]');
  writeFileSync(join(folder, 'program.ts'), PROGRAM);
  run(process.execPath, [tsc, '--strict', '--module', 'nodenext', '--target', 'es2022', 'program.ts']);
  assert.equal(run(process.execPath, ['program.js']), 'from the command,from the library true true 2\n');
  assert.equal(
    varve(['query', 'notes', '[:find ?kind . :where [_ :note/kind ?kind]]', '--format', 'json']),
    '":typed"\n',
  );
  assert.ok(existsSync(join(folder, 'node_modules/varve/dist/console/main.js')), 'the console is in the package');
}

/** Runs the deployment page's example. The CDK and React are optional peers, so they are linked in only now. */
function checkStacks(folder) {
  for (const peer of ['aws-cdk-lib', 'constructs', 'react']) {
    assert.ok(!existsSync(join(folder, 'node_modules', peer)), `${peer} is not installed unasked`);
    symlinkSync(join(root, 'node_modules', peer), join(folder, 'node_modules', peer));
  }
  const [, example] = /^```ts\n(.*?)^```/ms.exec(readFileSync(join(root, 'docs/deploy.md'), 'utf8'));
  writeFileSync(join(folder, 'stacks.ts'), example);
  const run = (...args) =>
    execFileSync(process.execPath, args, { cwd: folder, env: { CDK_OUTDIR: 'out' }, encoding: 'utf8', stdio: 'pipe' });
  run(tsc, '--strict', '--skipLibCheck', '--module', 'nodenext', '--target', 'es2022', 'stacks.ts');
  run('stacks.js');
  assert.equal(run('-e', "import('varve/react').then(({ useQuery }) => console.log(typeof useQuery))"), 'function\n');
  assert.match(readFileSync(join(folder, 'out/shop.template.json'), 'utf8'), /access\/dbs\/db\/orders\/\.keys/);
}

const scratch = mkdtempSync(join(tmpdir(), 'varve-install-'));
try {
  const tarball = npm(['pack', '--ignore-scripts', '--pack-destination', scratch], root).trim().split('\n').at(-1);
  for (const [name, source] of Object.entries({
    tarball: join(scratch, tarball),
    git: `git+${pathToFileURL(root).href.replace(/\/$/, '')}`,
  })) {
    check(join(scratch, name), source);
    console.log(`Installed from ${name}: the command and the typed library work.`);
  }
  checkStacks(join(scratch, 'tarball'));
  console.log('With the CDK beside it, varve/cdk synthesizes its stacks.');
} finally {
  rmSync(scratch, { recursive: true });
}
