// Who may call `varve rest`, what it makes of odd requests, and how it starts and stops.
import { once } from 'node:events';
import { connect } from 'node:net';
import { createClient } from '@varve/entry';
import { beforeAll, expect, onTestFinished, test } from 'vitest';
import { freshUrl } from '../support/clients.js';
import { commandAt } from '../support/processes.js';
import { eventsIn, FORM, startRest } from '../support/rest.js';

const FRIEND = 'http://localhost:5173';
const NOTE = '{:tx-data [{:db/doc "note"}]}';

let rest;
beforeAll(async () => {
  const args = ['--url', 'mem:', '--alias', 'mem', '--origins', `https://app.example,${FRIEND}/`];
  rest = await startRest(args, { env: { VARVE_MAX_REQUEST_BYTES: '1000000' } });
  await rest.post('/data/mem/', '{:db-name notes}');
  return rest.stop;
});

const latestT = async () => (await rest.send('/data/mem/notes/-/')).value['basis-t'];
const stored = async (...args) => (await rest.post('/data/mem/notes/', ...args)).value['tx-data'][1].v;

test.each([
  { origin: 'https://other.example' },
  { origin: 'null' },
  { origin: 'http://localhost:5174' },
  { host: 'rebound.example' },
  { host: '127.0.0.1.example' },
  { 'sec-fetch-site': 'cross-site', 'sec-fetch-dest': 'script' },
])('with %o nothing can be read or posted', async (headers) => {
  const before = await latestT();
  const replies = [
    await rest.send('/data/mem/', { headers }),
    await rest.send('/', { headers }),
    await rest.send('/api/query', { method: 'OPTIONS', headers }),
    await rest.post('/data/mem/notes/', NOTE, 'text/plain', headers),
    await rest.post('/console/calls/commit', '{"db":"notes","data":"[]"}', 'text/plain', headers),
  ];
  for (const reply of replies) {
    expect([reply.status, reply.value.code]).toEqual([403, 'varve/not-local']);
    expect(reply.headers).not.toHaveProperty('access-control-allow-origin');
  }
  expect(await latestT()).toBe(before);
});

test('an allowed origin gets CORS, for errors too, and a link from any site opens the console', async () => {
  const asked = { origin: FRIEND, 'access-control-request-headers': 'content-type' };
  expect(await rest.send('/api/query', { method: 'OPTIONS', headers: asked })).toMatchObject({
    status: 204,
    headers: { 'access-control-allow-origin': FRIEND, 'access-control-allow-headers': 'content-type' },
  });
  for (const [name, status] of [
    ['notes', 201],
    ['none', 404],
  ]) {
    const reply = await rest.post(`/data/mem/${name}/`, NOTE, 'application/edn', { origin: FRIEND });
    expect([reply.status, reply.headers['access-control-allow-origin']]).toEqual([status, FRIEND]);
  }
  const page = await rest.send('/', { headers: { 'sec-fetch-site': 'cross-site', 'sec-fetch-dest': 'document' } });
  expect([page.status, page.headers['content-security-policy']]).toEqual([
    200,
    expect.stringContaining("frame-ancestors 'none'"),
  ]);
});

test('it listens on 127.0.0.1 alone', async () => {
  const [error] = await once(connect(Number(new URL(rest.origin).port), '127.0.0.2'), 'error');
  expect(error.code).toBe('ECONNREFUSED');
});

test('text arrives intact in each kind of body', async () => {
  expect(await stored('tx-data=[{:db/doc+"100% a=b %2B%26 é"}]', FORM)).toBe('100% a=b +& é');
  expect(await stored('tx-data=[{:db/doc "%E9"}]', `${FORM}; charset=ISO-8859-1`)).toBe('é');
  expect(await stored('{:tx-data [{:db/doc "a+b&c"}]}', FORM)).toBe('a+b&c');
  expect(await stored('\ufeff{:tx-data "[{:db/doc \\"as text\\"}]"}')).toBe('as text');
  expect(await stored('{"tx-data": [{"db/doc": "json"}]}', 'application/json')).toBe('json');
  expect(
    await stored(Buffer.from('\ufeff{:tx-data [{:db/doc "é"}]}', 'utf16le'), 'application/edn;charset=utf-16'),
  ).toBe('é');
});

