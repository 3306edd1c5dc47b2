// The official client, against the real process.
import { Client } from '@modelcontextprotocol/sdk/client/index.js';
import { StdioClientTransport } from '@modelcontextprotocol/sdk/client/stdio.js';
import { createClient } from '@varve/entry';
import { memoryStorage } from '@varve/storage';
import { expect, onTestFinished, test } from 'vitest';
import { cli } from '../scripts/paths.js';
import { freshUrl, SCHEMA } from './support/clients.js';
import { nodeOn } from './support/nodes.js';
import { commandAt } from './support/processes.js';

async function started(url, ...flags) {
  const transport = new StdioClientTransport({
    command: process.execPath,
    args: [cli, 'mcp', 'memory', '--url', url, ...flags],
    env: process.env,
  });
  const client = new Client({ name: 'test', version: '1' });
  await client.connect(transport);
  onTestFinished(() => client.close());
  const used = new Set();
  const send = async (name, args) => {
    used.add(name);
    const { isError = false, content } = await client.callTool({ name, arguments: args });
    return [isError, JSON.parse(content[0].text)];
  };
  const call = async (name, args) => {
    const [isError, result] = await send(name, args);
    expect(isError, result.error).toBe(false);
    return result;
  };
  const fails = async (name, args, ...texts) => {
    const [isError, { error }] = await send(name, args);
    expect(isError, `${name} ${JSON.stringify(args)}`).toBe(true);
    for (const text of texts) expect(error).toContain(text);
  };
  return { client, call, fails, used, kill: () => process.kill(transport.pid, 'SIGKILL') };
}

const fact = (entity, attribute, value, op = 'assert') => ({ op, entity, attribute, value });
const brief = ({ facts }) =>
  facts.map(
    ({ entity, attribute, value, tx_id, retracted }) =>
      `${retracted ? '-' : ''}${entity} ${attribute} ${JSON.stringify(value)} ${tx_id}`,
  );

