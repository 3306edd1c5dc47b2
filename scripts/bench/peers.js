// The peers, and a parser for their data, are installed on first use, beside the project's own dependencies and not among them.
import { existsSync, mkdirSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { join } from 'node:path';
import { npm } from '../npm.js';
import { root } from '../paths.js';

const VERSIONS = {
  datascript: '1.8.1',
  'better-sqlite3': '12.9.0',
  '@duckdb/node-api': '1.5.6-r.1',
  pg: '8.16.3',
  roaring: '2.7.0',
  'csv-parse': '6.1.0',
};

export function loadPeer(name, entry = name) {
  const folder = join(root, '.bench', `${name}-${VERSIONS[name]}`);
  if (!existsSync(join(folder, 'node_modules', name))) {
    console.error(`Installing ${name} ${VERSIONS[name]} into .bench/, which may take two minutes…`);
    mkdirSync(folder, { recursive: true });
    writeFileSync(
      join(folder, 'package.json'),
      JSON.stringify({ private: true, dependencies: { [name]: VERSIONS[name] } }),
    );
    npm(['install', '--prefix', folder], folder);
  }
  return createRequire(join(folder, 'package.json'))(entry);
}
