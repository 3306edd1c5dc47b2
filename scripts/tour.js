// What `npm start` shows: a query, a correction, and the same query as of before.
import { spawnSync } from 'node:child_process';
import { cli } from './paths.js';
import { CORRECTION, loadSample, URL_OF_SAMPLE } from './sample/load.js';

const QUERY = `[:find ?title ?year
  :where [?lang :person/name "Fritz Lang"] [?film :film/director ?lang]
         [?film :film/title ?title] [?film :film/year ?year]
  :order-by [?year]]`;

function varve(...args) {
  const { status } = spawnSync(process.execPath, [cli, ...args, '--url', URL_OF_SAMPLE], { stdio: 'inherit' });
  if (status !== 0) process.exit(status ?? 1);
}

const { dbBefore, dbAfter } = await loadSample();

console.log(`The database "sample" in ${URL_OF_SAMPLE} holds a few films. Which did Fritz Lang direct?\n\n${QUERY}\n`);
varve('query', 'sample', QUERY, '--as-of', `${dbBefore.t}`);
console.log(`\nOne year is wrong. Transaction ${dbAfter.t} corrects it, and says why:\n\n${CORRECTION}\n`);
varve('query', 'sample', QUERY, '--as-of', `${dbAfter.t}`);
console.log(
  `\nNothing was overwritten. The same query with --as-of ${dbBefore.t} shows what the database said before:\n`,
);
varve('query', 'sample', QUERY, '--as-of', `${dbBefore.t}`);

console.log('\nTo go on: npm run console, npx varve repl sample, or npx varve --help\n');
if (process.stdin.isTTY && process.stdout.isTTY) varve('repl', 'sample');
