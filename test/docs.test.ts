// Runs the examples in the README and in docs/, each page in a copy of a folder where the tour has been run.
import { execFileSync } from 'node:child_process';
import {
  cpSync,
  existsSync,
  mkdirSync,
  mkdtempSync,
  readdirSync,
  readFileSync,
  rmSync,
  symlinkSync,
  writeFileSync,
} from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { createClient, kw, parseEdn, printEdn } from '@varve/entry';
import { parseEdnForms } from '@varve/model';
import { beforeAll, expect, onTestFinished, test } from 'vitest';
import { LIBRARY } from '../packages/engine/src/library/library.js';
import { cli, root } from '../scripts/paths.js';
import { refused, temporaryFolder } from './support/clients.js';
import { needs, startNode } from './support/processes.js';
import { startRest } from './support/rest.js';

const PAGES = [
  'README.md',
  ...readdirSync(join(root, 'docs'))
    .filter((name) => name.endsWith('.md'))
    .map((name) => `docs/${name}`),
];
const read = (page) => readFileSync(join(root, page), 'utf8');
const blocks = (page, language) =>
  [...read(page).matchAll(new RegExp(`^\`\`\`${language}\\n(.*?)^\`\`\``, 'gms'))].map((match) => match[1]);
const pagesWith = (language) => PAGES.filter((page) => blocks(page, language).length > 0);

let toured;
beforeAll(async () => {
  toured = mkdtempSync(join(tmpdir(), 'varve-test-'));
  execFileSync(process.execPath, [join(root, 'scripts/tour.js')], { cwd: toured, stdio: 'pipe' });
  return () => rmSync(toured, { recursive: true });
});

function afterTour() {
  const cwd = temporaryFolder();
  cpSync(toured, cwd, { recursive: true });
  mkdirSync(join(cwd, 'node_modules'));
  symlinkSync(root, join(cwd, 'node_modules/varve'));
  return cwd;
}

test.each(pagesWith('js'))('%s: the JS prints what its comments say', async (page) => {
  const cwd = afterTour();
  const code = blocks(page, 'js').join('\n');
  const printOnOneLine = `import { inspect } from 'node:util';
    console.log = (value) => process.stdout.write(inspect(value, { depth: 9, compact: 9, breakLength: Infinity }) + '\\n');`;
  writeFileSync(join(cwd, 'page.mjs'), `${printOnOneLine}\n${code}`);
  const expected = [...code.matchAll(/\/\/ => (.*\n)/g)].map((match) => match[1]).join('');
  expect(await startNode(['page.mjs'], { cwd }).finished).toEqual({ stdout: expected, stderr: '', status: 0 });
});

/** An example is a paragraph: a transaction, a query and its inputs, or a pull, and then what it gives. */
async function runExample(conn, example) {
  const [source, kind, outcome] = example.split(/^;; (=>|error:) /m);
  const [first, ...rest] = parseEdnForms(source);
  const db = await conn.db();
  const isQuery = first[0] === kw('find');
  const call = isQuery ? db.q(first, ...rest) : first.text === '.pull' ? db.pull(...rest) : conn.transact(first);
  if (kind === 'error:') return refused(call, outcome.trim());
  const result = await call;
  if (!kind) return expect(result.txData, source).toBeDefined();
  const expected = parseEdn(outcome.replace(/^;;/gm, ''));
  const shown = (value) =>
    Array.isArray(value) && !source.includes(':order-by') ? value.map(printEdn).sort() : printEdn(value);
  expect(shown(result), source).toEqual(shown(expected));
}

test.each(pagesWith('clojure'))('%s: the EDN gives what its comments say', async (page) => {
  const client = await createClient(`file:${join(afterTour(), '.varve')}`);
  const conn = await client.connect('sample');
  for (const example of blocks(page, 'clojure').flatMap((block) => block.split('\n\n')))
    await runExample(conn, example);
  await client.close();
});

test.each(pagesWith('sh'))('%s: the commands succeed', async (page) => {
  const cwd = afterTour();
  for (const line of blocks(page, 'sh')
    .join('')
    .split('\n')
    .filter((each) => each.includes('npx varve'))) {
    const command = line.replace('npx varve', `"${process.execPath}" "${cli}"`);
    expect(() => execFileSync('sh', ['-c', command], { cwd, stdio: 'pipe' })).not.toThrow();
  }
});

test('docs/rest.md: curl and Python get their answers', async ({ skip }) => {
  needs(skip, 'curl', 'python3');
  const rest = await startRest([], { cwd: afterTour() });
  onTestFinished(rest.stop);
  const [shell, python] = ['bash', 'python'].map((language) =>
    blocks('docs/rest.md', language)[0].replaceAll('localhost:8001', new URL(rest.origin).host),
  );
  const run = (program, ...args) => execFileSync(program, args, { encoding: 'utf8', env: { PATH: process.env.PATH } });
  expect(run('sh', '-ec', shell.replaceAll('curl ', 'curl -fsS '))).toMatch(
    /"shop".*"Opened".*premiere.*:v 1972.*\[\["M"\]\]$/s,
  );
  expect(run('python3', '-c', python)).toBe([...python.matchAll(/# => (.*\n)/g)].map((match) => match[1]).join(''));
});

test('every link leads to a page, and to a heading on it', () => {
  const anchorsOf = (page) =>
    [...read(page).matchAll(/^#+ (.*)/gm)].map(([, title]) =>
      title
        .toLowerCase()
        .replace(/[^\w -]/g, '')
        .replaceAll(' ', '-'),
    );
  for (const page of PAGES) {
    for (const [link, file, anchor] of read(page).matchAll(/\]\(([\w/.-]*)(?:#([\w-]+))?\)/g)) {
      if (!file && !anchor) continue;
      const target = file ? join(dirname(page), file) : page;
      expect(existsSync(join(root, target)), `${page}: ${link}`).toBe(true);
      if (anchor) expect(anchorsOf(target), `${page}: ${link}`).toContain(anchor);
    }
  }
});

test('the query page lists every function of the library', () => {
  const page = read('docs/query.md');
  const names = [...LIBRARY.keys()].map((name) => name.replace(/^(Math|clojure\.math|clojure\.string)\//, ''));
  expect(names.filter((name) => !page.includes(`\`${name}\``))).toEqual([]);
});
