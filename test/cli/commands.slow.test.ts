import { existsSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { parseEdn } from '@varve/model';
import { expect, test } from 'vitest';
import { cli, root } from '../../scripts/paths.js';
import { freshUrl, temporaryFolder } from '../support/clients.js';
import { helpOf } from '../support/help.js';
import { commandAt, startNode } from '../support/processes.js';
import { proxyTo } from '../support/proxy.js';

const VALUES = '[:find [?v ...] :where [_ :n/v ?v] :order-by [?v]]';

/** The command, on an open-schema database named db that holds the transactions. */
async function withData(input = '') {
  const varve = commandAt(await freshUrl('file'));
  await varve('create', 'db', '--open');
  if (input) expect((await varve('transact', 'db', '-', { input })).stderr).toBe('');
  return varve;
}

function fileWith(content, name = 'data.edn') {
  const path = join(temporaryFolder(), name);
  writeFileSync(path, content);
  return path;
}

test('init makes what is missing, once, and then databases can be created, listed and deleted', async () => {
  const varve = commandAt(`aws://made-by-init-${process.pid}/made-by-init-${process.pid}`);
  expect((await varve('list')).stderr).toContain('varve init');
  expect((await varve('init')).stderr).toMatch(/Created the DynamoDB table .*, the S3 bucket .* and the signing keys/);
  expect((await varve('init')).stderr).toContain('Nothing was missing');
  await Promise.all([varve('create', 'films'), varve('create', 'books')]);
  expect(await varve('delete', 'film')).toMatchObject({
    status: 1,
    stderr: expect.stringContaining('Did you mean films?'),
  });
  await varve('delete', 'films');
  expect((await varve('list', '--format', 'json')).stdout).toBe('["books"]\n');
});

test('each format prints a result faithfully, and text stays text', async () => {
  const varve = await withData(
    String.raw`[{:n/v -7.0} {:n/v 9223372036854775807} {:n/v "=1+1"} {:n/v "a,\"b\"\n\u001b[2J"} {:n/v :k}]`,
  );
  const printed = async (format) => (await varve('query', 'db', VALUES, '--format', format)).stdout;
  expect(await printed('edn')).toBe(`${String.raw`[-7.0 9223372036854775807 "=1+1" "a,\"b\"\n\u001b[2J" :k]`}\n`);
  expect(await printed('json')).toBe(`${String.raw`[-7,9223372036854775807,"=1+1","a,\"b\"\n\u001b[2J",":k"]`}\n`);
  expect(await printed('csv')).toBe(`?v\n-7.0\n9223372036854775807\n'=1+1\n"a,""b""\n\u001b[2J"\n:k\n`);
  expect((await printed('table')).split('\n').slice(2)).toEqual([
    '-7.0',
    '9223372036854775807',
    '=1+1',
    String.raw`a,"b"\n\u001b[2J`,
    ':k',
    '',
  ]);
});

test('reads take inputs and points in time', async () => {
  const varve = await withData('[{:db/ident :it :n/v 1}]\n[{:db/ident :it :n/v 2}]');
  const json = async (...args) => JSON.parse((await varve(...args, '--format', 'json')).stdout);
  expect(
    await json(
      'query',
      'db',
      '[:find ?sum . :in $ ?e ?n :where [?e :n/v ?v] [(+ ?v ?n) ?sum]]',
      ':it',
      '-10',
      '--as-of',
      '1',
    ),
  ).toBe(-9);
  expect([
    await json('query', 'db', VALUES, '--history'),
    await json('query', 'db', VALUES, '--as-of', '1999-01-01'),
  ]).toEqual([[1, 2], []]);
  expect((await json('query', 'db', VALUES, '--explain')).steps).toMatchObject([{ index: 'aevt', actualRows: 1 }]);
  expect(await json('pull', 'db', '[:db/ident :n/v]', ':it', '--since', '1')).toEqual({ 'n/v': 2 });
  expect(await json('datoms', 'db', 'avet', ':n/v', '1', '--history')).toMatchObject([
    { v: 1, added: false },
    { v: 1, added: true },
  ]);
  expect((await json('stats', 'db')).attrs['n/v']).toEqual({ count: 1 });
  expect(parseEdn((await varve('log', 'db', '--start', '2', '--format', 'edn')).stdout)).toMatchObject([
    { t: 2, data: [{ a: 50 }, { v: 1 }, { v: 2 }] },
  ]);
  expect((await varve('log', 'db', '--start', '2')).stdout).toMatch(/:n\/v +2 +true/);
});

test('a refusal says which transaction and how many came before, and the load can go on from there', async () => {
  const varve = await withData();
  const first = fileWith('[{:n/v 1}]');
  const second = fileWith('; two\r\n[{:n/v 2}]\r\n\r\n#_[{:n/v 0}]\r\n[{:n/v 3}\r\n {:n/v nil}]\r\n[{:n/v 5}]');
  const { status, stdout, stderr } = await varve('transact', 'db', first, second);
  expect([status, stdout]).toEqual([1, '']);
  expect(stderr).toContain(`${second}, line 5: :n/v cannot be nil`);
  expect(stderr).toContain(
    '2 transactions before it were committed. To go on from here, run the same command with --skip 2.',
  );
  writeFileSync(second, '[{:n/v 2}] [{:n/v 3} {:n/v 4}] [{:n/v 5}]');
  expect((await varve('transact', 'db', first, second, '--skip', '2')).stdout).toBe(
    'Committed 2 transactions, 5 datoms. db is at t 4.\n',
  );
  expect((await varve('query', 'db', VALUES, '--format', 'edn')).stdout).toBe('[1 2 3 4 5]\n');
});

test('a load whose outcome is unknown goes on without committing that transaction twice', async () => {
  const url = await freshUrl('aws');
  const varve = commandAt(url);
  await varve('create', 'db', '--open');
  const file = fileWith('[{:n/v 1}] [{:n/v 2}] [{:n/v 3}]');
  let puts = 0;
  const endpoint = await proxyTo(
    process.env.AWS_ENDPOINT_URL_DYNAMODB ?? process.env.AWS_ENDPOINT_URL,
    ({ headers }) => (headers['x-amz-target'].endsWith('PutItem') && ++puts >= 2 ? 'swallow' : 'pass'),
  );
  const env = { VARVE_URL: url, AWS_ENDPOINT_URL_DYNAMODB: endpoint };
  const { stderr } = await startNode([cli, 'transact', 'db', file, '--timeout', '3000'], { env }).finished;
  const [flags] = /--skip 1 --request-id \w+/.exec(stderr) ?? [stderr];
  expect((await varve('transact', 'db', file, ...flags.split(' '))).stdout).toContain('db is at t 3.');
  expect((await varve('transact', 'db', file, '--skip', '4')).stderr).toContain('has only 3 transactions');
});

test('a command that fails on a directory that is not there does not make it', async () => {
  const directory = join(temporaryFolder(), 'typo');
  const varve = commandAt(`file:${directory}`);
  expect((await varve('query', 'db', VALUES)).stderr).toContain('db.error/db-not-found');
  expect([(await varve('list', '--format', 'json')).stdout, existsSync(directory)]).toEqual(['[]\n', false]);
});

test('files are read in the encoding that they mark, and a guess is told', async () => {
  const varve = await withData();
  const text = (n) => `\ufeff[{:n/v "é😀${n}"}]`;
  await varve(
    'transact',
    'db',
    fileWith(text(1)),
    fileWith(Buffer.from(text(2), 'utf16le')),
    fileWith(Buffer.from(text(3).slice(1), 'utf16le').swap16()),
  );
  const inCodePage = (text) => fileWith(Buffer.from(`\n\n[{:n/v "${text}"}]`, 'latin1'));
  expect((await varve('transact', 'db', inCodePage('\xe9\x80'))).stderr).toContain('read as Windows-1252: line 3');
  expect((await varve('transact', 'db', inCodePage('\xc8\xe2\xe0\xed'))).stderr).toContain('Line 3 is not UTF-8');
  await varve('transact', 'db', inCodePage('\xc8\xe2\xe0\xed'), '--encoding', 'windows-1251');
  expect((await varve('query', 'db', VALUES, '--format', 'edn')).stdout).toBe('["é€" "é😀1" "é😀2" "é😀3" "Иван"]\n');
});

test('a failure names its cause on standard error, with no stack trace, and changes nothing', async () => {
  const varve = await withData();
  for (const [args, cause] of [
    [['transact', 'db', fileWith('[{:n/v 1}]'), 'absent.edn'], 'absent.edn: there is no such file'],
    [['transact', 'db', temporaryFolder()], 'is a directory'],
    [['transact', 'db', fileWith('\n[{:n/v 1}')], 'line 2, column 1: this [ has no closing ]'],
    [['transact', 'db', fileWith('{:n/v 1}')], 'Put it in [ ]'],
    [['query', 'db', '[:find ?x :in ?x]', 'The Who'], `'"The Who"'`],
    [['query', 'db', VALUES, '--as-of', 'yesterday'], 'such as 2024-02-29'],
    [['query', 'db', VALUES, '--format', 'xml'], 'table, json, edn, csv'],
    [['datoms', 'db', 'evat'], 'eavt, aevt'],
    [['list', '--url', 'data'], 'file:data'],
    [['qurey'], 'Did you mean query?'],
  ]) {
    const { status, stdout, stderr } = await varve(...args);
    expect([status, stdout]).toEqual([1, '']);
    expect(stderr).toContain(cause);
    expect(stderr).not.toMatch(/^\s+at /m);
  }
  expect(JSON.parse((await varve('stats', 'db', '--format', 'json')).stdout).t).toBe(0);
});

test('a long listing is whole, and stops quietly when its reader leaves', async () => {
  const url = await freshUrl('file');
  const varve = commandAt(url);
  await varve('create', 'db', '--open');
  await varve('transact', 'db', '-', { input: `[${'{:n/v 1}'.repeat(30_000)}]` });
  expect(JSON.parse((await varve('datoms', 'db', 'aevt', ':n/v', '--format', 'json')).stdout)).toHaveLength(30_000);
  const { child, finished } = startNode([cli, 'datoms', 'db', '--url', url]);
  child.stdout.once('data', () => child.stdout.destroy());
  expect(await finished).toMatchObject({ status: 0, stderr: '' });
});

test('the REPL takes forms over several lines, moves in time, and goes on after an error', async () => {
  const varve = await withData('[{:db/ident :it :n/v 1}]');
  const input = `.format edn\n[{:db/ident :it\n  :n/v 2}] ; a comment\n${VALUES}\n.as-of 1\n.pull [:n/v] :it\n[{:n/v 3}]\n.now\n.hepl\n[:find ?x . :in ?x] "in"\n.exit\n${VALUES}`;
  const { stdout, stderr, status } = await varve('repl', 'db', { input });
  expect([stdout, status]).toEqual(['[2]\n{:n/v 1}\n"in"\n', 1]);
  expect(stderr).toMatch(/Committed t 2, 3 datoms.\n.*Type .now first.\n.*Did you mean .help/);
});

test('every command has help with an example', async () => {
  const varve = commandAt('mem:');
  const names = [...(await varve('--help')).stdout.matchAll(/^ {2}([\w-]+) \[options\]/gm)].map((match) => match[1]);
  expect(names.sort()).toEqual([
    'adopt',
    'backup-db',
    'branch',
    'create',
    'datoms',
    'delete',
    'delete-backup',
    'export',
    'gc',
    'import',
    'index',
    'init',
    'list',
    'list-backups',
    'log',
    'mcp',
    'pull',
    'query',
    'repl',
    'rest',
    'restore-db',
    'serve',
    'stats',
    'transact',
    'tunnel',
    'verify',
    'verify-backup',
  ]);
  const ofClaims = [...helpOf('claims').matchAll(/^ {2}(\w+) \[options\]/gm)].map((match) => `claims ${match[1]}`);
  expect([ofClaims.length, (await varve('query', '--help')).stdout]).toEqual([16, helpOf('query')]);
  for (const name of [...names, ...ofClaims, 'keys rotate'])
    expect(helpOf(...name.split(' '))).toContain(`Examples:\n  varve ${name}`);
});

test('the tour shows the same each time it is run', async () => {
  const cwd = temporaryFolder();
  const tour = () => startNode([join(root, 'scripts/tour.js')], { cwd }).finished;
  const first = await tour();
  expect([...first.stdout.matchAll(/^Metropolis +(\d+)/gm)].map((match) => match[1])).toEqual(['1972', '1927', '1972']);
  expect(await tour()).toEqual({ ...first, status: 0, stderr: '' });
});
