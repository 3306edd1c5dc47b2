// Measures each target, and fails if one is missed. See docs/performance.md.
import { existsSync } from 'node:fs';
import { cpus } from 'node:os';
import { join, resolve } from 'node:path';
import { readArguments, refuse } from '../arguments.js';
import { root } from '../paths.js';
import { printHeading, printRow } from './report.js';

const USUAL = [
  'queries',
  'wholesale',
  'misses',
  'load',
  'bulk',
  'node',
  'commits',
  'cold',
  'indexing',
  'size',
  'large',
  'scale',
];
const MEASURES = [...USUAL, 'sets', 'import', 'claims', 'huge'];

const values = readArguments(
  `npm run bench -- [${MEASURES.join(' ')}] [--only TEXT] [--no-datascript] [--data FOLDER] [--scale SHARE] [--keep FOLDER]`,
  { only: 'string', data: 'string', scale: 'string', keep: 'string', 'no-datascript': 'boolean' },
  true,
);
const unknown = values.positionals.find((name) => !MEASURES.includes(name));
if (unknown) refuse(`There is no measure "${unknown}". They are: ${MEASURES.join(', ')}.`);
const share = Number(values.scale ?? 1);
if (!(share > 0 && Number.isFinite(share))) refuse('--scale must be a number above 0, such as 0.1.');
const pathOf = (given) => resolve(process.env.INIT_CWD ?? '.', given);
const folder = values.data ? pathOf(values.data) : join(root, '..', 'shared', 'data');
const hasData = ['mbrainz', 'openflights'].every((name) => existsSync(join(folder, name)));
if (!hasData && values.data) refuse(`${folder} must hold the folders mbrainz and openflights.`);
if (!hasData) console.error('Without --data, MusicBrainz and OpenFlights are left out.');
const options = {
  names: values.positionals.length > 0 ? values.positionals : USUAL,
  only: values.only ?? '',
  dataFolder: hasData ? folder : undefined,
  share,
  keptFolder: values.keep && pathOf(values.keep),
  withDataScript: !values['no-datascript'],
};

console.log(`Node ${process.version}; ${cpus().length} × ${cpus()[0].model}`);
const targets = [];
for (const name of options.names) targets.push(...(await (await import(`./measures/${name}.js`))[name](options)));
if (targets.length > 0) printHeading('Measure', 'Figure', 'Target', 'Met');
for (const { name, value, target, isMet } of targets) printRow(name, value, target, isMet ? 'yes' : '**no**');
process.exitCode = targets.every(({ isMet }) => isMet) ? 0 : 1;
