import { claimRules, openClaims } from '@varve/claims';
import { bigdec, kw } from '@varve/model';
import { memoryStorage } from '@varve/storage';
import { expect, onTestFinished, test } from 'vitest';
import { clientOn, refused } from '../support/clients.js';
import { clusterOn } from '../support/nodes.js';

const port = (value, more) => ({ subject: 'ship:fram', predicate: 'port', value, source: 'registry', ...more });
const year = (date) => date?.getUTCFullYear() ?? null;
const spans = (claims) => claims.map(({ value, from, to }) => [value, year(from), year(to)]);

async function opened(client = clientOn(memoryStorage())) {
  onTestFinished(() => client.close());
  await client.createDatabase('fleet');
  return openClaims(client, 'fleet');
}

test('a correction splits a claim, which keeps its id and its links, and the old belief can still be asked', async () => {
  const claims = await opened();
  const first = await claims.assert(port('Bergen', { from: '1900', causes: ['event:sale'] }));
  await claims.link('event:refit', first.id);
  await claims.checkpoint('before');
  const fix = await claims.correct(port('Oslo', { from: '1910', to: '1920' }), { reason: 'Misread' });
  const now = await claims.find();
  expect(spans(now)).toEqual([
    ['Bergen', 1900, 1910],
    ['Oslo', 1910, 1920],
    ['Bergen', 1920, null],
  ]);
  expect([now[0].id, fix.reason, fix.replaces, now[2].replaces]).toEqual([first.id, 'Misread', [first.id], [first.id]]);
  for (const linked of [
    await claims.effects('event:sale', { depth: 1 }),
    await claims.causes('event:refit', { depth: 1 }),
  ])
    expect(linked.map(({ claim }) => claim.id)).toEqual([first.id, now[2].id]);
  for (const knownAt of [first.t, { checkpoint: 'before' }])
    expect(await claims.find({ validAt: '1915', knownAt })).toEqual([first]);
  expect(await claims.find({ knownAt: new Date(0) })).toEqual([]);

  const moved = await claims.supersede(port('Tromsø'));
  expect(await claims.supersede(port('Tromsø'))).toEqual(moved);
  expect([moved.to, (await claims.get(now[2].id)).to]).toEqual([null, moved.from]);
  expect(spans([await claims.correct(port('Olso'), { reason: 'Worse', replaces: fix.id })])).toEqual([
    ['Olso', 1910, 1920],
  ]);
  expect([await claims.retract(first.id, 'Another ship'), (await claims.get(first.id)).retracted]).toEqual([
    [],
    'Another ship',
  ]);
  expect([(await claims.find()).length, (await claims.find({ includeRetracted: true })).length]).toEqual([3, 5]);
  await refused(claims.retract(first.id, 'Again'), 'varve/claim-retracted', 'Another ship');

  const branch = await claims.branch('before', 'second');
  await branch.supersede(port('Bodø', { from: '1950' }));
  expect(spans(await branch.find())).toEqual([
    ['Bergen', 1900, 1950],
    ['Bodø', 1950, null],
  ]);
  expect([await branch.checkpoints(), await claims.find({ value: 'Bodø' })]).toEqual([await claims.checkpoints(), []]);
});

test('a value of any type comes back as it went in, and can be found', async () => {
  const claims = await opened();
  const values = [
    '',
    ':a',
    kw('a'),
    false,
    0,
    1.5,
    2n ** 70n,
    bigdec('1.10'),
    new Date(5),
    Uint8Array.of(1),
    [1, null],
    new Set(['b', 'a']),
    { 'a b': { c: new Date(1) }, d: 1 },
  ];
  const made = await claims.assert(values.map((value, i) => port(value, { predicate: `p${i}` })));
  expect(made.map(({ value }) => value)).toEqual(values);
  for (const [i, value] of values.entries()) expect(await claims.find({ value })).toEqual([made[i]]);
  expect(await claims.find({ value: { d: 1, 'a b': { c: new Date(1) } } })).toHaveLength(1);
});

