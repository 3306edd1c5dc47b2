// Each operation of Datomic's REST API, with the requests that its clients send, on a directory and in front of a cluster.
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { double, kw, parseEdn, uuid } from '@varve/model';
import { beforeAll, describe, expect, test } from 'vitest';
import { startCluster } from '../../scripts/cluster/processes.js';
import { freshUrl, SCHEMA, sorted } from '../support/clients.js';
import { eventsIn, FORM, form, startRest } from '../support/rest.js';

const TOKEN = '0a1b2c3d-0000-4000-8000-00000000000a';
const PEOPLE = `[{:db/id "ann" :u/name "Ann Lee" :u/age 30 :u/height 2.0 :u/team :team/red :u/token #uuid "${TOKEN}"
   :u/roles [:admin] :u/knows ["bob"] :u/parts [{:part/label "arm"}]}
  {:db/id "bob" :u/name "1999" :u/age 40}]`;
const AGES = '[:find ?name ?age :where [?e :u/name ?name] [?e :u/age ?age] :order-by [?age]]';

describe.each(['file', 'cluster'])('on a %s', (kind) => {
  let rest;
  let ids;
  const get = async (path, fields = {}) => {
    const { status, value, text } = await rest.send(`${path}?${form(fields)}`);
    expect(status, text).toBe(200);
    return value;
  };
  const values = async (fields, basis = '-') =>
    (await get(`/data/dev/people/${basis}/datoms`, fields)).map(({ v }) => v);
  const q = (query, args = '[{:db/alias "dev/people"}]', more = {}) => get('/api/query', { q: query, args, ...more });
  const create = (name) => rest.post('/data/dev/', `{:db-name ${name}}`);

  beforeAll(async () => {
    const folder = mkdtempSync(join(tmpdir(), 'varve-test-'));
    const cluster = kind === 'cluster' ? await startCluster(await freshUrl('aws')) : undefined;
    rest = await startRest(['--url', cluster?.url ?? `file:${folder}`]);
    await create('people');
    await rest.post('/data/dev/people/', `{:tx-data ${SCHEMA}}`);
    ids = Object.fromEntries((await rest.post('/data/dev/people/', `{:tx-data ${PEOPLE}}`)).value.tempids);
    await rest.post('/data/dev/people/', '{:tx-data [{:u/name "Ann Lee" :u/age 31}]}');
    return async () => {
      await rest.stop();
      await cluster?.stop('SIGKILL');
      rmSync(folder, { recursive: true });
    };
  });

  test('aliases and databases are listed, as EDN unless something else is asked for', async () => {
    for (const headers of [{}, { accept: '*/*' }, { accept: 'application/edn' }]) {
      const reply = await rest.send('/data/', { headers });
      expect([reply.status, reply.headers['content-type'], reply.text]).toEqual([
        200,
        'application/edn;charset=UTF-8',
        '["dev"]',
      ]);
    }
    expect(await get('/data/dev/')).toContain('people');
  });

  test('creating gives 201, or 200 if the database exists, and the list', async () => {
    expect(await create('scratch')).toMatchObject({
      status: 201,
      value: expect.arrayContaining(['people', 'scratch']),
    });
    expect((await create('"scratch"')).status).toBe(200);
    expect((await rest.post('/data/dev/', 'db-name=by-form', FORM)).status).toBe(201);
  });

  test('a transaction gives 201 and its report, with a tempid for an unnamed entity', async () => {
    await create('notes');
    const { status, value, text } = await rest.post('/data/dev/notes/', '{:tx-data [{:db/doc "Grüße"}]}');
    const tx = 13194139533313;
    expect([status, value]).toEqual([
      201,
      {
        'db-before': { 'basis-t': 0, 'db/alias': 'dev/notes' },
        'db-after': { 'basis-t': 1, 'db/alias': 'dev/notes' },
        'tx-data': [
          { e: tx, a: 50, v: expect.any(Date), tx, added: true },
          { e: 1024, a: 62, v: 'Grüße', tx, added: true },
        ],
        tempids: new Map([[-9223350046623220289n, 1024]]),
      },
    ]);
    expect(text).toMatch(/#inst "[\d-]{10}T[\d:]{8}\.\d{3}Z"/);
    expect(text).not.toContain('#:');
  });

  test('old forms of tempids work, in a form, and a made-up one is never one of the caller’s', async () => {
    await create('old');
    const install = `[{:db/id #db/id[:db.part/db] :db/ident :n/size :db/valueType :db.type/double
      :db/cardinality :db.cardinality/one :db.install/_attribute :db.part/db}]`;
    expect((await rest.post('/data/dev/old/', form({ 'tx-data': install }), FORM)).status).toBe(201);
    const data = `[{:db/id #db/id[:db.part/user] :n/size 1} [:db/add #db/id[:db.part/user -1000001] :n/size 2.5]
      [:db/add #db/id[:db.part/tx] :db/doc "why"]]`;
    const { value } = await rest.post('/data/dev/old/', form({ 'tx-data': data }), FORM);
    const sizeOf = (tempid) => value['tx-data'].find(({ e }) => e === value.tempids.get(tempid)).v;
    expect([sizeOf(-9223350046623220290n), sizeOf(-9223350046623220289n)]).toEqual([double(1), 2.5]);

    const id = value.tempids.get(-9223350046623220289n);
    const again = await rest.post(
      '/data/dev/old/',
      `{:tx-data [{:db/id #db/id[:db.part/user ${id}] :n/size 3.5} {:db/id -7 :n/size 0.5}]}`,
    );
    expect(again.value['tx-data']).toContainEqual(expect.objectContaining({ e: id, v: 2.5, added: false }));
    expect([...again.value.tempids.keys()]).toEqual([-7]);
  });

  test('a repeat with the same request-id changes nothing', async () => {
    await create('once');
    const send = () => rest.post('/data/dev/once/', '{:tx-data [{:db/doc "once"}] :request-id "r1"}');
    expect((await send()).text).toBe((await send()).text);
    expect(await get('/data/dev/once/-/')).toEqual({ 'db/alias': 'dev/once', 'basis-t': 1 });
  });

  test('database info, now and at a basis', async () => {
    expect(await get('/data/dev/people/-/')).toEqual({ 'db/alias': 'dev/people', 'basis-t': 3 });
    expect(await get('/data/dev/people/2/')).toEqual({ 'db/alias': 'dev/people', 'basis-t': 2 });
  });

  test('datoms, with empty parameters, bare attributes and no index', async () => {
    const empty = { e: '', a: '', v: '', start: '', end: '', offset: '', 'as-of': '', since: '', history: '' };
    const first = await get('/data/dev/people/-/datoms', { ...empty, index: 'avet', limit: 2 });
    expect(first).toEqual([
      { e: 1, a: 10, v: kw('db/add'), tx: 13194139533312, added: true },
      { e: 41, a: 10, v: kw('db/cardinality'), tx: 13194139533312, added: true },
    ]);
    expect(await values({ a: 'u/age', limit: '' })).toEqual([31, 40]);
    expect(await values({ index: 'aevt', a: ':u/age', offset: 1 })).toEqual([40]);
    expect(await values({ e: ids.bob })).toEqual(['1999', 40]);
    expect(await values({ index: 'aevt', e: ids.bob })).toEqual(['1999', 40]);
    expect(await values({ index: 'eavt', a: 'u/age' })).toEqual([31, 40]);
    expect(await values({ limit: 1 })).toEqual([kw('db.part/db')]);
  });

  test('datoms by value, written as EDN or bare', async () => {
    const owners = async (fields) => (await get('/data/dev/people/-/datoms', fields)).map(({ e }) => e);
    for (const [a, v] of [
      ['u/name', '"Ann Lee"'],
      ['u/name', 'Ann Lee'],
      ['u/age', 31],
      ['u/token', TOKEN],
      ['u/token', `#uuid "${TOKEN}"`],
      ['u/team', 'team/red'],
      ['u/roles', 'admin'],
    ])
      expect(await owners({ index: 'avet', a, v }), `${v}`).toEqual([ids.ann]);
    expect(await owners({ a: 'u/name', v: 1999 })).toEqual([ids.bob]);
    expect(await owners({ index: 'vaet', v: ids.bob })).toEqual([ids.ann]);
    expect(await values({ index: 'aevt', a: 'u/age', start: 31, end: 40 })).toEqual([31]);
  });

  test('datoms in time', async () => {
    expect(await values({ a: 'u/age' }, 2)).toEqual([30, 40]);
    expect(await values({ a: 'u/age', 'as-of': 2 })).toEqual([30, 40]);
    expect(await values({ a: 'u/age', as_of: 2 })).toEqual([30, 40]);
    expect(await values({ a: 'u/age', 'as-of': '2001-01-01' })).toEqual([]);
    expect(await values({ a: 'u/age', since: 2 })).toEqual([31]);
    expect(await values({ a: 'u/age', e: ids.ann, history: true })).toEqual([30, 30, 31]);
  });

  test('an entity has idents for its enums, and sets for its many values', async () => {
    const entity = (fields) => get('/data/dev/people/-/entity', { 'as-of': '', since: '', ...fields });
    expect(await entity({ e: ids.ann })).toEqual({
      'db/id': ids.ann,
      'u/name': 'Ann Lee',
      'u/age': 31,
      'u/height': double(2),
      'u/token': uuid(TOKEN),
      'u/team': kw('team/red'),
      'u/roles': new Set([kw('admin')]),
      'u/knows': new Set([{ 'db/id': ids.bob }]),
      'u/parts': new Set([{ 'db/id': expect.any(Number), 'part/label': 'arm' }]),
    });
    expect((await entity({ e: '[:u/name "Ann Lee"]', 'as-of': 2 }))['u/age']).toBe(30);
    expect(await entity({ e: ids.ann, since: 2 })).toEqual({ 'db/id': ids.ann, 'u/age': 31 });
    expect((await entity({ e: 'u/age' }))['db/valueType']).toBe(kw('db.type/long'));
    expect(await entity({ e: 999_999 })).toEqual({ 'db/id': 999_999 });
  });

  test('a query comes in a URL, a form, EDN or JSON, and by GET with a body', async () => {
    const query = '[:find ?e :in $ ?name :where [?e :u/name ?name]]';
    const fields = form({ q: query, args: '[{:db/alias "dev/people"} "Ann Lee"]', offset: '', limit: '' });
    const json = JSON.stringify({ q: query, args: [{ 'db/alias': 'dev/people' }, 'Ann Lee'] });
    const replies = [
      await rest.send(`/api/query?${fields}`),
      await rest.send('/api/query', { body: fields, headers: { 'content-type': FORM } }),
      await rest.send('/api/query', { body: fields }),
      await rest.post('/api/query', fields, FORM),
      await rest.post('/api/query', `{:q ${query} :args [{:db/alias dev/people} "Ann Lee"]}`),
      await rest.post('/api/query', json, 'application/json'),
    ];
    expect(replies.map(({ status, text }) => [status, text])).toEqual(replies.map(() => [200, `[[${ids.ann}]]`]));
  });

  test('a query’s databases have their own times, and need not come first', async () => {
    expect(await q(AGES, '[{:db/alias dev/people :basis-t -}]', { offset: 1, limit: 1 })).toEqual([['1999', 40]]);
    expect((await q(AGES, '[{:db/alias dev/people :basis-t 2 :as-of nil}]'))[0]).toEqual(['Ann Lee', 30]);
    const changed =
      '[:find ?old ?new :in $then ?name $ :where [?e :u/name ?name] [$then ?e :u/age ?old] [?e :u/age ?new]]';
    expect(await q(changed, '[{:db/alias dev/people :as-of 2} "Ann Lee" {:db/alias dev/people}]')).toEqual([[30, 31]]);
    const all = await q(
      '[:find ?age ?added :where [_ :u/age ?age _ ?added]]',
      '[{:db/alias dev/people :history true :since 2}]',
    );
    expect(sorted(all)).toEqual([
      [30, false],
      [31, true],
    ]);
    expect(await q('[:find ?n . :in $db :where [$db _ :u/height ?n]]')).toEqual(double(2));
  });

  test('a query takes rules, a collection as $, or no database at all', async () => {
    const rules = '[[(old ?e) [?e :u/age ?age] [(> ?age 35)]]]';
    expect(await q('[:find [?e ...] :in $ % :where (old ?e)]', `[{:db/alias dev/people} ${rules}]`)).toEqual([ids.bob]);
    expect(await q('[:find [?e ...] :in $ % :where (old ?e)]', `[[[:x :u/age 50] [:y :u/age 5]] ${rules}]`)).toEqual([
      kw('x'),
    ]);
    expect(await q('[:find ?a :where [?a] :order-by [?a]]', '[[[1] [2] [3]]]', { offset: 1, limit: 1 })).toEqual([[2]]);
    expect(await q('[:find ?y . :in ?x :where [(inc ?x) ?y]]', '[1]')).toBe(2);
  });

  test('JSON on request', async () => {
    const path = `/data/dev/people/-/entity?e=${ids.ann}`;
    const { headers, value, text } = await rest.send(path, { headers: { accept: 'application/json, */*' } });
    expect(headers['content-type']).toBe('application/json;charset=UTF-8');
    expect(value).toMatchObject({ 'u/team': ':team/red', 'u/roles': [':admin'], 'u/token': TOKEN, 'u/height': 2 });
    expect((await rest.send(`${path}&format=json`)).text).toBe(text);
    expect(await get('/data/dev/people/-/datoms', { a: 'u/age', format: 'json' })).toMatchObject([
      { v: 31 },
      { v: 40 },
    ]);
  });

  test('events are each transaction once, and resume after Last-Event-ID', async () => {
    await create('live');
    const say = (text) => rest.post('/data/dev/live/', `{:tx-data [{:db/doc "${text}"}]}`);
    await say('before');
    const response = await rest.open('/events/dev/live', { headers: { accept: 'text/event-stream' } });
    expect([response.statusCode, response.headers['content-type']]).toEqual([200, 'text/event-stream;charset=UTF-8']);
    const next = eventsIn(response);
    const nextReport = async (read) => {
      const event = await read();
      return event.data ? event : nextReport(read);
    };
    expect(await next()).toEqual({ id: '1', '': 'heartbeat' });
    const { tempids: _, ...report } = (await say('two\\nlines')).value;
    const event = await nextReport(next);
    expect([event.id, parseEdn(event.data)]).toEqual(['2', report]);
    response.destroy();

    await say('missed');
    for (const [path, headers] of [
      ['/events/dev/live', { 'last-event-id': '1' }],
      ['/data/dev/live/1/events', {}],
    ]) {
      const resumed = await rest.open(`${path}?format=json`, { headers });
      const read = eventsIn(resumed);
      const docs = [await nextReport(read), await nextReport(read)].map(({ data }) => JSON.parse(data)['tx-data'][1].v);
      expect(docs).toEqual(['two\nlines', 'missed']);
      resumed.destroy();
    }
  });

  test.each([
    ['/data/prod/', 404, 'varve/no-such-alias', "This server's is dev"],
    ['/data/dev/poeple/-/', 404, 'db.error/db-not-found', 'poeple'],
    ['/data/dev/people/9/', 404, 'varve/no-such-transaction', 'Its latest is 3'],
    ['/data/dev/people/soon/', 400, 'varve/invalid-argument', 'basis-t'],
    ['/data/dev/%E0/-/', 400, 'varve/invalid-argument', 'badly escaped'],
    ['/data/dev/people/-/entity', 400, 'varve/invalid-argument', 'e is missing'],
    ['/data/dev/people/-/entity?e=team/green', 404, 'db.error/not-an-entity', ':team/green'],
    ['/data/dev/people/-/datoms?a=u/aeg', 400, 'db.error/not-an-entity', 'Did you mean :u/age?'],
    ['/data/dev/people/-/datoms?index=tvae', 400, 'varve/invalid-argument', 'index is'],
    ['/data/dev/people/-/datoms?index=avet&v=1', 400, 'varve/invalid-argument', 'v needs a'],
    ['/data/dev/people/-/datoms?start=1', 400, 'varve/invalid-argument', 'need a'],
    ['/data/dev/people/-/datoms?limit=ten', 400, 'varve/invalid-argument', 'limit'],
    ['/data/dev/people/-/datoms?limit=1&limit=2', 400, 'varve/invalid-argument', 'twice'],
    ['/data/dev/people/-/datoms?history=maybe', 400, 'varve/invalid-argument', 'history'],
    ['/api/query?q=[:find', 400, 'varve/invalid-edn', 'In q:'],
    [`/api/query?${form({ q: AGES })}`, 400, 'varve/invalid-input', ':db/alias'],
    [`/api/query?${form({ q: AGES, args: '[{:alias "people"}]' })}`, 400, 'varve/invalid-input', ':db/alias'],
    [`/api/query?${form({ q: AGES, args: '[{:db/alias "people"}]' })}`, 400, 'varve/invalid-argument', 'dev/films'],
    ['/nowhere', 404, 'varve/no-such-route', '/data/'],
  ])('%s is refused with %d', async (path, status, code, text) => {
    expect(await rest.send(path)).toMatchObject({ status, value: { code, message: expect.stringContaining(text) } });
  });

  test('a conflict is 409, with all of the error’s fields', async () => {
    const { status, value } = await rest.post('/data/dev/people/', `{:tx-data [[:db/cas ${ids.bob} :u/age 1 2]]}`);
    expect([status, value.category, value.code]).toEqual([409, 'conflict', 'db.error/cas-failed']);
    expect(value).toMatchObject({ message: expect.stringContaining(':u/age'), data: { attribute: kw('u/age') } });
  });
});