test.each([
  ['tx-data=[{:db/doc "%E9"}]', FORM, 400, 'not valid UTF-8'],
  [NOTE, 'application/edn;charset=klingon', 415, 'klingon'],
  [NOTE, 'multipart/form-data', 415, 'application/edn'],
  ['[{:db/doc "bare"}]', 'application/edn', 400, '{:tx-data'],
  ['{:tx-data [', 'application/edn', 400, 'line 1, column 11'],
  ['{"tx-data": [', 'application/json', 400, 'JSON'],
  ['{"tx-data": [{"db/id": 9007199254740993}]}', 'application/json', 400, 'rounded'],
  ['', FORM, 400, 'tx-data is missing'],
])('the body %j as %s is refused', async (body, type, status, text) => {
  expect(await rest.post('/data/mem/notes/', body, type)).toMatchObject({
    status,
    value: { message: expect.stringContaining(text) },
  });
});

test('a body past the limit is refused before it is sent, and a wrong method is named', async () => {
  const large = await rest.send('/data/mem/notes/', { method: 'POST', headers: { 'content-length': 2e6 } });
  expect([large.status, large.value.data]).toEqual([413, { limit: 'maxRequestBytes', max: 1e6 }]);
  const wrong = await rest.send('/data/mem/notes/', { method: 'DELETE' });
  expect([wrong.status, wrong.headers.allow]).toEqual([405, 'GET, POST']);
});

test('a browser is shown stored markup as text, and a long listing is whole', async () => {
  const docs = Array.from({ length: 5000 }, (_, i) => `{:db/doc "</pre><script>${i}</script>"}`);
  await rest.post('/data/mem/', '{:db-name markup}');
  await rest.post('/data/mem/markup/', `{:tx-data [${docs.join(' ')}]}`);
  const path = '/data/mem/markup/-/datoms?a=db/doc';
  const { text, headers } = await rest.send(path, { headers: { accept: 'text/html,*/*;q=0.8' } });
  expect([headers['content-type'], text.includes('<script'), text.includes('&lt;script>4999')]).toEqual([
    'text/html;charset=UTF-8',
    false,
    true,
  ]);
  expect((await rest.send(path)).value).toHaveLength(5000);
  expect((await rest.send(`${path}&format=json`)).value).toHaveLength(5000);
});

test('--read-only refuses every write; a stream has heartbeats, says why it ends, and does not hold up a stop', async () => {
  const url = await freshUrl('file');
  const client = await createClient(url);
  onTestFinished(() => client.close());
  for (const name of ['kept', 'doomed']) await client.createDatabase(name);
  const reader = await startRest(['--url', url, '--read-only']);
  onTestFinished(reader.stop);
  for (const [path, body] of [
    ['/data/dev/', '{:db-name new}'],
    ['/data/dev/kept/', NOTE],
  ])
    expect(await reader.post(path, body)).toMatchObject({ status: 403, value: { code: 'varve/read-only' } });
  for (const call of ['commit', 'create'])
    expect((await reader.post(`/console/calls/${call}`, '{"db":"kept","data":"[]"}')).value.error.code).toBe(
      'varve/read-only',
    );
  expect((await reader.send('/data/dev/kept/-/')).value['basis-t']).toBe(0);
  expect((await reader.send('/events/dev/kept', { headers: { 'last-event-id': '7' } })).status).toBe(409);

  const [kept, doomed] = [
    eventsIn(await reader.open('/events/dev/kept')),
    eventsIn(await reader.open('/events/dev/doomed')),
  ];
  await Promise.all([kept(), doomed()]);
  await client.deleteDatabase('doomed');
  expect(await kept()).toEqual({ '': 'heartbeat' });
  let last = await doomed();
  while (!last.event) last = await doomed();
  expect([last, await doomed()]).toEqual([
    { event: 'failure', data: expect.stringContaining('db.error/db-not-found') },
    undefined,
  ]);
  expect(await reader.stop()).toBe(0);
});

test.each([
  [['--origins', 'localhost:5173'], 'is not an origin'],
  [['--alias', 'a/b'], 'cannot be an alias'],
  [['--port', '70000'], '65535'],
])('%j is refused at the start', async (args, text) => {
  expect(await commandAt('mem:')('rest', ...args)).toMatchObject({
    status: 1,
    stdout: '',
    stderr: expect.stringContaining(text),
  });
});