test('every tool works, and what was acknowledged is there after a kill', async () => {
  const url = await freshUrl('file');
  const first = await started(url);
  const facts = [
    fact('project:atlas', 'status', 'active'),
    fact('project:atlas', 'budget', 5),
    fact('person:ann', 'status', 'active'),
  ];
  const one = await first.call('transact', { facts, agent_id: 'planner', note: 'Kick-off' });
  expect(one).toEqual({ tx_id: 2, tx_at: expect.stringMatching(/^\d{4}-.*Z$/), count: 3, changed: 3 });
  const changes = [
    fact('project:atlas', 'status', 'done'),
    fact('person:ann', 'status', undefined, 'retract'),
    fact('nobody', 'status', 1, 'retract'),
  ];
  expect(await first.call('transact', { facts: changes })).toMatchObject({ tx_id: 3, count: 3, changed: 3 });

  const port = { subject: 'ship:fram', predicate: 'port', source: 'registry' };
  const { id } = await first.call('claims_assert', { ...port, value: 'Bergen', from: '1900' });
  await first.call('claims_checkpoint', { name: 'early' });
  await first.call('claims_define', { name: 'event:storm', type: 'event', metadata: { wind: 10 } });
  await first.call('claims_declare', { predicate: 'crew', many: true });
  const fix = await first.call('claims_correct', {
    ...port,
    object: 'port:oslo',
    from: '1910',
    to: '1920',
    reason: 'Misread',
  });
  const last = await first.call('claims_supersede', { ...port, value: { berth: 2 }, from: '1950' });
  await first.call('claims_assert', { ...port, source: 'gossip', value: 'Bodø', to: '1905', certainty: 0.3 });
  await first.call('claims_link', { effect: fix.id, cause: 'event:storm' });
  expect(await first.call('claims_retract', { id: last.id, reason: 'Unsure' })).toEqual({ remaining: [] });
  first.kill();

  const { client, call, fails, used } = await started(url);
  const factsOf = async (name, args) => brief(await call(name, args));
  const NOW = ['project:atlas status "done" 3', 'project:atlas budget 5 2'];
  expect(await factsOf('get', { entity: 'project:atlas' })).toEqual(NOW);
  expect(await factsOf('find', { attribute: 'status', value: 'done' })).toEqual([NOW[0]]);
  expect(await factsOf('query', { entity_pattern: 'p%t%s' })).toEqual(NOW);
  expect(await factsOf('query', { attribute: 'status', since: 2 })).toEqual([NOW[0]]);
  expect(await factsOf('as_of', { entity: 'project:atlas', tx_id: 2, attribute: 'status' })).toEqual([
    'project:atlas status "active" 2',
  ]);
  expect([
    await factsOf('as_of', { entity: 'project:atlas', timestamp: '2000-01-01' }),
    await factsOf('as_of', { entity: 'project:atlas', timestamp: '9000-01-01' }),
  ]).toEqual([[], NOW]);
  expect((await call('history', { entity: 'person:ann' })).facts.map(({ retracted }) => retracted)).toEqual([
    false,
    true,
  ]);
  expect(await factsOf('since', { tx_id: 2, entity_pattern: 'project:%' })).toEqual([
    '-project:atlas status "active" 3',
    NOW[0],
  ]);
  const { facts: written, ...about } = await call('get_transaction', { tx_id: 2 });
  expect([about, written.length]).toEqual([{ tx_id: 2, tx_at: one.tx_at, agent_id: 'planner', note: 'Kick-off' }, 3]);
  expect(await call('list_entities')).toEqual({ entities: ['event:storm', 'port:oslo', 'project:atlas', 'ship:fram'] });
  expect(await call('list_entities', { attribute_filter: 'bud%' })).toEqual({ entities: ['project:atlas'] });
  expect((await call('list_attributes')).attributes).toContainEqual({ attribute: 'status', count: 1 });
  expect(await call('stats')).toMatchObject({ entities: 5, claims: 4 });
  expect((await call('schema')).attributes).toContainEqual({ attribute: 'budget', type: 'any', cardinality: 'one' });
  expect(await call('pull', { entity: 'project:atlas', pattern: '[:status]', as_of: 2 })).toEqual({
    result: { status: 'active' },
  });
  const query = '[:find ?port :in $ % ?at :where (claim ?c "ship:fram" "port" ?port) (valid-at ?c ?at)]';
  expect(await call('datalog', { query, inputs: ['1915-01-01'] })).toEqual({
    columns: ['?port'],
    rows: [['port:oslo']],
  });
  expect(await call('datalog', { query: '[:find (count ?v) . :where [_ :status ?v]]', history: true })).toEqual({
    result: 2,
  });

  expect((await call('claims_find', { valid_at: '1915', checkpoint: 'early' })).claims).toMatchObject([
    { id, value: 'Bergen', to: null },
  ]);
  expect((await call('claims_conflicts')).conflicts).toMatchObject([
    { from: '1900-01-01T00:00:00.000Z', to: '1905-01-01T00:00:00.000Z' },
  ]);
  expect((await call('claims_trace', { of: 'event:storm', direction: 'effects' })).effects).toEqual([
    { claim: fix, depth: 1, via: 'event:storm' },
  ]);
  expect((await call('claims_explain', { of: fix.id })).lines[1]).toBe('  because event:storm (event, wind: 10)');
  expect((await call('claims_checkpoints')).checkpoints).toMatchObject([{ name: 'early' }]);
  expect((await call('claims_entity', { name: 'event:storm' })).entity.metadata).toEqual({ wind: 10 });
  expect((await call('get', { entity: 'ship:fram' })).hint).toContain('claims_find');
  await fails('claims_link', { effect: `${id}`, cause: 'event:storm' }, 'without quotes');
  await fails('claims_find', { known_at: '1050' }, 'without quotes');
  for (const entity of [id, 42, 999_999])
    await fails('transact', { facts: [fact(entity, 'status', 1)] }, 'Give a name');
  const asked = { known_at: '9000-01-01', limit: 2 };
  const { next_cursor: cursor } = await call('claims_find', asked);
  await call('claims_assert', { ...port, subject: 'a', value: 1 });
  expect((await call('claims_find', { ...asked, cursor })).claims.map(({ from }) => from.slice(0, 4))).toEqual([
    '1910',
    '1920',
  ]);
  await call('claims_branch', { checkpoint: 'early', database: 'second' });
  expect((await commandAt(url)('list', '--format', 'json')).stdout).toBe('["memory","second"]\n');

  const { tools } = await client.listTools();
  expect([...new Set([...used, ...first.used])].sort()).toEqual(tools.map(({ name }) => name).sort());
  for (const { name, description, inputSchema } of tools) {
    expect(inputSchema, name).toMatchObject({ type: 'object', additionalProperties: false });
    const { content } = await client.callTool({ name, arguments: JSON.parse(description.split('Example: ')[1]) });
    expect(JSON.parse(content[0].text).code, name).not.toBe('varve/invalid-argument');
  }
});