test.each([
  ['embedded', async (storage) => Array.from({ length: 6 }, () => clientOn(storage))],
  ['through a cluster', async (storage) => Array(6).fill((await clusterOn(storage)).client)],
])('concurrent writers, %s, leave one value for each moment', async (_, clientsOn) => {
  const writers = [];
  for (const client of await clientsOn(memoryStorage())) writers.push(await opened(client));
  for (const from of ['1900', '2000']) {
    const outcomes = await Promise.allSettled(
      writers.map((claims, i) => claims.assert(port(i, { from, to: `${Number(from) + 50}` }))),
    );
    expect(outcomes.flatMap(({ reason }) => reason?.code ?? [])).toEqual(Array(5).fill('varve/claim-overlap'));
  }
  await Promise.all(
    writers.flatMap((claims, i) =>
      [0, 1].map((j) =>
        claims.correct(port(`${i}${j}`, { from: `${1890 + 7 * i + j}`, to: `${2060 - 11 * j - i}` }), {
          reason: 'Race',
        }),
      ),
    ),
  );
  const all = await writers[0].find();
  expect([year(all[0].from), year(all.at(-1).to)]).toEqual([1890, 2060]);
  expect(all.slice(1).map(({ from }) => from)).toEqual(all.slice(0, -1).map(({ to }) => to));
  await Promise.all(writers.map((claims, i) => claims.define('event:new', { metadata: { [i]: i } })));
  expect(await writers[0].define('event:new', { type: 'event', metadata: { 0: null } })).toEqual({
    name: 'event:new',
    type: 'event',
    metadata: { 1: 1, 2: 2, 3: 3, 4: 4, 5: 5 },
  });
});

test('causes are traced through a cycle, and explained', async () => {
  const claims = await opened();
  await claims.define('event:storm', { type: 'event', metadata: { wind: 10 } });
  const leak = await claims.assert(
    port('sound\nbecause lies', { predicate: 'hull', certainty: -0.8, causes: ['event:storm'] }),
  );
  const moved = await claims.assert(
    port(undefined, { object: 'port:oslo', from: '1912-03-01', causes: [leak.id, 'event:storm'] }),
  );
  await claims.link('event:storm', moved.id);
  const ways = (reached) => reached.map(({ claim, entity, depth, via }) => [claim?.id ?? entity.name, depth, via]);
  expect(ways(await claims.causes(leak.id))).toEqual([
    ['event:storm', 1, leak.id],
    [moved.id, 2, 'event:storm'],
    [leak.id, 3, moved.id],
  ]);
  expect(ways(await claims.effects(leak.id, { depth: 1 }))).toEqual([[moved.id, 1, leak.id]]);
  expect(await claims.explain(moved.id)).toBe(
    [
      `registry says ship:fram port port:oslo from 1912-03-01 (claim ${moved.id})`,
      '  because event:storm (event, wind: 10)',
      `    because claim ${moved.id}, which closes a circle`,
      `  because registry denies that ship:fram hull "sound\\nbecause lies" (claim ${leak.id}, certainty -0.8)`,
      '    because event:storm, explained elsewhere here',
    ].join('\n'),
  );
  expect(
    await claims.connection.q('[:find (count ?cause) . :in $ % ?c :where (caused-by ?c ?cause)]', claimRules, leak.id),
  ).toBe(3);
  await claims.unlink('event:storm', moved.id);
  expect(
    [await claims.causes('event:storm'), await claims.causes('event:storm', { knownAt: moved.t + 1, depth: 1 })].map(
      ways,
    ),
  ).toEqual([[], [[moved.id, 1, 'event:storm']]]);
});

