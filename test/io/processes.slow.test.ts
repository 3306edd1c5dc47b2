// The commands and the library in real processes, which are killed, and on public data.
import { once } from 'node:events';
import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { createClient } from '@varve/entry';
import { importFile } from '@varve/io';
import { expect, onTestFinished, test } from 'vitest';
import { cli } from '../../scripts/paths.js';
import { freshUrl, temporaryFolder } from '../support/clients.js';
import { emptyDatabase } from '../support/imports.js';
import { commandAt, sharedPath, startNode, testWithSharedData } from '../support/processes.js';

async function databaseOnDisk() {
  const url = await freshUrl('file');
  const client = await createClient(url);
  onTestFinished(() => client.close());
  await client.createDatabase('db', { schema: 'open' });
  return { url, conn: await client.connect('db'), varve: commandAt(url) };
}

test('an import that is killed, or interrupted, goes on without duplicates', async () => {
  const { url, conn, varve } = await databaseOnDisk();
  const file = join(temporaryFolder(), 'Big File.csv');
  writeFileSync(file, `n,text\n${Array.from({ length: 40_000 }, (_, n) => `${n},row ${n}`).join('\n')}`);
  for (const signal of ['SIGKILL', 'SIGINT']) {
    const { t } = await conn.db();
    const { child, finished } = startNode([cli, 'import', 'db', file, '--url', url]);
    while ((await conn.db()).t < t + 3) await sleep(2);
    child.kill(signal);
    expect((await finished).stderr).toMatch(
      signal === 'SIGINT' ? /rows have been committed. The same import goes on/ : /^$/,
    );
  }
  expect((await varve('import', 'db', file)).stdout).toMatch(
    /^Imported [\d,]+ rows, after the [\d,]+ of an earlier run/,
  );
  expect(await conn.q('[:find [(count ?e) (count-distinct ?n)] :where [?e :Big-File/n ?n]]')).toEqual([40_000, 40_000]);
});

test('a log reader that is killed misses nothing', async () => {
  const { url, conn } = await databaseOnDisk();
  await Promise.all(Array.from({ length: 200 }, (_, n) => conn.transact([{ 'n/v': n }])));
  const out = join(temporaryFolder(), 'seen');
  const reader = `
    import { appendFileSync } from 'node:fs';
    import { createClient } from 'varve';
    import { readLog } from 'varve/io';
    const log = readLog(await (await createClient(process.argv[1])).connect('db'), { checkpoint: 'feed', end: 201 });
    let count = 0;
    for await (const { t } of log) {
      appendFileSync(process.argv[2], t + ' ');
      if (++count === 40) console.log('under way');
      await log.ack(t);
    }`;
  const start = () => startNode(['--input-type=module', '-e', reader, url, out]);
  for (let kills = 0; kills < 2; kills++) {
    const { child, finished } = start();
    await Promise.race([once(child.stdout, 'data'), finished]);
    child.kill('SIGKILL');
    await finished;
  }
  expect(await start().finished).toMatchObject({ status: 0, stderr: '' });
  const seen = readFileSync(out, 'utf8').trim().split(' ').map(Number);
  expect([...new Set(seen)]).toEqual(Array.from({ length: 200 }, (_, n) => n + 1));
  expect(seen.length).toBeLessThanOrEqual(202);
});

test('the commands import from a pipe, list bad rows, and export what transact loads', async () => {
  const [varve, folder] = [commandAt(await freshUrl('file')), temporaryFolder()];
  const input = 'id;price\n1;2,5\n2;x\n';
  const flags = ['--as', 'p', '--key', 'id', '--type', 'price=double'];
  expect(await varve('import', 'shop', '-', ...flags, '--dry-run', { input })).toMatchObject({
    status: 1,
    stderr: expect.stringContaining('bad row: Line 3, column "price"'),
  });
  expect((await varve('import', 'shop', '-', ...flags, '--skip-bad-rows', { input })).stdout).toContain(
    'Imported 1 row, leaving out 1 bad row',
  );
  await varve('export', 'shop', '--history', '-o', join(folder, 'all.edn'));
  expect((await varve('export', 'shop', '[:find ?e :where [?e :p/none]]', '-o', join(folder, 'all.edn'))).status).toBe(
    1,
  );
  expect(readdirSync(folder)).toEqual(['all.edn']);
  await varve('create', 'copy');
  await varve('transact', 'copy', join(folder, 'all.edn'));
  expect(
    (await varve('export', 'copy', '[:find ?id ?price :where [?e :p/id ?id] [?e :p/price ?price]]', '--format', 'csv'))
      .stdout,
  ).toBe('id,price\n1,2.5\n');
});

// The answers below were worked out with Python's csv, json and xml modules, and with grep.
testWithSharedData('OpenFlights has its routes linked to its airports', async () => {
  const conn = await emptyDatabase();
  const load = (name, columns, more) =>
    importFile(conn, sharedPath(`data/openflights/${name}s.dat`), {
      as: name,
      columns: columns.split(' '),
      nulls: ['\\N'],
      ...more,
    });
  await load('airport', 'id name city country iata icao latitude longitude altitude offset dst zone type source', {
    key: 'id',
  });
  const routes = await load('route', 'airline airline-id from-code from to-code to codeshare stops equipment', {
    refs: { from: 'airport/id', to: 'airport/id' },
  });
  expect([routes.rows, routes.warnings[0]]).toEqual([67_663, expect.stringContaining('refers to 109 of :airport/id')]);
  expect(
    await conn.q(
      '[:find (count ?r) . :where [?r :route/from ?a] [?a :airport/country "Norway"] [?r :route/to ?b] [?b :airport/country "Sweden"]]',
    ),
  ).toBe(13);
});

testWithSharedData('Chinook has its sales linked to its artists', async () => {
  const conn = await emptyDatabase();
  const keys = ['Artist', 'Album', 'Track'].map((table) => [`${table}Id`, `${table}/${table}Id`]);
  const { rows } = await importFile(conn, sharedPath('data/chinook/ChinookData.json'), {
    key: keys.map(([, key]) => key),
    refs: Object.fromEntries(keys),
  });
  const best =
    await conn.q(`[:find ?name (count ?line) :where [?line :InvoiceLine/TrackId ?track] [?track :Track/AlbumId ?album]
    [?album :Album/ArtistId ?artist] [?artist :Artist/Name ?name] :order-by [(count ?line) :desc] :limit 3]`);
  expect([rows, best]).toEqual([
    15_607,
    [
      ['Iron Maiden', 140],
      ['U2', 107],
      ['Metallica', 91],
    ],
  ]);
});

testWithSharedData('three ontologies go into one database', async () => {
  const conn = await emptyDatabase();
  const load = (name, options) => importFile(conn, sharedPath('data/ontology', name), options);
  const { warnings } = await load('DOLCE-Lite.owl.xml', {
    prefixes: { dol: 'http://www.ontologydesignpatterns.org/ont/dlp/DOLCE-Lite.owl' },
  });
  expect(warnings).toEqual([expect.stringContaining('<script>')]);
  expect(await conn.q('[:find (count ?e) . :where [?e :rdf/type [:resource/iri :owl/Restriction]]]')).toBe(42);
  for (const name of ['modeling.ttl', 'operations.ttl']) await load(name);
  const classes = await conn.q(
    `[:find ?prefix (count ?e) :where [?e :rdf/type [:resource/iri :owl/Class]] [?e :resource/iri ?iri] [(namespace ?iri) ?prefix]]`,
  );
  expect(Object.fromEntries(classes)).toMatchObject({ dol: 37, modeling: 59, operations: 88 });
});