test('long results are paged, say so, and keep to the time of their first page; errors say how to mend the call', async () => {
  const { call, fails } = await started((await nodeOn(memoryStorage(), { auth: false })).url);
  const names = Array.from({ length: 250 }, (_, i) => `n:${1000 + ((i * 7) % 250)}`);
  await call('transact', { facts: names.map((name, i) => fact(name, 'text', i < 5 ? 'x'.repeat(30_000) : name)) });
  const query = '[:find ?name ?text :where [?e :text ?text] [?e :varve.entity/name ?name]]';
  for (const [tool, args, key] of [
    ['query', {}, 'facts'],
    ['since', { tx_id: 0 }, 'facts'],
    ['list_entities', {}, 'entities'],
    ['datalog', { query, limit: 1000 }, 'rows'],
  ]) {
    const pages = [await call(tool, args)];
    expect(pages[0].more).toContain(pages[0].next_cursor);
    await call('transact', { facts: [fact('a', 'text', tool)] });
    while (pages.at(-1).next_cursor) pages.push(await call(tool, { ...args, cursor: pages.at(-1).next_cursor }));
    await call('transact', { facts: [fact('a', 'text', tool, 'retract')] });
    const seen = pages.flatMap((page) => page[key]).map((item) => item.entity ?? [item].flat()[0]);
    expect(seen.filter((name) => tool !== 'since' || name !== 'a').sort(), tool).toEqual(names.toSorted());
    expect(Math.max(...pages.map((page) => JSON.stringify(page).length))).toBeLessThan(45_000);
  }

  const odd = `50% "(.*)" ${'😀'.repeat(245)}`;
  await call('transact', { facts: [fact(odd, 'text', ':not-a-keyword')] });
  expect(brief(await call('query', { entity_pattern: '50\\% "(.*)%' }))).toEqual([
    expect.stringContaining(`${odd} text ":not-a-keyword"`),
  ]);
  const { tx_id: t } = await call('stats');
  await fails('transact', { facts: [fact(`${odd}x`, 'a', 1)] }, 'facts[0].entity', '256');
  await fails('transact', { facts: [fact('a', 'a', 1), fact('a', 'due date', 1)] }, 'facts[1].attribute', 'due-date');
  await fails('transact', { facts: [fact('a', 'varve.entity/name', 'b')] }, 'keeps for itself');
  await fails('transact', { facts: [fact('a', 'a', { b: 1 })] }, 'facts[0].value', 'JSON text', 'Example: ');
  await fails('transact', { facts: [fact('a', 'a')] }, 'needs a value');
  await fails('transact', { facts: [fact('a', 'tag', 1), fact('a', 'tag', 2)] }, 'facts[0] and facts[1]', 'one value');
  await fails('get', { entiy: 'a' }, 'Did you mean entity?');
  await fails('as_of', { entity: 'a' }, 'exactly one');
  await fails('as_of', { entity: 'a', timestamp: 'yesterday' }, 'timestamp', '2024-02-29');
  await fails('get_transaction', { tx_id: t + 1 }, `The latest tx_id is ${t}`);
  await fails('query', { cursor: '9999:0' }, 'Leave it out');
  await fails('datalog', { query: '[:find ?x :where [?e :text ?y]]' }, '?x');
  await fails('histroy', {}, 'Did you mean history?');
  expect(await call('find', { attribute: 'txet', value: 1 })).toEqual({
    facts: [],
    hint: expect.stringContaining('text?'),
  });
  expect((await call('stats')).tx_id).toBe(t);
});

test('on a database with a schema it follows refs by name, and --read-only writes and creates nothing', async () => {
  const url = await freshUrl('file');
  expect(await commandAt(url)('mcp', 'memory', '--read-only')).toMatchObject({
    status: 1,
    stdout: '',
    stderr: expect.stringContaining('no database named memory'),
  });
  const own = await createClient(url);
  onTestFinished(() => own.close());
  await own.createDatabase('memory', { initialTx: SCHEMA });
  const conn = await own.connect('memory');
  const { ann } = (await conn.transact([{ 'db/id': 'ann', 'u/name': 'Ann', 'u/team': ':team/red' }])).tempids;
  const [reader, writer] = await Promise.all([started(url, '--read-only'), started(url)]);
  expect((await reader.client.listTools()).tools.filter(({ annotations }) => !annotations.readOnlyHint)).toEqual([]);
  await reader.fails('transact', { facts: [fact('a', 'u/age', 1)] }, '--read-only');
  await reader.fails('claims_checkpoint', { name: 'a' }, '--read-only');
  expect(brief(await reader.call('query'))).toEqual([`${ann} u/name "Ann" 2`, `${ann} u/team ":team/red" 2`]);
  expect([await reader.call('claims_find'), await reader.call('list_entities'), (await conn.db()).t]).toEqual([
    { claims: [] },
    { entities: [] },
    2,
  ]);

  await writer.call('transact', { facts: [fact(ann, 'u/knows', 'person:bo'), fact(ann, 'u/knows', 'person:cy')] });
  await writer.call('transact', { facts: [fact(ann, 'u/knows', 'person:cy', 'retract')] });
  expect(brief(await reader.call('find', { attribute: 'u/knows', value: 'person:bo' }))).toEqual([
    `${ann} u/knows "person:bo" 4`,
  ]);
  expect((await reader.call('get', { entity: ann, attribute: 'u/knows' })).facts).toHaveLength(1);
  await writer.fails('transact', { facts: [fact('a', 'u/agee', 1)] }, 'u/age?', 'fixed schema');
});

test('it answers what it was sent before its input ended, and then exits', async () => {
  const params = { name: 'transact', arguments: { facts: [fact('a', 'b', 1)] } };
  const input = `not JSON\n${JSON.stringify({ jsonrpc: '2.0', id: 1, method: 'tools/call', params })}\n`;
  const { status, stdout, stderr } = await commandAt('mem:')('mcp', 'memory', { input });
  expect([status, JSON.parse(JSON.parse(stdout).result.content[0].text).count, stderr]).toEqual([
    0,
    1,
    expect.stringContaining('JSON'),
  ]);
});
