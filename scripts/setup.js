// Installs and builds whatever is missing or out of date. It needs nothing but Node.
import { readdirSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { npm } from './npm.js';
import { cli, root } from './paths.js';

const changedAt = (path) => statSync(path, { throwIfNoEntry: false })?.mtimeMs ?? 0;

if (changedAt(join(root, 'node_modules', '.package-lock.json')) < changedAt(join(root, 'package-lock.json'))) {
  console.error('Installing dependencies…');
  npm(['ci', '--ignore-scripts', '--include=dev'], root);
}

const filesIn = (folder) => readdirSync(join(root, folder), { recursive: true }).map((file) => join(folder, file));
const sources = ['packages', 'infra']
  .flatMap(filesIn)
  .filter((file) => /\.(tsx?|css|html|svg)$/.test(file) && !file.endsWith('.test.ts'));
const recipes = [
  'package.json',
  'package-lock.json',
  ...['build', 'bundle-node', 'bundle-console'].map((name) => `scripts/${name}.js`),
];
if ([...sources, ...recipes].some((file) => changedAt(join(root, file)) > changedAt(cli))) {
  console.error('Building…');
  await import('./build.js');
}