test('reading writes nothing, and a mistake is named and writes nothing', async () => {
  const claims = await opened();
  const tOf = async () => (await claims.connection.db()).t;
  expect([
    await claims.find(),
    await claims.conflicts(),
    await claims.entity('x'),
    await claims.get(1),
    await claims.checkpoints(),
    await tOf(),
  ]).toEqual([[], [], null, null, [], 0]);
  const { id } = await claims.assert(port('Bergen', { from: '1900' }));
  await Promise.all([claims.declare('crew', { many: true }), claims.checkpoint('spring')]);
  const t = await tOf();
  for (const [call, code, text] of [
    [
      () => claims.assert(port('Oslo')),
      'claim-overlap',
      `registry says ship:fram port "Bergen" from 1900-01-01 (claim ${id})`,
    ],
    [() => claims.assert(port(1, { until: '1950' })), 'invalid-argument', 'no "until"'],
    [() => claims.assert(port(1, { from: '1950', to: '1950' })), 'invalid-argument', 'before to'],
    [() => claims.assert(port(1, { from: '2023-02-30' })), 'invalid-argument', 'from must be a Date'],
    [() => claims.assert(port(1, { certainty: Number.NaN })), 'invalid-argument', '-1 to 1'],
    [() => claims.assert(port(1, { object: 'x' })), 'invalid-argument', 'either a value'],
    [() => claims.assert(port(1, { source: ' ' })), 'invalid-argument', 'source'],
    [() => claims.assert(port(1, { subject: 'x'.repeat(257) })), 'limit-exceeded', '256'],
    [
      () => claims.assert([port(1, { source: 'a' }), port(2, { source: 'b', causes: [id + 99] })]),
      'claim-not-found',
      `${id + 99}`,
    ],
    [
      () => claims.assert([port(1, { source: 'a' }), port(2, { source: 'a' })]),
      'claim-overlap',
      'at index 1: An earlier claim',
    ],
    [() => claims.supersede(port(1, { to: '1950' })), 'invalid-argument', 'by default'],
    [() => claims.correct(port('Oslo')), 'invalid-argument', 'reason'],
    [
      () => claims.correct(port('Oslo', { source: 'gossip' }), { reason: 'x', replaces: id }),
      'invalid-argument',
      'same subject',
    ],
    [() => claims.retract(id, 'x', { to: '1800' }), 'invalid-argument', 'leaves out all'],
    [() => claims.find({ subjet: 'x' }), 'invalid-argument', 'subject?'],
    [() => claims.declare('crew', { many: false }), 'predicate-is-many', 'crew'],
    [() => claims.checkpoint('spring'), 'checkpoint-exists', 'spring'],
    [() => claims.branch('sprign', 'x'), 'checkpoint-not-found', 'spring?'],
    [() => claims.explain('nobody'), 'entity-not-found', 'nobody'],
  ])
    await refused(call(), `varve/${code}`, text);
  expect([(await claims.assert(port('Bergen', { from: '1900' }))).id, await tOf()]).toEqual([id, t]);
});

test("one subject's claims are found from a few segments, whatever else is asked of them", async () => {
  const storage = memoryStorage();
  const writer = await opened(clientOn(storage, { tuning: { segmentBytes: 500 } }));
  await writer.assert(
    Array.from({ length: 4000 }, (_, i) =>
      port(i, { subject: `ship:${i % 1000}`, predicate: `p${Math.floor(i / 1000)}` }),
    ),
  );
  await writer.connection.requestIndex();
  for (const filter of [{}, { predicate: 'p%', source: 'registry', validAt: '2000', minCertainty: 0 }]) {
    let reads = 0;
    const counted = { ...storage, blobs: { ...storage.blobs, get: (name) => storage.blobs.get(++reads && name) } };
    const claims = await opened(clientOn(counted));
    expect(await claims.find({ subject: 'ship:7', ...filter })).toHaveLength(4);
    const forOne = reads;
    await claims.find(filter);
    expect(reads / forOne).toBeGreaterThan(5);
  }
});

test('a large batch about subjects that have claims needs memory by its size, and not by the square', async () => {
  const claims = await opened(clientOn(memoryStorage(), { maxQueryBytes: 8_000_000 }));
  const day = (n) => new Date(n * 86_400_000);
  for (const claimAt of [(i) => ({ subject: `ship:${i}` }), (i) => ({ from: day(i), to: day(i + 1) })]) {
    const batch = Array.from({ length: 2000 }, (_, i) => port(i, claimAt(i)));
    const ids = async () => (await claims.assert(batch)).map(({ id }) => id);
    expect(await ids()).toEqual(await ids());
  }
});
